#include "fields/field_law.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/spectrum.hpp"
#include "numerics/nonnegative.hpp"
#include "variates/core/errors.hpp"

namespace variates::detail {
namespace {

std::vector<double> doubling_edges(double nearest, double farthest) {
  std::vector<double> edges{nearest};
  while (2 * edges.back() < farthest) edges.push_back(2 * edges.back());
  edges.push_back(std::max(farthest, 1.5 * edges.back()));
  return edges;
}

// A wave in all directions under a bell. Each is a valid correlation, and so are their mixtures.
struct Ripple {
  double length;
  double frequency;

  [[nodiscard]] double at(double r, Index dimensions) const {
    if (r > 9 * length) return 0;
    const double bell = std::exp(-r * r / (2 * length * length));
    const double x = frequency * r;
    if (x == 0 || dimensions > 3) return bell;
    return bell * (dimensions == 1 ? std::cos(x) : dimensions == 2 ? ::j0(x) : std::sin(x) / x);
  }
};

}  // namespace

void Radial::operator()(std::span<double> distances) const {
  constexpr std::size_t batch = 256;
  std::array<double, batch> values;
  for (std::size_t first = 0; first < distances.size(); first += batch) {
    const std::span<double> part =
        distances.subspan(first, std::min(batch, distances.size() - first));
    std::ranges::copy(part, values.begin());
    (*continuous)(std::span(values.data(), part.size()));
    for (std::size_t i = 0; i < part.size(); ++i) part[i] = part[i] == 0 ? 1 : values[i];
  }
}

Matrix Radial::among(const Matrix& positions, const Workers& workers) const {
  const Index n = positions.rows();
  Matrix all = blank_matrix(n, n);
  workers.worth(3 * static_cast<double>(n * n))
      .run_blocks(n, 16, [&](Index first, Index count, int) {
        for (Index j = first; j < first + count; ++j) {
          all.col(j).head(j).setZero();
          const std::span below(&all(j, j), n - j);
          distances_to(positions.bottomRows(n - j), positions.row(j), below);
          (*this)(below);
        }
      });
  return all;
}

Matrix Radial::between(const Matrix& rows, const Matrix& columns, const Workers& workers) const {
  Matrix all(rows.rows(), columns.rows());
  workers.worth(6 * static_cast<double>(all.size()))
      .run_blocks(all.cols(), 64, [&](Index first, Index count, int /*worker*/) {
        Vector one(columns.cols());
        for (Index j = first; j < first + count; ++j) {
          distances_to(rows, one = columns.row(j), std::span(&all(0, j), all.rows()));
        }
        (*this)(std::span(&all(0, first), count * all.rows()));
      });
  return all;
}

FieldLaw::FieldLaw(const Marginal& marginal, Kernel kernel, const FieldOptions& options,
                   const Workers& workers)
    : laws_({marginal}, options.kind, {}, workers),
      map_([this](double rho, const Workers& own) { return laws_.corr(0, 0, rho, own); }),
      kernel_(std::move(kernel)),
      must_be_feasible_(options.on_infeasible == OnInfeasible::raise) {
  if (kernel_.is_for_series_only()) {
    refuse("Hurst is a kernel for series only. Use TimeSeries, or another kernel such as Matern.");
  }
  if (laws_.is_constant(0)) {
    refuse("The marginal is constant, so it has no correlation. Give one that varies.");
  }
  double at_zero = 0;
  kernel_.at_scaled({&at_zero, 1});
}

void FieldLaw::to_values(std::span<double> scores, const Workers& workers) const {
  workers.worth(2 * static_cast<double>(scores.size()))
      .run_blocks(std::ssize(scores), 8192, [&](Index first, Index count, int) {
        laws_.map(0)(scores.subspan(first, count));
      });
}

Radial FieldLaw::solved(double nearest, double farthest, const Workers& workers,
                        double judged) const {
  double excess = 0;
  const auto solve = [&](std::span<double> values) {
    workers.poll();
    const std::vector<double> distances(values.begin(), values.end());
    kernel_.at_nodes(values);
    std::size_t k = 0;
    double value = HUGE_VAL;
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (distances[i] <= judged && values[i] < value) value = values[k = i];
    }
    map_.to_gaussian(values, workers);
    if (value > 0 || values[k] > 1e-6 - 1) return;
    const double bound = map_.output_at(-1, workers);
    if (must_be_feasible_ && bound - value > rounding_allowance) {
      refuse_out_of_reach(
          text("kernel(", significant(distances[k] * kernel_.shape().lengths[0], 4), ")"), value,
          bound);
    }
    excess = std::max(excess, bound - value);
  };
  const auto curve = std::make_shared<const Curve>(solve, doubling_edges(nearest, farthest),
                                                   Curve::Tolerance{1e-11});
  return {curve, excess + curve->error()};
}

