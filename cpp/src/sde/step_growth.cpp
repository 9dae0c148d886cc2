#include "sde/step_growth.hpp"

#include <cmath>

#include "variates/random/stream.hpp"

namespace variates::detail {
namespace {

Small times_small(const Small& a, const Small& b) { return a.lazyProduct(b); }

// The logarithm of the spectral radius, from the norm of a high power.
double log_radius(Small power) {
  double sum = 0;
  double weight = 1;
  for (int k = 0; k < 60; ++k, weight /= 2) {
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

// By Gauss-Jordan elimination. Empty if the determinant is not above 0.
Small inverse_if_positive(Small a) {
  Small inverse = Small::Identity(a.rows(), a.cols());
  bool is_positive = true;
  for (Index k = 0; k < a.rows(); ++k) {
    Index pivot = k;
    for (Index i = k; i < a.rows(); ++i) {
      if (std::abs(a(i, k)) > std::abs(a(pivot, k))) pivot = i;
    }
    if (a(pivot, k) == 0) return {};
    is_positive ^= (pivot != k) != (a(pivot, k) < 0);
    a.row(k).swap(a.row(pivot));
    inverse.row(k).swap(inverse.row(pivot));
    inverse.row(k) /= a(k, k);
    a.row(k) /= double{a(k, k)};
    for (Index i = 0; i < a.rows(); ++i) {
      const double factor = i == k ? 0 : a(i, k);
      a.row(i) -= factor * a.row(k);
      inverse.row(i) -= factor * inverse.row(k);
    }
  }
  return is_positive ? inverse : Small();
}

// The matrix by which a step of the scheme multiplies a small displacement.
Small amplification(const Small& step, Scheme scheme) {
  if (scheme == Scheme::heun || scheme == Scheme::weak2) return taylor(step, 2);
  if (scheme != Scheme::rosenbrock) return taylor(step, 1);
  const Small implicit = inverse_if_positive(taylor(-step, 1));
  return implicit.size() > 0 ? implicit : taylor(step, 1);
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

double spectral_radius(const Small& slopes) { return std::exp(log_radius(slopes)); }

GrowthError growth_error(const Small& step, Scheme scheme) {
  const double shrink = std::min(1.0, 0.1 / step.norm());
  const double own = std::max(log_radius(taylor(shrink * step, 8)) / shrink, 0.0);
  const double taken = std::max(log_radius(amplification(step, scheme)), 0.0);
  // Beside a stiff mode, rounding can make a conserved sum seem to grow.
  const double negligible = 1e-6 * step.norm();
  const bool is_unsure = scheme == Scheme::rosenbrock && taken < negligible;
  return {is_unsure ? 0 : std::max(taken - own, 0.0),
          own < negligible ? 0 : std::max(own - 2 * taken, 0.0)};
}

std::vector<const double*> some_visits(const Visits& visits, int regime) {
  const Index seen = std::ssize(visits.in(regime)) / visits.width();
  std::vector<const double*> points(std::min(seen, most_points));
  for (Index k = 0; const double*& point : points) {
    point = &visits.in(regime)[k++ * seen / std::ssize(points) * visits.width()];
  }
  return points;
}

}  // namespace variates::detail
