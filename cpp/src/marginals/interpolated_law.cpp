#include "marginals/interpolated_law.hpp"

#include <algorithm>
#include <cmath>

#include "core/lasting.hpp"
#include "marginals/uniform_law.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {

double InterpolatedLaw::at_probability(double probability) const {
  const Index intervals = std::ssize(sorted_) - 1;
  const double position = probability * static_cast<double>(intervals);
  const Index k = std::min(static_cast<Index>(position), intervals - 1);
  const double rise = (position - static_cast<double>(k)) * (sorted_[k + 1] - sorted_[k]);
  return std::min(sorted_[k] + rise, sorted_[k + 1]);
}

void InterpolatedLaw::at_sorted_scores(std::span<double> scores) const {
  for (double& score : scores) score = at_probability(normal_cdf(score));
}

void InterpolatedLaw::at_ranks(const ScoreGrid& grid, Index first_rank,
                               std::span<double> values) const {
  const auto size = static_cast<double>(grid.size());
  for (double& value : values) {
    value = at_probability((static_cast<double>(first_rank++) + 0.5) / size);
  }
}

ScoreMap InterpolatedLaw::score_map() const {
  static const ScoreMap& to_probabilities = lasting(UniformLaw::instance()->score_map());
  return [self = shared_from_this(), this](std::span<double> scores) {
    to_probabilities(scores);
    for (double& p : scores) p = at_probability(p);
  };
}

double InterpolatedLaw::slope_at(double score) const {
  const auto intervals = static_cast<double>(sorted_.size() - 1);
  const auto k = static_cast<Index>(std::min(normal_cdf(score) * intervals, intervals - 1));
  return (sorted_[k + 1] - sorted_[k]) * intervals * normal_pdf(score);
}

InterpolatedLaw::Density InterpolatedLaw::density_at(double value) const {
  if (value < sorted_.front() || value > sorted_.back()) return {0, -HUGE_VAL};
  const auto intervals = static_cast<double>(sorted_.size() - 1);
  const auto rank_of = [&](double x) {
    if (x == sorted_.front()) return 0.0;
    if (x == sorted_.back()) return intervals;
    const auto ties = std::ranges::equal_range(sorted_, x);
    return static_cast<double>(ties.begin() - sorted_.begin()) +
           static_cast<double>(ties.size() - 1) / 2;
  };
  const auto next = value < sorted_.back() ? std::ranges::upper_bound(sorted_, value)
                                           : std::ranges::lower_bound(sorted_, value);
  const double gap = next[0] - next[-1];
  const double low = rank_of(next[-1]);
  const double ranks = rank_of(next[0]) - low;
  double rank = low + ranks * ((value - next[-1]) / gap);
  if (rank <= 0 || rank >= intervals) rank = std::clamp(rank, 0.5, intervals - 0.5);
  return {normal_quantile(rank / intervals), std::log(ranks / intervals) - std::log(gap)};
}

std::vector<double> InterpolatedLaw::breaks() const {
  const Index intervals = std::ssize(sorted_) - 1;
  std::vector<double> scores;
  for (Index k = 1; k < intervals; ++k) {
    if (sorted_[k - 1] == sorted_[k + 1]) continue;
    scores.push_back(static_cast<double>(k) / static_cast<double>(intervals));
  }
  normal_quantiles(scores, scores.data());
  return scores;
}

std::vector<Atom> InterpolatedLaw::atoms() const {
  const Index intervals = std::ssize(sorted_) - 1;
  const auto score = [&](Index k) {
    return normal_quantile(static_cast<double>(k) / static_cast<double>(intervals));
  };
  std::vector<Atom> all;
  for (Index first = 0, last = 0; first < intervals; first = ++last) {
    while (last < intervals && sorted_[last + 1] == sorted_[first]) ++last;
    if (last > first) all.push_back({score(first), score(last)});
  }
  return all;
}

}  // namespace variates::detail
