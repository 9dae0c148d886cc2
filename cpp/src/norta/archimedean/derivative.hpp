#pragma once

#include "norta/archimedean/generator.hpp"

namespace variates::detail {

/// (-1)^k ψ^(k) for an order k of at least 1, as a sum of up to k positive terms (after Hofert,
/// Mächler and McNeil, Journal of Multivariate Analysis 110, 2012). It borrows the generator.
///
/// The copula's density at n levels is the derivative of order n at Σ t, over the product of the
/// first derivatives at each t = ψ⁻¹(u).
class Derivative {
 public:
  /// It takes a time in proportion to the square of the order, but for Clayton's family.
  Derivative(const Generator& generator, int order);

  /// Goes on to the next order.
  void raise() { generator_->differentiate(terms_, order_++); }

  [[nodiscard]] int order() const { return order_; }
  [[nodiscard]] double log_at(double log_t) const;

  /// By how much the logarithm falls from t to t + h. Given k variables whose ψ⁻¹ add up to t, this
  /// is -log P(U ≤ ψ(h)) for another.
  [[nodiscard]] double decline(double log_t, double log_h);

  /// The log h that has this decline.
  [[nodiscard]] double log_step(double log_t, double decline);

 private:
  struct Share {
    double value;
    double logarithm;
    double power;
  };

  [[nodiscard]] double largest_term(double stretch) const;
  void find_shares(double stretch, double reach);
  [[nodiscard]] double decline_after(const Generator::Place& from, double growth) const;

  const Generator* generator_;
  int order_ = 0;
  std::vector<Generator::Term> terms_;
  std::vector<Share> shares_;  // of the terms that matter at the last t
};

}  // namespace variates::detail
