#pragma once

#include "fields/neighbours/factor.hpp"

namespace variates::detail {

/// A NeighbourFactor turned round: for each rank, the later ones that have it as a neighbour.
class FactorColumns {
 public:
  struct Entry {
    std::int32_t rank;
    float weight;
  };

  explicit FactorColumns(const NeighbourFactor& factor) : starts_(factor.size() + 2, 0) {
    for (Index rank = 0; rank < factor.size(); ++rank) {
      for (const Index neighbour : factor.row(rank).neighbours) ++starts_[neighbour + 2];
    }
    for (std::size_t k = 1; k < starts_.size(); ++k) starts_[k] += starts_[k - 1];
    entries_.resize(starts_.back());
    for (Index rank = 0; rank < factor.size(); ++rank) {
      const NeighbourFactor::Row row = factor.row(rank);
      deviations_.push_back(row.deviation);
      for (std::size_t k = 0; const Index neighbour : row.neighbours) {
        entries_[starts_[neighbour + 1]++] = {static_cast<std::int32_t>(rank), row.weights[k++]};
      }
    }
  }

  /// In ascending order.
  [[nodiscard]] std::span<const Entry> of(Index rank) const {
    return std::span(entries_).subspan(starts_[rank], starts_[rank + 1] - starts_[rank]);
  }

  [[nodiscard]] double deviation(Index rank) const { return deviations_[rank]; }

  /// The independent standard normals that give these scores. Both are by rank.
  [[nodiscard]] Vector whiten(const Vector& scores) const {
    Vector white = scores;
    for (Index rank = 0; rank < white.size(); ++rank) {
      for (const auto [later, weight] : of(rank)) white[later] -= weight * scores[rank];
      white[rank] /= deviations_[rank];
    }
    return white;
  }

 private:
  std::vector<std::size_t> starts_;
  std::vector<Entry> entries_;
  std::vector<double> deviations_;
};

}  // namespace variates::detail
