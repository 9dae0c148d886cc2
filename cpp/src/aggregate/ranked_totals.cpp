#include "aggregate/ranked_totals.hpp"

#include <algorithm>
#include <cmath>

#include "core/checks.hpp"
#include "core/simd.hpp"
#include "numerics/ranking.hpp"

namespace variates::detail {

void check_total_probability(double p) {
  if (!(p > 0 && p < 1)) refuse("p = ", p, " must be a probability between 0 and 1, such as 0.99.");
}

RankedTotals::RankedTotals(Matrix drawn, const Workers& workers)
    : drawn_(std::move(drawn)), unit_(1 / static_cast<double>(size())), sorted_(size()) {
  if (!is_plain()) {
    const auto ratios = drawn_.col(1);
    const double sum = ratios.sum();
    const double square_sum = std::max(ratios.squaredNorm(), 1e-300);
    // The bound keeps the weights positive. Only a handful of rows can reach it.
    slope_ = std::max((static_cast<double>(size()) - sum) / square_sum, -0.9 / ratios.maxCoeff());
    unit_ = 1 / (sum + slope_ * ratios.squaredNorm());
    weights_.resize(size());
  }
  Ranker().rank({drawn_.data(), sorted_.size()}, 0, workers,
                [&](Index rank, std::span<const Row> rows) {
                  for (const Row row : rows) {
                    if (!is_plain()) weights_[rank] = weight_of_row(row);
                    sorted_[rank++] = drawn_(row, 0);
                  }
                });
  if (is_plain()) return;
  masses_.resize(size() + 1);
  squares_.resize(size() + 1);
  masses_.back() = squares_.back() = 0;
  for (Index rank = size() - 1; rank >= 0; --rank) {
    masses_[rank] = masses_[rank + 1] + weights_[rank];
    squares_[rank] = squares_[rank + 1] + weights_[rank] * weights_[rank];
    if (rank % (1 << 22) == 0) workers.poll();
  }
}

double RankedTotals::weight_of_row(Index row) const {
  return is_plain() ? unit_ : unit_ * drawn_(row, 1) * (1 + slope_ * drawn_(row, 1));
}

double RankedTotals::mass(TotalRanks ranks) const {
  if (is_plain()) {
    return static_cast<double>(ranks.last - ranks.first) / static_cast<double>(size());
  }
  return masses_[ranks.first] - masses_[ranks.last];
}

double RankedTotals::squares(TotalRanks ranks) const {
  return is_plain() ? mass(ranks) * unit_ : squares_[ranks.first] - squares_[ranks.last];
}

Index RankedTotals::rank_at(double probability) const {
  // 1 - p has the rounding of p, and must not lose a whole row by it.
  const double allowed = probability + (is_plain() ? 2e-16 : 0);
  Index low = 0;
  Index high = size() - 1;
  while (low < high) {
    const Index middle = (low + high) / 2;
    if (mass({middle + 1, size()}) <= allowed) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

TotalRanks RankedTotals::ties(double total, const TotalShape& shape) const {
  const double rounding = std::isfinite(total) ? shape.rounding(total) : 0;
  return {std::ranges::lower_bound(sorted_, total - rounding) - sorted_.begin(),
          std::ranges::upper_bound(sorted_, total + rounding) - sorted_.begin()};
}

TailCut RankedTotals::cut(double probability, const TotalShape& shape) const {
  const double quantile = sorted_[rank_at(probability)];
  const TotalRanks tied = ties(quantile, shape);
  const double missing = probability - mass({tied.last, size()});
  return {probability, quantile, tied, missing > 0 ? std::min(missing / mass(tied), 1.0) : 0};
}

WeightedSums RankedTotals::excess(TotalRanks ranks, double level) const {
  WeightedSums sums;
  for (Index rank = ranks.first; rank < ranks.last; ++rank) {
    const double weight = is_plain() ? unit_ : weights_[rank];
    const double part = weight * (sorted_[rank] - level);
    sums.plain += part;
    sums.cross += weight * part;
    sums.square += part * part;
  }
  return sums;
}

// The estimate errs as the sum of w (h - β) does, with the regression's slope β.
double RankedTotals::standard_error(const WeightedSums& sums) const {
  const auto rows = static_cast<double>(size());
  const double slope = sums.cross / squares({0, size()});
  const double variance =
      sums.square - slope * sums.cross - (sums.plain - slope) * (sums.plain - slope) / rows;
  return std::sqrt(std::max(variance, 0.0) * rows / (rows - 1));
}

}  // namespace variates::detail
