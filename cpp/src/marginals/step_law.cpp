#include "marginals/step_law.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

#include "core/normal.hpp"

namespace variates::detail {

StepLaw::StepLaw(std::vector<double> values, std::span<const double> weights, Index observations)
    : values_(std::move(values)), thresholds_(values_.size() - 1), observations_(observations) {
  // Each half is summed from its own end, so that both tails keep their relative accuracy.
  const auto total = std::accumulate(weights.begin(), weights.end(), 0.0L);
  const auto share = [&](long double weight) {
    return std::max(static_cast<double>(weight / total), std::numeric_limits<double>::min());
  };
  const Index count = std::ssize(thresholds_);
  Index middle = 0;
  for (long double below = weights[0]; middle < count && 2 * below <= total;) {
    thresholds_[middle] = share(below);
    below += weights[++middle];
  }
  long double above = 0;
  for (Index k = count - 1; k >= middle; --k) thresholds_[k] = share(above += weights[k + 1]);
  normal_quantiles(thresholds_, thresholds_.data());

  // A probability that equals F(x) but for rounding has the quantile x, hence the nudge.
  double previous = -std::numeric_limits<double>::infinity();
  for (Index k = 0; k < count; ++k) {
    previous = std::max(previous, (k < middle ? thresholds_[k] : -thresholds_[k]) + 1e-14);
    thresholds_[k] = previous;
  }
}

void StepLaw::at_sorted_scores(std::span<double> scores) const {
  if (scores.empty()) return;
  const Index last = std::ssize(thresholds_);
  const auto find = [&](Index from, double score) {
    return std::lower_bound(thresholds_.begin() + from, thresholds_.end(), score) -
           thresholds_.begin();
  };
  Index step = find(0, scores.front());
  const Index steps = find(step, scores.back()) - step + 1;
  if (steps * 16 > std::ssize(scores) && steps < 16 * std::ssize(scores)) {
    for (double& score : scores) {
      while (step < last && score > thresholds_[step]) ++step;
      score = values_[step];
    }
    return;
  }
  for (auto run = scores.begin(); run != scores.end();) {
    step = find(step, *run);
    const auto end =
        step == last ? scores.end() : std::upper_bound(run, scores.end(), thresholds_[step]);
    std::fill(run, end, values_[step]);
    run = end;
  }
}

std::vector<Atom> StepLaw::atoms() const {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  std::vector<Atom> all{{-infinity, infinity}};
  for (const double threshold : thresholds_) {
    all.back().to = threshold;
    all.push_back({threshold, infinity});
  }
  return all;
}

}  // namespace variates::detail
