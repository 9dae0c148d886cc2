#pragma once

#include <vector>

#include "core/function_ref.hpp"
#include "marginals/law.hpp"
#include "variates/marginals/marginal.hpp"

namespace variates::detail {

/// The laws of the variables, with each one that is shared listed once.
struct DistinctLaws {
  /// A single marginal stands for all the variables. Borrows the marginals.
  DistinctLaws(const std::vector<Marginal>& marginals, Index variables);

  /// The same variables, with one law for those that share a table and differ only in location and
  /// scale. They have the same correlations of every kind.
  [[nodiscard]] DistinctLaws shapes() const;

  std::vector<const Law*> laws;
  std::vector<Index> first_variable;  // of each law
  std::vector<Index> law_of;          // each variable

 private:
  DistinctLaws() = default;
  void list(Index variables, FunctionRef<const Law*(Index)> law_at);
};

}  // namespace variates::detail
