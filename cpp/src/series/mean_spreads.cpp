#include "series/mean_spreads.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "core/simd.hpp"
#include "linalg/product.hpp"
#include "marginals/mid_rank_law.hpp"
#include "numerics/lagged_products.hpp"
#include "targets/hermite.hpp"

namespace variates::detail {
namespace {

// A span must fit so many times into a record.
constexpr double fewest_spans = 3.98;

// A spread's logarithm may be missed by about this, and by this part of its own sampling error. The
// spans that users judge by, which are months, years and five years, get half as much.
constexpr double spread_tolerance = 0.05;
constexpr double part_of_error = 0.25;
constexpr std::array usual_spans{1.0 / 12, 1.0, 5.0};

constexpr Index spread_terms = 48;
constexpr double node_growth = 1.15;
constexpr Index most_compared_means = 4000;

// A variable goes by ranks if less than this share of its variance is linear in its score.
constexpr double least_linear_share = 0.1;

bool lacks_variance(const SeriesModel& model, Index variable) {
  for (Index s = 0; s < model.layout().seasons; ++s) {
    if (model.laws().law(model.law_at(s, variable)).variance() != Variance::finite) return true;
  }
  return false;
}

void rank_within_seasons(Vector& values, const std::vector<int>& seasons) {
  std::vector<Index> order;
  for (Index t = 0; t < values.size(); ++t) {
    if (!std::isnan(values[t])) order.push_back(t);
  }
  const Vector raw = values;
  const auto key = [&](Index t) { return std::pair(seasons[t], raw[t]); };
  std::ranges::sort(order, {}, key);
  for (const Index t : order) {
    const auto season = std::ranges::equal_range(order, seasons[t], {},
                                                 [&](Index other) { return seasons[other]; });
    const auto ties = std::ranges::equal_range(season, key(t), {}, key);
    values[t] = (static_cast<double>(ties.begin() - season.begin()) +
                 static_cast<double>(ties.size()) / 2) /
                static_cast<double>(season.size());
  }
}

// A variable's departures from its seasons' means at every step, with a mean square of 1 or 0.
// They are NaN where it is missing.
Vector departures_of(const SeriesRecord& record, const MemoryGrid& grid, const MeanSpreads& spreads,
                     Index variable) {
  Vector values = Vector::Constant(record.length(), NAN);
  values(record.steps) = record.values.col(variable);
  if (spreads.is_by_ranks) rank_within_seasons(values, grid.seasons);
  Vector means = Vector::Zero(spreads.slopes.size());
  Vector counts = means;
  for (Index t = 0; t < values.size(); ++t) {
    const int s = grid.seasons[t];
    if (!std::isnan(values[t])) means[s] += (values[t] - means[s]) / ++counts[s];
  }
  for (Index t = 0; t < values.size(); ++t) values[t] -= means[grid.seasons[t]];
  const Vector present = values.array().isNaN().select(0, values);
  const double size = present.stableNorm() / std::sqrt(counts.sum());
  return size > 0 ? values / size : values;
}

Vector running_sums(const Vector& values) {
  Vector sums = Vector::Zero(values.size() + 1);
  std::partial_sum(values.begin(), values.end(), sums.begin() + 1);
  return sums;
}

// Windows of equal width that start `stride` steps apart. Two are in one group if they start at
// the same point of a cycle.
struct SpanWindows {
  SpanWindows(Index length, double span, double step, double cycle)
      : width(std::lround(span)),
        stride(step),
        count(static_cast<Index>((static_cast<double>(length - width) + 0.499) / stride) + 1),
        per_cycle(std::max(cycle / stride, 1.0)) {
    if (std::abs(per_cycle - std::round(per_cycle)) < 1e-6) per_cycle = std::round(per_cycle);
  }

  [[nodiscard]] Index start(Index k) const {
    return static_cast<Index>(static_cast<double>(k) * stride + 0.4999);
  }

