#include "series/memory_fit.hpp"

#include <algorithm>
#include <cmath>

#include "core/checks.hpp"
#include "series/average_correlations.hpp"
#include "series/memory_correlations.hpp"
#include "series/memory_room.hpp"

namespace variates::detail {
namespace {

// The slowest component decays within this share of the longest span, and the quickest outlasts the
// lags so many times. Neighbours are at least `scale_ratio` apart.
constexpr double longest_scale = 0.5;
constexpr double shortest_scale = 2.5;
constexpr double scale_ratio = 3.5;
constexpr double most_scales = 6;

// The logarithm of an expected spread is itself unsure by about this.
constexpr double spread_error = 0.05;

// Without a warning, the deviation of means may be off by this factor or by so many standard
// errors. A model without memory is allowed more.
constexpr double allowed_with_memory = 1.15;
constexpr double errors_with_memory = 3;
constexpr double allowed_without_memory = 1.3;
constexpr double errors_without_memory = 5;

// Means over fewer steps are a matter of lags, and not of memory.
constexpr double shortest_long_span = 24;

// A memory may raise a season's miss of its lags to this, or to the largest miss without it. Beyond
// that, the season's loadings are lowered by a factor, a few times at most.
constexpr double harmless_miss = 0.02;
constexpr double retreat = 0.85;
constexpr int most_retreats = 4;

// The fit of each variable alone is calibrated against the whole model so many times.
constexpr int calibrations = 4;

// The decays and the loadings of an average season, without the components that add under a
// hundredth to every mean of every variable.
std::pair<Vector, Matrix> needed_components(const std::vector<MemoryWeights>& weights,
                                            const std::vector<MeanSpreads>& spreads,
                                            const Vector& scales,
                                            const std::vector<Matrix>& roots) {
  const Index d = std::ssize(weights);
  Matrix shares(d, scales.size());
  Vector largest = Vector::Zero(scales.size());
  for (Index i = 0; i < d; ++i) {
    shares.row(i) = weights[i].shares();
    for (Index k = 0; k < spreads[i].record.size(); ++k) {
      largest = largest.cwiseMax(weights[i].parts(k).head(scales.size()));
    }
  }
  Vector decays((largest.array() >= 0.01).count());
  Matrix loadings(d, decays.size() * d);
  for (Index m = 0, kept = 0; m < scales.size(); ++m) {
    if (!(largest[m] >= 0.01)) continue;
    decays[kept] = std::exp(-1 / scales[m]);
    loadings.middleCols(kept++ * d, d) = shares.col(m).cwiseSqrt().asDiagonal() * roots[m];
  }
  return {decays, loadings};
}

// The scores' correlations at one step, over the seasons in which both variables vary.
Matrix average_at_one_step(const Autocorrelation& gaussian,
                           const std::vector<MeanSpreads>& spreads) {
  return Matrix::NullaryExpr(gaussian.variables(), gaussian.variables(), [&](Index i, Index j) {
    double sum = 0;
    double weights = 1e-300;
    for (Index s = 0; s < gaussian.seasons(); ++s) {
      sum += spreads[i].slopes[s] * spreads[j].slopes[s] * gaussian(s, 0, i, j);
      weights += spreads[i].slopes[s] * spreads[j].slopes[s];
    }
    return sum / weights;
  });
}

Vector misses_by_season(const SeriesModel& model, const Autocorrelation& target, const LagFit& fit,
                        const Workers& workers) {
  const Autocorrelation attained =
      model.output_acf(fit.memory.added_to(fit.gaussian, model.layout(), workers), workers);
  Vector misses = Vector::Zero(target.seasons());
  for (Index e = 0; e < std::ssize(target.values()); ++e) {
    double& miss = misses[e / target.place(1, 0, 0, 0)];
    miss = std::max(miss, std::abs(target.values()[e] - attained.values()[e]));
  }
  return misses;
}

}  // namespace

MemoryFit::MemoryFit(const SeriesModel& model, const SeriesRecord& record, Index lags,
                     const Workers& workers)
    : model_(model),
      record_(record),
      lags_(lags),
      grid_(record, model.layout(), lags),
      spreads_(model.layout().variables) {
  const Index d = model.layout().variables;
  const Workers team = workers.worth(300 * static_cast<double>(record.length() * d));
  team.run(d, [&](Index i, int worker) {
    spreads_[i] = mean_spreads(model, record, grid_, i, d == 1 ? workers : team.inside(worker));
  });
}

bool MemoryFit::can_measure(const SeriesRecord& record) {
  return record.length() <= 20 * std::ssize(record.steps) + 100'000;
}

// From the shortest on.
Vector MemoryFit::scales() const {
  const double longest = longest_scale * grid_.longest_span;
  const double shortest = shortest_scale * static_cast<double>(lags_);
  if (longest < shortest / 2) return {};
  const double range = std::max(std::log(longest / shortest), 0.0);
  const double count = std::min(std::floor(range / std::log(scale_ratio)) + 1, most_scales);
  return Eigen::ArrayXd::LinSpaced(static_cast<Index>(count), std::log(shortest), std::log(longest))
      .exp();
}

// By how many standard errors the record's spreads are above those expected, as normal scores of
// χ² variables by Wilson and Hilferty's cube root.
Vector MemoryFit::surprises(Index variable, const Vector& expected) const {
  const MeanSpreads& own = spreads_[variable];
  return Vector::NullaryExpr(expected.size(), [&](Index k) {
    // The lags that are fitted take up some of what a short span could vary by.
    const double free = std::max(1 - (3 * static_cast<double>(lags_) + 1.5) / grid_.spans[k], 0.3);
    const double variance = (free * own.log_variances[k] + spread_error * spread_error) / 9;
    return (std::cbrt(own.record[k] / expected[k]) - 1 + variance) / std::sqrt(variance);
  });
}

// For each variable, the spreads to fit: the record's if they are clearly above those of `curves`,
// which have no memory, and nearer to those if they may be so by chance. A variable has none if
// they are likely to be, unless it goes closely with one that has.
std::vector<Vector> MemoryFit::aims(const Matrix& curves, const Matrix& between) const {
  const Index d = curves.cols();
  std::vector<Vector> wanted(d);
  Eigen::ArrayXd beliefs = Eigen::ArrayXd::Zero(d);
  for (Index i = 0; i < d; ++i) {
    if (spreads_[i].record.size() == 0) continue;
    wanted[i] = spreads_[i].expected(curves.col(i));
    const double by_chance = 1.3 + 0.3 * std::log(static_cast<double>(wanted[i].size()));
    beliefs[i] = std::clamp((surprises(i, wanted[i]).maxCoeff() - by_chance) / 0.8, 0.0, 1.0);
  }
  for (Index i = 0; i < d; ++i) {
    const double belief =
        (beliefs * ((between.col(i).array().square() - 0.25) / 0.4).min(1)).maxCoeff();
    if (belief > 0 && wanted[i].size() > 0) {
      // The record should be a median synthetic one, whose spread is below the expected.
      const auto skew = (spreads_[i].log_variances.array().min(0.4) / 3).exp();
      wanted[i].array() *= (skew * spreads_[i].record.array() / wanted[i].array()).pow(belief);
    } else {
      wanted[i].resize(0);
    }
  }
  return wanted;
}

Vector MemoryFit::average_lags(const Autocorrelation& gaussian, Index variable) const {
  const Vector& slopes = spreads_[variable].slopes;
  return Vector::NullaryExpr(lags_ + 1, [&](Index k) {
    double sum = 0;
    double weights = 0;
    for (Index s = 0; s < gaussian.seasons(); ++s) {
      const double weight = slopes[s] * slopes[model_.layout().back(s, k)] + 1e-9;
      sum += weight * gaussian(s, k, variable, variable);
      weights += weight;
    }
    return sum / weights;
  });
}

std::optional<LagFit> MemoryFit::with_memory(const Autocorrelation& target, double sampling_error,
                                             const Workers& workers) const {
  const Vector times = scales();
  if (times.size() == 0 || grid_.spans.empty()) return std::nullopt;
  const Index d = model_.layout().variables;
  LagsBesideMemory lags(model_, target, sampling_error, workers);
  LagFit fit = lags.fit({}, RepairEffort::full, workers);
  Matrix curves = average_correlations(fit, model_.layout(), grid_, spreads_, workers);
  CorrelationsOfMeans between{{}, {}, average_at_one_step(fit.gaussian, spreads_)};
  const std::vector<Vector> wanted = aims(curves, between.of_scores);
  if (std::ranges::all_of(wanted, [](const Vector& each) { return each.size() == 0; })) {
    return std::nullopt;
  }

  const double allowed =
      std::max(misses_by_season(model_, target, fit, workers).maxCoeff(), harmless_miss);
  const MemoryRoom room(model_, fit.gaussian, workers);
  std::vector<MemoryWeights> weights;
  weights.reserve(d);
  for (Index i = 0; i < d; ++i) {
    weights.emplace_back(spreads_[i], grid_.nodes, average_lags(fit.gaussian, i), times);
  }
  for (const double span : grid_.spans) {
    between.by_span.push_back(
        d == 1 ? Matrix() : correlations_of_means(record_, grid_, spreads_, span, workers));
    between.variances.push_back(span / static_cast<double>(record_.length()) / 4 + 4e-4);
  }
  Eigen::ArrayXd factors = Eigen::ArrayXd::Ones(target.seasons());
  for (int round = 1; round <= calibrations + most_retreats; ++round) {
    if (round > 1) curves = average_correlations(fit, model_.layout(), grid_, spreads_, workers);
    const Workers team = workers.worth(1e6 * static_cast<double>(d));
    team.run(d, [&](Index i, int worker) {
      if (wanted[i].size() == 0) return;
      weights[i].calibrate(curves.col(i));
      weights[i].fit(wanted[i], team.inside(worker));
    });
    const auto [decays, loadings] = needed_components(
        weights, spreads_, times, component_roots(between, spreads_, weights, workers));
    if (decays.size() == 0) return std::nullopt;
    SlowComponents components = room.within(decays, loadings, workers);
    for (Index s = 0; s < factors.size(); ++s) components.loadings[s] *= factors[s];
    fit = lags.fit(Memory(components),
                   round < calibrations ? RepairEffort::rough : RepairEffort::full, workers);
    if (round < calibrations) continue;
    const Eigen::ArrayXd misses = misses_by_season(model_, target, fit, workers);
    if (misses.maxCoeff() <= 1.02 * allowed) break;
    factors = (misses > 1.02 * allowed).select(retreat * factors, factors);
  }
  return fit;
}

std::optional<std::string> MemoryFit::warning(const LagFit& fit, bool was_asked,
                                              const Workers& workers) const {
  if (grid_.spans.empty()) return std::nullopt;
  const SeriesLayout& layout = model_.layout();
  const Matrix curves = average_correlations(fit, layout, grid_, spreads_, workers);
  double worst = std::log(was_asked ? allowed_with_memory : allowed_without_memory);
  std::optional<std::string> miss;
  bool is_too_wide = false;
  for (Index i = 0; i < layout.variables; ++i) {
    if (spreads_[i].record.size() == 0) continue;
    const Vector expected = spreads_[i].expected(curves.col(i));
    const Vector errors = surprises(i, expected);
    for (Index k = 0; k < errors.size(); ++k) {
      const double ratio = std::sqrt(expected[k] / spreads_[i].record[k]);
      const bool is_plain =
          was_asked ? (grid_.is_one_cycle ? errors[k] : std::abs(errors[k])) > errors_with_memory
                    : errors[k] > errors_without_memory;
      if (!is_plain || grid_.spans[k] < shortest_long_span || std::abs(std::log(ratio)) <= worst) {
        continue;
      }
      worst = std::abs(std::log(ratio));
      is_too_wide = ratio > 1;
      miss = text("In this model the means", layout.variables > 1 ? " of " + layout.names[i] : "",
                  " over ", std::lround(grid_.spans[k]), " steps vary ", significant(ratio, 2),
                  " times as much as the record's, by their standard deviation. ");
    }
  }
  if (!miss) return miss;
  if (is_too_wide) {
    return *miss +
           "The first lags alone give that much, and a memory can only add to it. Give a cycle "
           "seasons or more lags, and a skewed record kind=\"pearson\".";
  }
  return *miss + (was_asked
                      ? "A long memory can't follow a trend or a cycle. Take a trend out of the "
                        "record, and give a cycle seasons or more lags."
                      : "So its droughts and other long spells are too mild. Pass "
                        "memory=True to fit them too, and give any cycle seasons.");
}

}  // namespace variates::detail
