#pragma once

#include <memory>

#include "core/buffer.hpp"
#include "marginals/law.hpp"
#include "marginals/probes.hpp"

namespace variates::detail {

/// A law fitted again for scores in any order: equal cells, so that finding one is a product, with
/// a polynomial of degree 7 on each, so that its coefficients are one cache line. Scores far out,
/// or in a cell with a jump or a kink, are passed on to the law itself.
class CellTable {
 public:
  explicit CellTable(std::shared_ptr<const Law> law);

  /// Replaces scores with their values.
  void operator()(std::span<double> scores) const;

 private:
  double fit(int cells_per_unit, const Probes& probes);

  std::shared_ptr<const Law> law_;
  double lowest_;
  double highest_;
  double cells_per_unit_ = 0;
  Buffer<double> coefficients_;  // NaN in a cell that has no polynomial
};

}  // namespace variates::detail
