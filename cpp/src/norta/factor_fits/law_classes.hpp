#pragma once

#include <vector>

#include "marginals/standardised_law.hpp"
#include "variates/marginals/marginal.hpp"
#include "variates/vectors/target.hpp"

namespace variates::detail {

/// The variables, sorted into classes whose members have the same correlations of one kind: their
/// laws, or for rank correlations their mid-ranks, are the same once standardised.
///
/// The classes of two-valued laws come first, by ascending threshold, and the flat ones last.
class LawClasses {
 public:
  /// A single marginal stands for all the variables. Borrows the marginals.
  LawClasses(const std::vector<Marginal>& marginals, Index variables, CorrelationKind kind,
             const Workers& workers);

  [[nodiscard]] CorrelationKind kind() const { return kind_; }
  [[nodiscard]] Index count() const { return std::ssize(laws_); }
  [[nodiscard]] Index of(Index variable) const { return class_of_[variable]; }

  /// The score at which each class of two-valued laws steps.
  [[nodiscard]] const std::vector<double>& thresholds() const { return thresholds_; }

  /// A flat class has no correlations: its laws are constant, or else lack a variance.
  [[nodiscard]] Index varying_count() const { return varying_count_; }
  [[nodiscard]] bool is_flat(Index own) const { return own >= varying_count_; }
  [[nodiscard]] bool lacks_variance(Index own) const {
    return is_flat(own) && laws_[own]->variance() != Variance::finite;
  }

  /// That of a constant, for a flat class.
  [[nodiscard]] StandardisedLaw standard(Index own, const Workers& workers) const;

  /// The most by which a member's correlation can differ from that of its class.
  [[nodiscard]] double merging_error() const { return 2 * widest_gap_; }

  /// See tail_error_of_pair. Without heavy tails it is 0 for all.
  [[nodiscard]] bool has_heavy_tails() const { return !shares_.empty(); }
  [[nodiscard]] double tail_error(Index a, Index b, double corr, double score_corr) const;

 private:
  struct Shape;

  [[nodiscard]] Shape shape_of(const Law& law, const Workers& workers) const;
  [[nodiscard]] StandardisedLaw standard_of(const Law& law, const Workers& workers) const;
  void find_shares(const std::vector<const Law*>& laws, const std::vector<Index>& classes,
                   const Workers& workers);

  CorrelationKind kind_;
  std::vector<const Law*> laws_;  // one of each class
  std::vector<Index> class_of_;
  std::vector<double> thresholds_;
  std::vector<TailShares> shares_;
  Index varying_count_ = 0;
  double widest_gap_ = 0;
};

}  // namespace variates::detail
