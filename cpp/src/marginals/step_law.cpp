#include "marginals/step_law.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>
#include <numeric>

#include "core/simd.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {

namespace {

// Added to each threshold, so that a probability that equals F(x) but for rounding has the quantile
// x.
constexpr double threshold_nudge = 1e-14;

// Finds a score's step by starting from the first one in its cell of a fine, even grid.
class GuidedSearch {
 public:
  explicit GuidedSearch(const StepLaw& law) : values_(law.values().begin(), law.values().end()) {
    const std::span<const double> thresholds = law.thresholds();
    thresholds_.assign(thresholds.begin(), thresholds.end());
    thresholds_.push_back(std::numeric_limits<double>::infinity());
    const Index cells = std::clamp<Index>(8 * std::ssize(thresholds), 64, 1 << 22);
    last_cell_ = static_cast<double>(cells - 1);
    scale_ = static_cast<double>(cells) / (2 * reach);
    std::uint32_t step = 0;
    for (Index cell = 0; cell < cells; ++cell) {
      while (step < thresholds.size() && cell_of(thresholds[step]) < cell) ++step;
      first_step_.push_back(step);
    }
  }

  void operator()(std::span<double> scores) const {
    constexpr std::size_t batch = 256;
    std::array<std::int32_t, batch> cells;
    for (std::size_t first = 0; first < scores.size(); first += batch) {
      const std::span<double> part = scores.subspan(first, std::min(batch, scores.size() - first));
      for (std::size_t i = 0; i < part.size(); ++i) cells[i] = cell_of(part[i]);
      for (std::size_t i = 0; i < part.size(); ++i) {
        std::size_t step = first_step_[cells[i]];
        step += part[i] > thresholds_[step] ? 1 : 0;
        while (part[i] > thresholds_[step]) [[unlikely]] {
          ++step;
        }
        part[i] = values_[step];
      }
    }
  }

 private:
  static constexpr double reach = 6;

  [[nodiscard]] std::int32_t cell_of(double score) const {
    const double position = (score + reach) * scale_;
    const double positive = position > 0 ? position : 0;
    return static_cast<std::int32_t>(positive < last_cell_ ? positive : last_cell_);
  }

  std::vector<double> values_;
  std::vector<double> thresholds_;
  std::vector<std::uint32_t> first_step_;
  double last_cell_;
  double scale_;
};

}  // namespace

StepLaw::StepLaw(std::vector<double> values, std::vector<double> thresholds, Index observations)
    : lists_(std::make_unique<const Lists>(Lists{std::move(values), std::move(thresholds)})),
      observations_(observations) {}

ScoreMap StepLaw::score_map() const {
  if (values().size() != 2) return GuidedSearch(*this);
  return [self = shared_from_this(), this](std::span<double> scores) { choose_of_two(scores); };
}

void StepLaw::choose_of_two(std::span<double> scores) const {
  const simd::Doubles low = simd::broadcast(values()[0]);
  const simd::Doubles high = simd::broadcast(values()[1]);
  const simd::Doubles threshold = simd::broadcast(thresholds()[0]);
  simd::transform(scores, scores.data(),
                  [&](simd::Doubles z) { return z > threshold ? high : low; });
}

double StepLaw::threshold_for(double probability_of_high) {
  const double rarer = std::min(probability_of_high, 1 - probability_of_high);
  const double score = normal_quantile(std::max(rarer, std::numeric_limits<double>::min()));
  return (probability_of_high < 0.5 ? -score : score) + threshold_nudge;
}

std::vector<double> StepLaw::thresholds_for(std::span<const double> weights) {
  std::vector<double> thresholds(weights.size() - 1);
  // Each half is summed from its own end, so that both tails keep their relative accuracy.
  const auto total = std::accumulate(weights.begin(), weights.end(), 0.0L);
  const auto share = [&](long double weight) {
    return std::max(static_cast<double>(weight / total), std::numeric_limits<double>::min());
  };
  const Index count = std::ssize(thresholds);
  Index middle = 0;
  for (long double below = weights[0]; middle < count && 2 * below <= total;) {
    thresholds[middle] = share(below);
    below += weights[++middle];
  }
  long double above = 0;
  for (Index k = count - 1; k >= middle; --k) thresholds[k] = share(above += weights[k + 1]);
  normal_quantiles(thresholds, thresholds.data());

  double previous = -std::numeric_limits<double>::infinity();
  for (Index k = 0; k < count; ++k) {
    previous = std::max(previous, (k < middle ? thresholds[k] : -thresholds[k]) + threshold_nudge);
    thresholds[k] = previous;
  }
  return thresholds;
}

double StepLaw::probability(Index count, bool above) const {
  if (count == 0 || count == std::ssize(values())) return (count == 0) == above ? 1 : 0;
  const double score = thresholds()[count - 1] - threshold_nudge;
  const double found = normal_cdf(above ? -score : score);
  const auto total = static_cast<double>(observations_);
  return observations_ > 0 ? std::round(found * total) / total : found;
}

std::vector<double> StepLaw::probabilities() const {
  std::vector<double> all(values().size());
  for (Index k = 0; k < std::ssize(all); ++k) {
    const bool above = k > 0 && thresholds()[k - 1] > 0;
    all[k] = std::abs(probability(k + 1, above) - probability(k, above));
  }
  return all;
}

void StepLaw::at_sorted_scores(std::span<double> scores) const {
  if (scores.empty()) return;
  const std::span<const double> levels = values();
  const std::span<const double> edges = thresholds();
  const Index last = std::ssize(edges);
  const auto find = [&](Index from, double score) {
    return std::lower_bound(edges.begin() + from, edges.end(), score) - edges.begin();
  };
  Index step = find(0, scores.front());
  const Index steps = find(step, scores.back()) - step + 1;
  if (steps * 16 > std::ssize(scores) && steps < 16 * std::ssize(scores)) {
    for (double& score : scores) {
      while (step < last && score > edges[step]) ++step;
      score = levels[step];
    }
    return;
  }
  for (auto run = scores.begin(); run != scores.end();) {
    step = find(step, *run);
    const auto end = step == last ? scores.end() : std::upper_bound(run, scores.end(), edges[step]);
    std::fill(run, end, levels[step]);
    run = end;
  }
}

std::vector<Atom> StepLaw::atoms() const {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  std::vector<Atom> all{{-infinity, infinity}};
  for (const double threshold : thresholds()) {
    all.back().to = threshold;
    all.push_back({threshold, infinity});
  }
  return all;
}

}  // namespace variates::detail
