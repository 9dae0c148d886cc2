#pragma once

#include <deque>
#include <optional>

#include "norta/frailty_pairs/concordance.hpp"
#include "norta/frailty_pairs/hoeffding.hpp"
#include "targets/pairs.hpp"

namespace variates::detail {

/// The correlations that Archimedean copulas give the pairs of some laws. Laws that must have the
/// same correlations, such as all continuous ones for a rank correlation, share a shape.
class FrailtyPairs {
 public:
  using ShapePair = std::array<Index, 2>;

  /// What one block of an integral may be off by. The whole is then right to about 1e-9.
  static constexpr double fine = 1e-10;

  /// Borrows the laws, which for a rank correlation are those of the mid-ranks.
  FrailtyPairs(const std::vector<StandardisedLaw>& standards, CorrelationKind kind);

  [[nodiscard]] CorrelationKind kind() const { return kind_; }
  [[nodiscard]] Index count() const { return std::ssize(shapes_); }
  [[nodiscard]] Index shape_of(Index law) const { return shape_of_[law]; }
  [[nodiscard]] const StandardisedLaw& shape(Index k) const { return *shapes_[k]; }

  /// The correlations under one copula. It borrows the pairs, and may be used on several threads.
  class Under {
   public:
    [[nodiscard]] double operator()(ShapePair pair, const Workers& workers) const;
    [[nodiscard]] Vector each(std::span<const ShapePair> list, const Workers& workers) const;

   private:
    friend class FrailtyPairs;

    const FrailtyPairs* pairs_ = nullptr;
    PairCopula copula_{};
    double tolerance_ = 0;
    FactoredCorrelations pearson_;
    double untied_tau_ = 0;
  };

  [[nodiscard]] Under under(const PairCopula& copula, double tolerance, const Workers& workers);

  /// The correlation of two shapes in lockstep, or in opposite orders if `side` is -1.
  [[nodiscard]] double bound(ShapePair pair, double side, const Workers& workers) const;

  /// Whether a pair is quickly seen to be able to exceed `corr`, on the side that its sign gives.
  [[nodiscard]] bool surely_exceeds(ShapePair pair, double corr) const;

 private:
  CorrelationKind kind_;
  std::vector<const StandardisedLaw*> shapes_;
  std::vector<Index> shape_of_;
  std::vector<Index> law_of_shape_;
  PairModel gaussian_;
  std::optional<HoeffdingIntegral> integral_;
  std::deque<TiedCells> ties_;
};

}  // namespace variates::detail
