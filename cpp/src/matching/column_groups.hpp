#pragma once

#include <vector>

#include "matching/sorted_columns.hpp"
#include "matching/tuning.hpp"

namespace variates::detail {

/// Which columns an iteration is free to arrange. A constant column needs no order, and one with a
/// target of ±1 follows its partner's order exactly.
struct ColumnGroups {
  struct Member {
    Index column;
    bool reversed;
  };

  ColumnGroups(const Matrix& target, const SortedColumns& sorted);

  /// The columns that lead a group, ascending.
  std::vector<Index> free;

  /// For each free column: itself, then its followers.
  std::vector<std::vector<Member>> groups;

  [[nodiscard]] Index count() const { return std::ssize(free); }

  /// The rows and columns of `matrix` that belong to the free columns.
  [[nodiscard]] Matrix restricted(const Matrix& matrix) const { return matrix(free, free); }

  /// Whether there are coarse columns, and a row can expect to tie with another in all of them.
  [[nodiscard]] bool rows_have_twins(const SortedColumns& sorted) const {
    double probability = 1;
    for (const Index j : free) {
      probability *= sorted[j].is_coarse() ? sorted[j].tie_probability() : 1;
    }
    return probability < 1 &&
           probability * static_cast<double>(sorted.rows()) > tuning::column::fewest_twins;
  }

  /// Only the groups at these places, which ascend.
  [[nodiscard]] ColumnGroups part(const std::vector<Index>& places) const {
    ColumnGroups some;
    for (const Index place : places) {
      some.free.push_back(free[place]);
      some.groups.push_back(groups[place]);
    }
    return some;
  }

 private:
  ColumnGroups() = default;
};

inline ColumnGroups::ColumnGroups(const Matrix& target, const SortedColumns& sorted) {
  for (Index j = 0; j < sorted.columns(); ++j) {
    if (sorted[j].is_constant()) continue;
    Index group = 0;
    while (group < count() && std::abs(target(free[group], j)) < 1 - 1e-10) ++group;
    if (group == count()) {
      free.push_back(j);
      groups.emplace_back();
    }
    groups[group].push_back({j, target(free[group], j) < 0});
  }
}

}  // namespace variates::detail
