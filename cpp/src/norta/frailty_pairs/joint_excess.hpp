#pragma once

#include "norta/archimedean/generator.hpp"
#include "norta/frailty_pairs/score_cell.hpp"

namespace variates::detail {

/// An Archimedean copula of two variables.
struct PairCopula {
  ArchimedeanFamily family;
  double theta;
  bool flipped;

  [[nodiscard]] bool is_independent() const {
    return std::abs(theta - theta_range(family).independent) < 1e-20;
  }
};

/// C(u, v) - u v, with u at the nodes of `rows` and v at the first `count` nodes of `columns`. Its
/// error is some 1e-16 times the least of u, v, 1 - u and 1 - v. Further columns are 0.
/// It is Generator::excess for a whole block, in vector registers.
CellMatrix joint_excess(const PairCopula& copula, const CellNodes& rows, const CellNodes& columns,
                        Index count = cell_order);

}  // namespace variates::detail