  // Takes from each of the windows' `means` that of its group, leaving out NaN. Gives the degrees
  // of freedom that are left.
  double centre(Eigen::Ref<Vector> means) const {
    Vector totals = Vector::Zero(static_cast<Index>(per_cycle) + 1);
    Vector sizes = totals;
    const auto each = [&](auto visit) {
      double place = 0;
      for (double& mean : means) {
        if (!std::isnan(mean)) visit(mean, static_cast<Index>(place));
        place += place + 1 < per_cycle ? 1 : 1 - per_cycle;
      }
    };
    each([&](double& mean, Index group) { totals[group] += mean, ++sizes[group]; });
    totals = totals.cwiseQuotient(sizes.cwiseMax(1));
    each([&](double& mean, Index group) { mean -= totals[group]; });
    return (sizes.array() - 1).max(0).sum();
  }

  [[nodiscard]] Vector means(const Vector& sums) const {
    return Vector::NullaryExpr(count, [&](Index k) {
      return (sums[start(k) + width] - sums[start(k)]) / static_cast<double>(width);
    });
  }

  // The expected variance within groups is that of one mean, less the average covariance of two
  // in a group. Each covariance weights the lags by a triangle. This adds their second differences
  // to `bends`, whose entry `width` is lag 0.
  void add_triangles(Vector& bends, double share) const {
    const auto add = [&](Index lag, double weight) {
      const double bend = share * weight / static_cast<double>(width * width);
      bends[lag] += bend;
      bends[lag + width] -= 2 * bend;
      bends[lag + 2 * width] += bend;
    };
    add(0, 1);
    const auto windows = static_cast<double>(count);
    const double last = std::floor((windows - 1) / per_cycle);
    const double pairs = last * windows - per_cycle * last * (last + 1) / 2;
    for (Index apart = 1; static_cast<double>(apart) <= last; ++apart) {
      const double between = static_cast<double>(apart) * per_cycle;
      add(static_cast<Index>(between * stride + 0.4999), -(windows - between) / pairs);
    }
  }

