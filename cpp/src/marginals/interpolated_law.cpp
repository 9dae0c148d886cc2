#include "marginals/interpolated_law.hpp"

#include <algorithm>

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
