#pragma once

#include "estimates/kernel_curve.hpp"
#include "estimates/kernel_model.hpp"
#include "estimates/sample_scores.hpp"

namespace variates::detail {

/// A curve for each factor of a model, in order.
std::vector<KernelCurve> curves_of(const KernelModel& model);

/// The normal law of a response given its neighbours, for one response in each lane of a register.
/// The members of a group are its neighbours and then its response. L is the Cholesky factor of
/// their covariance C, and w is the last row of L⁻¹. It borrows its arguments.
class ConditionalLanes {
 public:
  ConditionalLanes(const SampleScores& scores, const Conditionals& groups, const KernelModel& model,
                   const std::vector<KernelCurve>& curves, bool with_derivatives);

  /// Solves the groups from `first` on. Without `has_own_noise`, the response is its bare score.
  void solve(Index first, bool has_own_noise);

  [[nodiscard]] Index members() const { return members_; }

  /// Of the response, given its neighbours. It is 1 in a lane beyond the last group.
  [[nodiscard]] simd::Doubles deviation() const;

  /// One member's row of L⁻¹ times the scores' columns, and of L⁻¹ (∂C / ∂θ) w for each parameter θ.
  /// Both are 0 in a lane beyond the last group.
  [[nodiscard]] const simd::Doubles* whitened(Index i) const { return &sides_[i * stride_]; }
  [[nodiscard]] const simd::Doubles* sensitivities(Index i) const {
    return whitened(i) + scores_.columns.cols();
  }

 private:
  using Packs = std::vector<simd::Doubles>;

  // Triangles hold their rows one after another, with the diagonal.
  struct FactorLanes {
    std::array<Packs, 3> positions;
    Packs values, by_square, by_log_nu;
  };

  void gather(Index first);
  void correlate(const FittedFactor& factor, const KernelCurve& curve, FactorLanes& own);
  void add_term(const FittedTerm& term, std::span<FactorLanes> factors, Packs& product);
  void factorise();
  void find_last_row();
  void differentiate_weights(const Packs& product, Index column);
  void differentiate_factor(const FittedFactor& factor, const FactorLanes& own, Index column);
  void multiply(const Packs& triangle, const Packs& vector, Packs& out) const;
  void whiten();

  const SampleScores& scores_;
  const Conditionals& groups_;
  const KernelModel& model_;
  const std::vector<KernelCurve>& curves_;
  bool with_derivatives_;
  Index members_ = 0;
  Index stride_;

  std::array<Packs, 3> offsets_;  // from the response
  Packs is_present_, channels_, samples_, noises_;
  std::vector<FactorLanes> factors_;
  std::vector<Packs> products_;
  Packs lower_, inverse_pivots_, last_row_, sides_, triangle_, masked_, sums_;
};

}  // namespace variates::detail