  Index width;
  double stride;
  Index count;
  double per_cycle;
};

// For each season the deviations of a value's two parts, and the rest's power series.
void split_laws(MeanSpreads& spreads, Vector& rests, const SeriesModel& model, Index variable,
                const Workers& workers) {
  const Index seasons = model.layout().seasons;
  Matrix terms = Matrix::Zero(spread_terms + 1, seasons);
  for (Index s = 0; s < seasons; ++s) {
    const Index k = model.law_at(s, variable);
    if (s > 0 && model.laws().id(k) == model.laws().id(model.law_at(s - 1, variable))) {
      terms.col(s) = terms.col(s - 1);
    } else if (!model.laws().is_constant(k)) {
      const Law& law = model.laws().law(k);
      const StandardisedLaw standard(
          spreads.is_by_ranks ? mid_rank_law(law) : law.shared_from_this(), "A marginal", workers);
      const HermiteSeries series = hermite_series(standard, spread_terms, workers);
      terms.col(s) << series.coefficients, std::sqrt(series.remainder);
      terms.col(s) *= standard.deviation();
    }
  }
  terms /= std::max(terms.cwiseAbs().maxCoeff(), 1e-300);
  spreads.slopes = terms.row(0);
  rests = terms.bottomRows(spread_terms).colwise().norm();
  spreads.powers = terms.bottomRows(spread_terms).rowwise().squaredNorm();
  spreads.powers /= std::max(spreads.powers.sum(), 1e-300);
}

// Adds Σ weights[k] products[k] ρ(k) to `row`, as weights of ρ at the nodes.
void gather_at_nodes(Eigen::Ref<Vector, 0, Eigen::InnerStride<>> row, const Vector& weights,
                     const Vector& products, const std::vector<Index>& nodes) {
  for (Index g = 0; g + 1 < std::ssize(nodes) && nodes[g] < products.size(); ++g) {
    double total = 0;
    double moment = 0;
    for (Index k = nodes[g]; k < std::min(nodes[g + 1], products.size()); ++k) {
      total += weights[k] * products[k];
      moment += weights[k] * products[k] * static_cast<double>(k - nodes[g]);
    }
    moment /= static_cast<double>(nodes[g + 1] - nodes[g]);
    row[g] += total - moment;
    row[g + 1] += moment;
  }
}

// The weight of the covariance at each lag in the expected average of the two estimates.
Vector weights_of_lags(const SpanWindows& moving, const SpanWindows& blocks, Index length) {
  const Index width = moving.width;
  Vector bends = Vector::Zero(length + 2 * width + 2);
  moving.add_triangles(bends, 0.5);
  blocks.add_triangles(bends, 0.5);
  Vector weights = Vector::Zero(length + width + 2);
  double slope = 0;
  double weight = 0;
  for (Index k = 0; k < bends.size(); ++k) {
    weights[std::abs(k - width)] += weight;
    weight += slope += bends[k];
  }
  return weights;
}

// If a record goes through its runs of seasons less than twice, as through the months of a single
// year, then their own means take up all that is slower than about a third of a run.
double longest_told_span(const SeriesRecord& record, const SeriesLayout& layout) {
  std::vector<bool> is_seen(layout.groups());
  double runs = 0;
  for (Index last = -1; const int season : record.seasons) {
    const Index group = season / layout.group_size();
    runs += group != std::exchange(last, group) ? 1 : 0;
    is_seen[group] = true;
  }
  const auto groups = static_cast<double>(std::ranges::count(is_seen, true));
  return groups == 1 || runs >= 2 * groups ? HUGE_VAL
                                           : static_cast<double>(record.length()) / runs / 3;
}

}  // namespace

Vector MeanSpreads::expected(const Vector& correlations) const {
  Eigen::ArrayXd rest = Eigen::ArrayXd::Zero(correlations.size());
  for (const double weight : powers.reverse()) rest = rest * correlations.array() + weight;
  rest *= correlations.array().square();
  return (linear.lazyProduct(correlations) + curved.lazyProduct(rest.matrix())).cwiseMax(1e-12);
}

MemoryGrid::MemoryGrid(const SeriesRecord& record, const SeriesLayout& layout, Index lags)
    : cycle(record.cycle), seasons(record.length()) {
  const auto length = static_cast<double>(record.length());
  if (cycle < 1 || length < 1.99 * cycle) cycle = 1;
  for (Index t = 0, row = 0; t < record.length(); ++t) {
    seasons[t] = record.steps[row] == t ? record.seasons[row++]
                                        : static_cast<int>(layout.next(seasons[t - 1]));
  }
  const double told = longest_told_span(record, layout);
  is_one_cycle = std::isfinite(told);
  longest_span = std::min(length / fewest_spans, told);
  const auto add = [&](double span) {
    if (std::lround(span) >= lags + 2 && span <= longest_span) spans.push_back(span);
  };
  for (Index parts = 2; cycle >= 2 * static_cast<double>(parts); parts *= parts == 4 ? 3 : 2) {
    add(cycle / static_cast<double>(parts));
  }
  for (Index cycles = 1; cycles < record.length(); cycles *= 10) {
    for (const Index times : {1, 2, 5}) add(cycle * static_cast<double>(cycles * times));
  }
  std::ranges::sort(spans);
  for (nodes = {0}; nodes.back() < record.length();) {
    const auto grown = static_cast<Index>(node_growth * static_cast<double>(nodes.back()));
    nodes.push_back(std::max(nodes.back() + 1, grown));
  }
}

// A missing value counts as a departure of 0, in the record and in what is expected alike.
MeanSpreads mean_spreads(const SeriesModel& model, const SeriesRecord& record,
                         const MemoryGrid& grid, Index variable, const Workers& workers) {
  MeanSpreads spreads;
  Vector rests;
  spreads.is_by_ranks = lacks_variance(model, variable);
  split_laws(spreads, rests, model, variable, workers);
  if (!spreads.is_by_ranks && (1 - least_linear_share) * spreads.slopes.squaredNorm() <
                                  least_linear_share * rests.squaredNorm()) {
    spreads.is_by_ranks = true;
    split_laws(spreads, rests, model, variable, workers);
  }
  const Vector all = departures_of(record, grid, spreads, variable);
  Index first = 0;
  Index length = all.size();
  for (; length > 0 && std::isnan(all[first]); --length) ++first;
  while (length > 0 && std::isnan(all[first + length - 1])) --length;
  const auto is_missing = all.segment(first, length).array().isNaN().eval();
  const auto seasons = std::span(grid.seasons).subspan(first, length);
  const auto products_of = [&](const Vector& by_season) -> Vector {
    const Vector sums = lagged_products(is_missing.select(0, by_season(seasons)), workers);
    return sums.cwiseQuotient(Vector::LinSpaced(length, static_cast<double>(length), 1));
  };
  const Vector departures = is_missing.select(0, all.segment(first, length));
  if (departures.isZero(0)) return spreads;
  const Vector linear = products_of(spreads.slopes);
  const Vector curved = products_of(rests);
  const double variance = linear[0] + curved[0];
  if (!(variance > 0)) return spreads;

  const Index count = std::ranges::count_if(
      grid.spans, [&](double span) { return span * fewest_spans <= static_cast<double>(length); });
  const double cycle = static_cast<double>(length) < 1.99 * grid.cycle ? 1 : grid.cycle;
  const Vector sums = running_sums(departures / std::sqrt(departures.array().square().mean()));
  spreads.record = spreads.log_variances = spreads.tolerances = Vector(count);
  spreads.linear = spreads.curved = Matrix::Zero(count, std::ssize(grid.nodes));
  for (Index k = 0; k < count; ++k) {
    workers.poll();
    const SpanWindows moving(length, grid.spans[k], 1, cycle);
    const SpanWindows blocks(length, grid.spans[k], grid.spans[k], cycle);
    Vector of_moving = moving.means(sums);
    Vector of_blocks = blocks.means(sums);
    const double moving_freedom = std::max(moving.centre(of_moving), 1.0);
    const double freedom = std::max(blocks.centre(of_blocks), 1.0);
    spreads.record[k] = std::max(
        (of_moving.squaredNorm() / moving_freedom + of_blocks.squaredNorm() / freedom) / 2, 1e-12);
    const auto squares = of_moving.array().square();
    const double kurtosis = squares.square().mean() / std::max(std::pow(squares.mean(), 2), 1e-300);
    spreads.log_variances[k] = 0.75 * std::max(kurtosis - 1, 2.0) / freedom;
    const bool is_usual = std::ranges::any_of(usual_spans, [&](double span) {
      return std::abs(span * cycle / grid.spans[k] - 1) < 1e-6;
    });
    spreads.tolerances[k] =
        (is_usual ? 0.5 : 1) *
        std::hypot(spread_tolerance, part_of_error * std::sqrt(spreads.log_variances[k]));
    const Vector weights = weights_of_lags(moving, blocks, length) / variance;
    gather_at_nodes(spreads.linear.row(k).transpose(), weights, linear, grid.nodes);
    gather_at_nodes(spreads.curved.row(k).transpose(), weights, curved, grid.nodes);
  }
  return spreads;
}

Matrix correlations_of_means(const SeriesRecord& record, const MemoryGrid& grid,
                             const std::vector<MeanSpreads>& spreads, double span,
                             const Workers& workers) {
  const Index d = std::ssize(spreads);
  const double stride =
      std::max(span / 4, static_cast<double>(record.length()) / most_compared_means);
  const double per_cycle = std::max(std::floor(grid.cycle / stride), 1.0);
  const SpanWindows windows(record.length(), span,
                            std::max(stride < grid.cycle ? grid.cycle / per_cycle : stride, 1.0),
                            grid.cycle);
  Matrix means(windows.count, d);
  workers.worth(20 * static_cast<double>(record.length() * d)).run(d, [&](Index i, int) {
    const Vector departures = departures_of(record, grid, spreads[i], i);
    const auto is_missing = departures.array().isNaN();
    const Vector shares = windows.means(running_sums((!is_missing).cast<double>()));
    const Vector totals = windows.means(running_sums(is_missing.select(0, departures)));
    // A window that lacks over half of what the fullest has is left out.
    means.col(i) =
        (2 * shares.array() > shares.maxCoeff()).select(totals.cwiseQuotient(shares), NAN);
    windows.centre(means.col(i));
  });
  const Matrix is_there = (!means.array().isNaN()).cast<double>();
  means = means.array().isNaN().select(0, means);
  const Matrix squares = means.cwiseAbs2();
  const Matrix sizes = product(squares.transpose(), is_there, workers).cwiseSqrt();
  const Matrix common = product(is_there.transpose(), is_there, workers);
  const Matrix sums = product(means.transpose(), means, workers);
  return (common.array() * windows.stride >= 2 * span)
      .select(sums.array() / (sizes.array() * sizes.transpose().array()), NAN);
}

}  // namespace variates::detail
