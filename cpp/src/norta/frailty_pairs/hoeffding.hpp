#pragma once

#include <memory>
#include <vector>

#include "marginals/standardised_law.hpp"
#include "norta/frailty_pairs/joint_excess.hpp"

namespace variates::detail {

/// The Pearson correlations of all pairs of some laws, with a column for each law.
struct FactoredCorrelations {
  Matrix weights;
  Matrix sums;

  [[nodiscard]] double operator()(Index a, Index b) const;
};

/// Hoeffding's integral for all pairs of some laws at once. What depends on the laws alone is kept
/// for the next copula. It serves one call at a time.
class HoeffdingIntegral {
 public:
  /// Borrows the laws.
  explicit HoeffdingIntegral(std::vector<const StandardisedLaw*> laws);
  HoeffdingIntegral(const HoeffdingIntegral&) = delete;
  HoeffdingIntegral& operator=(const HoeffdingIntegral&) = delete;
  ~HoeffdingIntegral();

  /// Each block of the integral may be off by `tolerance`.
  [[nodiscard]] FactoredCorrelations under(const PairCopula& copula, double tolerance,
                                           const Workers& workers);

 private:
  struct Cell;
  class Pass;

  std::vector<const StandardisedLaw*> laws_;
  std::unique_ptr<Cell> root_;
};

}  // namespace variates::detail
