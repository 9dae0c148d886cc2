#pragma once

#include <vector>

#include "marginals/law.hpp"
#include "variates/marginals/marginal.hpp"

namespace variates::detail {

/// The laws of the variables, with each one that is shared listed once.
struct DistinctLaws {
  /// A single marginal stands for all the variables. Borrows the marginals.
  DistinctLaws(const std::vector<Marginal>& marginals, Index variables);

  std::vector<const Law*> laws;
  std::vector<Index> first_variable;  // of each law
  std::vector<Index> law_of;          // each variable
};

}  // namespace variates::detail