Radial FieldLaw::repaired(double farthest, Index dimensions, const Workers& workers) const {
  constexpr Index even = 500;
  constexpr Index count = even + 120;
  const auto near_and_far = [&](Index k) {
    return farthest * std::exp2(-static_cast<double>(k) / 5);
  };
  double half = farthest;
  for (Index k = 0; k < 150; ++k) {
    double value = near_and_far(k);
    kernel_.at_nodes({&value, 1});
    if (value < (1 - kernel_.shape().nugget) / 2) half = near_and_far(k);
  }
  const double range = std::min(25 * half, farthest);
  const Vector radii = Vector::NullaryExpr(count, [&](Index k) {
    return k < even ? range * static_cast<double>(k + 1) / even : near_and_far(k - even);
  });
  Vector target = radii;
  kernel_.at_nodes(std::span(target.data(), count));
  Vector wanted = target;
  map_.to_gaussian(std::span(wanted.data(), count), workers);
  Vector slopes = wanted.cwiseMin(0.999).cwiseMax(-0.9);
  map_.to_squared_slopes(std::span(slopes.data(), count), workers);
  slopes = slopes.cwiseSqrt();
  slopes.tail(count - even) *= 0.3;

  std::vector<Ripple> ripples;
  for (int k = -10; half * std::exp2(k / 2.0) < 30 * farthest; ++k) {
    ripples.push_back({half * std::exp2(k / 2.0), 0});
  }
  for (int k = 1; k <= 70 && dimensions <= 3; ++k) ripples.push_back({8 * half, k / (8 * half)});
  // The last column is the nugget, and the last row makes the variance 1.
  Matrix terms = Matrix::Zero(count + 1, std::ssize(ripples) + 1);
  for (Index j = 0; const Ripple& ripple : ripples) {
    for (Index k = 0; k < count; ++k) terms(k, j) = slopes[k] * ripple.at(radii[k], dimensions);
    ++j;
  }
  terms.row(count).setConstant(1e3);
  Vector right(count + 1);
  right << slopes.cwiseProduct(wanted), 1e3;
  Vector weights = nonnegative_least_squares(terms, right, Vector::Zero(terms.cols()));
  weights /= weights.sum();
  const auto mixture = [&](std::span<double> distances) {
    for (double& r : distances) {
      double sum = 0;
      for (Index j = 0; j + 1 < weights.size(); ++j) {
        sum += weights[j] > 0 ? weights[j] * ripples[j].at(r, dimensions) : 0;
      }
      r = sum;
    }
  };
  std::vector<double> edges = doubling_edges(half / 64, farthest);
  edges.insert(edges.begin(), 0);
  Radial radial{std::make_shared<const Curve>(mixture, edges, Curve::Tolerance{1e-13})};
  Vector attained = radii;
  radial(std::span(attained.data(), count));
  map_.to_output(std::span(attained.data(), count), workers);
  radial.miss = (attained - target).cwiseAbs().maxCoeff();
  return radial;
}

void FieldLaw::check_possible(const Sites& sites, const Workers& workers) const {
  if (!must_be_feasible_ || kernel_.is_always_valid(sites.dimensions())) return;
  for (const std::vector<Index>& probe : sites.probes()) {
    const Matrix positions = sites.positions(probe);
    const Index n = positions.rows();
    Matrix corr(n, n);
    for (Index j = 0; j < n; ++j) {
      distances_to(positions, positions.row(j), std::span(&corr(0, j), n));
    }
    kernel_.at_scaled(std::span(corr.data(), corr.size()));
    if (cholesky(corr, workers, 1e-4)) continue;
    refuse<InfeasibleError>(
        "No field in ", sites.dimensions(), sites.dimensions() == 1 ? " dimension" : " dimensions",
        " has this kernel: it gives the correlation matrix of ", n, " points the eigenvalue ",
        significant(smallest_eigenvalue(corr, workers), 3),
        ". Pass on_infeasible=\"nearest\" to get as close as possible.");
  }
}

}  // namespace variates::detail
