#include "sde/stability.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

#include "core/text.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {
namespace {

constexpr Index most_directions = 8;
constexpr Index most_points = 8;

using Small =
    Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, most_directions, most_directions>;

Small times_small(const Small& a, const Small& b) { return a.lazyProduct(b); }

// The logarithm of the spectral radius, from the norm of a high power.
double log_radius(Small power) {
  double sum = 0;
  double weight = 1;
  for (int k = 0; k < 40; ++k, weight /= 2) {
    const double norm = power.norm();
    if (norm == 0) return -infinity;
    sum += weight * std::log(norm);
    power /= norm;
    power = times_small(power, power);
  }
  return sum;
}

// 1 + x + x²/2 + ..., up to the power `order`.
Small taylor(const Small& x, int order) {
  const Small one = Small::Identity(x.rows(), x.cols());
  Small sum = one;
  for (int k = order; k > 0; --k) sum = one + times_small(x, sum) / k;
  return sum;
}

// By Arnoldi's method: for each point, a small matrix whose eigenvalues are the outer ones of the
// drift's Jacobian, and for a few variables all of them. A point is a time and a state.
std::vector<Small> jacobians(const Program& product, Index d,
                             const std::vector<const double*>& points) {
  const Index count = std::ssize(points);
  const Index size = std::min(d, most_directions);
  Rows rows;
  rows.reserve(1 + 3 * d, count);
  Vector first = Vector::Ones(d);
  if (d > 1) Stream(Seed(0), 0).fill_normal({first.data(), static_cast<std::size_t>(d)});
  std::vector<Matrix> bases(count, Matrix::Zero(d, size + 1));
  std::vector<Small> found(count, Small::Zero(size, size));
  for (Index i = 0; i < count; ++i) {
    // Just off the point, since a start is often a round number, where a function may step.
    rows[0][i] = points[i][0];
    for (Index k = 1; k <= d; ++k) {
      rows[k][i] = points[i][k] == 0 ? 1e-7 : points[i][k] * (1 - 1e-4);
    }
    bases[i].col(0) = first.normalized();
  }
  Workspace workspace;
  for (Index j = 0; j < size; ++j) {
    for (Index i = 0; i < count * d; ++i) rows[1 + d + i % d][i / d] = bases[i / d](i % d, j);
    product.run(workspace, count, rows.from(), rows.from(1 + 2 * d));
    for (Index i = 0; i < count; ++i) {
      auto next = bases[i].col(j + 1);
      for (Index k = 0; k < d; ++k) next[k] = rows[1 + 2 * d + k][i];
      const double length = next.norm();
      for (Index k = 0; k < 2 * (j + 1); ++k) {  // The second round removes the rounding.
        const double along = bases[i].col(k % (j + 1)).dot(next);
        found[i](k % (j + 1), j) += along;
        next -= along * bases[i].col(k % (j + 1));
      }
      const double rest = next.norm() > 1e-13 * length ? next.norm() : 0;
      if (j + 1 < size) found[i](j + 1, j) = rest;
      next *= rest > 0 ? 1 / rest : 0;
    }
  }
  std::erase_if(found, [](const Small& each) { return !std::isfinite(each.squaredNorm()); });
  return found;
}

// For one variable, which needs none of that.
double steepest(const Program& slope, const std::vector<const double*>& points) {
  std::array<std::array<double, most_points>, 4> rows{};
  for (std::size_t i = 0; i < points.size(); ++i) {
    rows[0].at(i) = points[i][0];
    rows[1].at(i) = points[i][1];
    rows[2].at(i) = 1;
  }
  const std::array starts{rows[0].data(), rows[1].data(), rows[2].data(), rows[3].data()};
  Workspace workspace;
  slope.run(workspace, std::ssize(points), starts.data(), &starts[3]);
  double most = 0;
  for (std::size_t i = 0; i < points.size(); ++i) most = std::max(most, std::abs(rows[3].at(i)));
  return most;
}

// The logarithm of the factor by which one step grows more than both the drift and a constant.
double excess_growth(const Small& step, int order) {
  const double shrink = std::min(1.0, 0.1 / step.norm());
  const double own = log_radius(taylor(shrink * step, 8)) / shrink;
  return std::max(log_radius(taylor(step, order)) - std::max(own, 0.0), 0.0);
}

std::string stability_doubt(const Plan& plan, const Timetable& timetable, const Visits& visits) {
  const Index width = 1 + plan.variables();
  for (int regime = 0; regime < std::min(plan.regimes(), 256); ++regime) {
    const Equation& equation = plan.model.equations[regime];
    const Index seen = std::ssize(visits.in(regime)) / width;
    const double h = std::min(timetable.longest(), timetable.dt(regime));
    if (plan.model.schemes[regime] == Scheme::rosenbrock || seen == 0 || h == 0 ||
        plan.model.slopes[regime].size() == 0) {
      continue;
    }
    std::vector<const double*> points(std::min<Index>(seen, most_points));
    for (Index k = 0; const double*& point : points) {
      point = &visits.in(regime)[k++ * seen / std::ssize(points) * width];
    }
    const bool is_euler = plan.model.schemes[regime] == Scheme::euler ||
                          plan.model.schemes[regime] == Scheme::milstein;
    const double steps = (plan.span.high - plan.span.low) / h;
    if (plan.variables() == 1 && h * steepest(plan.model.slopes[regime], points) <= 2) continue;
    const std::vector<Small> slopes =
        jacobians(plan.model.slopes[regime], plan.variables(), points);
    std::vector<double> excess;
    for (const Small& slope : slopes) {
      const double size = h * slope.norm();
      const bool is_tame =
          (size < 1 && size * size * steps < 1) || (slope.size() == 1 && size <= 2);
      excess.push_back(is_tame ? 0 : excess_growth(h * slope, is_euler ? 1 : 2));
    }
    if (excess.empty()) continue;
    // The worst point is left out, as it may lie by chance where the slope is singular.
    if (excess.size() > 1) *std::ranges::max_element(excess) = 0;
    const double mean =
        std::reduce(excess.begin(), excess.end()) / static_cast<double>(excess.size());
    if (!(mean * steps > std::numbers::ln2)) continue;
    const Small& typical = slopes[std::ranges::max_element(excess) - excess.begin()];
    return text("dt = ", significant(h, 6), " is past the stability of the scheme",
                equation.place(),
                ": its steps make the solution grow where the drift does not. The drift acts over "
                "times of about ",
                significant(std::exp(-log_radius(typical)), 2),
                ". Use a smaller dt, or leave dt out; for a stiff drift, use scheme=\"rosenbrock\"",
                is_euler ? ", and for an oscillation scheme=\"weak2\"." : ".");
  }
  return {};
}

}  // namespace

// For a callback, differences cost two calls for each variable.
Program slope_program(const Equation& equation) {
  const Formula& drift = equation.drift_formula();
  const Index d = equation.variables();
  if (drift.last_input() < 1 || (drift.is_opaque() && d > most_directions)) return {};
  Graph graph;
  return Program(
      equation.drift_change(inputs(graph, 0, 1)[0], inputs(graph, 1, d), inputs(graph, 1 + d, d)));
}

double fastest_rate(const Plan& plan, int regime) {
  const Equation& equation = plan.model.equations[regime];
  const Program& slopes = plan.model.slopes[regime];
  if (slopes.size() == 0) return 0;
  std::vector<double> point{plan.span.low};
  point.insert(point.end(), equation.example().begin(), equation.example().end());
  const std::vector<Small> found = jacobians(slopes, plan.variables(), {point.data()});
  return found.empty() ? 0 : std::exp(log_radius(found[0]));
}

void judge_steps(const Plan& plan, const Timetable& timetable, const StepChoice& choice,
                 Visits& visits) {
  visits.dt = timetable.largest_dt();
  visits.doubt = choice.doubt.empty() ? stability_doubt(plan, timetable, visits) : choice.doubt;
}

}  // namespace variates::detail
