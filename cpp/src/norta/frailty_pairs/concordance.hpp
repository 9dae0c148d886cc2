#pragma once

#include <memory>

#include "norta/frailty_pairs/joint_excess.hpp"
#include "targets/kendall_integral.hpp"

namespace variates::detail {

/// A law's ties, on cells that cut no atom. The cells are made when first needed, on any thread.
class TiedCells {
 public:
  explicit TiedCells(const Law& law);
  TiedCells(const TiedCells&) = delete;
  TiedCells& operator=(const TiedCells&) = delete;
  ~TiedCells();

  [[nodiscard]] bool has_ties() const { return !atoms_.empty(); }

  /// Kendall's τ-b with another law. Each block of the integral may be off by `tolerance`.
  [[nodiscard]] double tau_with(const TiedCells& other, const PairCopula& copula, double tolerance,
                                const Workers& workers) const;

 private:
  struct Cell;
  struct Pass;

  std::vector<Atom> atoms_;
  double untied_ = 0;
  std::unique_ptr<Cell> root_;
};

}  // namespace variates::detail
