#pragma once

#include <memory>
#include <vector>

#include "core/parallel.hpp"
#include "marginals/law.hpp"
#include "variates/marginals/marginal.hpp"

namespace variates::detail {

/// For each variable, the map from its scores to its values. Copies share the maps.
class ColumnMaps {
 public:
  /// Column j has maps[map_of[j]], which may be null for the scores themselves.
  ColumnMaps(std::vector<ScoreMap> maps, std::vector<Index> map_of);

  /// A single marginal stands for all the variables.
  ColumnMaps(const std::vector<Marginal>& marginals, Index variables, const Workers& workers);

  [[nodiscard]] Index size() const { return std::ssize(map_of_); }

  /// The map, and any copy of it, lasts only as long as these maps or a copy of them.
  [[nodiscard]] const ScoreMap& operator[](Index column) const {
    const Index k = map_of_[column];
    return k >= 0 ? (*shared_)[k] : replaced_[-1 - k];
  }

  /// The law whose own map the column has, or null.
  [[nodiscard]] const Law* law(Index column) const {
    return laws_ && map_of_[column] >= 0 ? (*laws_)[map_of_[column]].get() : nullptr;
  }

  /// The column's earlier map stays where it is for as long as these maps or a copy of them.
  void replace(Index column, ScoreMap map);

 private:
  std::shared_ptr<const std::vector<ScoreMap>> shared_;
  std::shared_ptr<const std::vector<std::shared_ptr<const Law>>> laws_;
  std::vector<ScoreMap> replaced_;
  std::vector<Index> map_of_;  // -1 - k for replaced_[k]
};

}  // namespace variates::detail
