// If two standardised columns have the Hermite coefficients a and b as functions of their normal
// scores, scores with correlation ρ give them the correlation Σ aₖ bₖ ρᵏ. A start needs only two or
// three digits of ρ, so the columns are sampled coarsely.
#include "matching/gaussian_start.hpp"

#include <algorithm>
#include <cmath>

#include "core/lasting.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/spectrum.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

constexpr Index start_terms = 32;
constexpr Index series_points = 431;
constexpr double start_reach = 6;

using Series = Eigen::Matrix<double, start_terms, 1>;

// The mean and the variance of the standardised values between two fractional ranks. They are exact
// for a few ranks, as the steps between a heavy tail's last values matter.
std::pair<double, double> over_ranks(const SortedValues& ascending, double from, double to) {
  const auto at = [&](double rank) {
    return (ascending.at(static_cast<Index>(rank)) - ascending.centre()) * ascending.scale();
  };
  if (to - from > 2 || static_cast<Index>(from) == static_cast<Index>(to)) {
    return {at((from + to) / 2), 0};
  }
  double mean = 0;
  double square = 0;
  for (auto rank = static_cast<Index>(from); static_cast<double>(rank) < to; ++rank) {
    const auto start = static_cast<double>(rank);
    const double share = (std::min(start + 1, to) - std::max(start, from)) / (to - from);
    const double value = at(start);
    mean += share * value;
    square += share * value * value;
  }
  return {mean, std::max(square - mean * mean, 0.0)};
}

// Equal cells of scores, and the Hermite functions at their middles.
struct SeriesCells {
  SeriesCells() : hermite(series_points, start_terms + 1) {
    const Vector scores = Vector::LinSpaced(series_points, -start_reach, start_reach);
    root_weights = (-scores.array().square() / 4).exp().matrix().normalized();
    hermite.col(0) = root_weights;
    hermite.col(1) = scores.cwiseProduct(root_weights);
    for (int k = 1; k < start_terms; ++k) {
      hermite.col(k + 1) =
          (scores.cwiseProduct(hermite.col(k)) - std::sqrt(k) * hermite.col(k - 1)) /
          std::sqrt(k + 1);
    }
    const double reach = start_reach + start_reach / (series_points - 1);
    edges = Vector::LinSpaced(series_points + 1, -reach, reach).unaryExpr(&normal_cdf);
  }

  Vector root_weights;
  Matrix hermite;
  Vector edges;  // as probabilities
};

struct Expansions {
  Expansions(const std::vector<SortedValues>& sorted, const Workers& workers) {
    static const SeriesCells& cells = lasting(SeriesCells());
    const Vector& root_weights = cells.root_weights;
    const Vector edges = static_cast<double>(sorted.front().size()) * cells.edges;
    Matrix values(series_points, std::ssize(sorted));
    Vector hidden(values.cols());  // The root of the variance within the cells.
    workers.worth(12 * static_cast<double>(values.size())).run(values.cols(), [&](Index j, int) {
      Vector column(series_points);
      double within = 0;
      for (Index i = 0; i < series_points; ++i) {
        const auto [mean, variance] = over_ranks(sorted[j], edges(i), edges(i + 1));
        column(i) = mean * root_weights(i);
        within += variance * root_weights(i) * root_weights(i);
      }
      column -= column.dot(root_weights) * root_weights;
      const double size = std::max(std::sqrt(column.squaredNorm() + within), 1e-300);
      values.col(j) = column / size;
      hidden(j) = std::sqrt(within) / size;
    });
    coefficients = product(cells.hermite.rightCols(start_terms).transpose(), values, workers);
    highest = product(values.transpose(), values, workers);
    for (Index j = 0; j < highest.cols(); ++j) highest.col(j) += hidden(j) * hidden;
    lowest = product(values.transpose(), Matrix(values.colwise().reverse()), workers);
  }

  Matrix coefficients;
  Matrix highest;
  Matrix lowest;
};

// The ρ in [0, 1] with Σ series[k - 1] ρᵏ = goal. One higher power stands in for all the terms left
// out, which makes the sum reach `bound` at ρ = 1.
double solve(const Series& series, double bound, double goal) {
  if (goal >= bound) return 1;
  constexpr int rest_power = 3 * start_terms;
  const double rest = bound - series.sum();
  double low = 0;
  double high = 1;
  double rho = goal / bound;
  for (int step = 0; step < 40; ++step) {
    double value = 0;
    double slope = 0;
    for (Index k = start_terms - 1; k >= 0; --k) {
      slope = slope * rho + value + series(k);
      value = (value + series(k)) * rho;
    }
    const double tail = rho > 0.8 ? rest * std::pow(rho, rest_power - 1) : 0;
    const double miss = value + tail * rho - goal;
    (miss < 0 ? low : high) = rho;
    const double next = rho - miss / (slope + rest_power * tail);
    if (std::abs(next - rho) <= 1e-4 * (1 - rho)) return next;
    rho = next > low && next < high ? next : (low + high) / 2;
  }
  return rho;
}

}  // namespace

Matrix compensated_factor(const Matrix& aim, const SortedColumns& sorted,
                          const ColumnGroups& grouping, const Workers& workers) {
  const Index n = grouping.count();
  const Expansions expansions(sorted.distinct(), workers);
  Series alternating;
  for (Index k = 0; k < start_terms; ++k) alternating(k) = k % 2 == 0 ? 1 : -1;

  Matrix latent = Matrix::Identity(n, n);
  workers.worth(200 * static_cast<double>(n * n)).run(n, [&](Index j, int) {
    for (Index i = 0; i < j; ++i) {
      const double goal = aim(i, j);
      if (goal == 0) continue;
      const Index a = sorted.source_of(grouping.free[i]);
      const Index b = sorted.source_of(grouping.free[j]);
      const CorrelationBounds exact = sorted.bounds(grouping.free[i], grouping.free[j]);
      const Series series =
          expansions.coefficients.col(a).cwiseProduct(expansions.coefficients.col(b));
      // The goal keeps its share of the way to the bound, which the coarse sample misplaces a
      // little.
      const double bound = goal > 0 ? expansions.highest(a, b) : -expansions.lowest(a, b);
      const double share = goal / (goal > 0 ? exact.highest : exact.lowest);
      latent(i, j) = latent(j, i) =
          goal > 0 ? solve(series, bound, share * bound)
                   : -solve(series.cwiseProduct(alternating), bound, share * bound);
    }
  });
  if (std::optional<Matrix> lower = cholesky(latent, workers)) return *std::move(lower);

  // A negative eigenvalue turns into a small positive one. With zero, the rows would start on a
  // surface of lower dimension, and no later step would take them off it.
  const Spectrum eigen = spectrum(latent, workers);
  const double small = std::max(smallest_eigenvalue(aim, workers), 0.0) / 4;
  const Vector values = eigen.values.cwiseMax((-eigen.values).cwiseMin(small));
  return eigen.vectors * values.cwiseSqrt().asDiagonal();
}

}  // namespace variates::detail
