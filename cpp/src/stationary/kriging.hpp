#pragma once

#include <optional>
#include <string>

#include "linalg/product.hpp"
#include "marginals/law.hpp"
#include "norta/truncated_normal.hpp"

namespace variates::detail {

/// Makes free Gaussian draws honour observations: Z + Cov(Z, Zₒ) Cov(Zₒ)⁻¹ (observed - Zₒ) has the
/// conditional law. An observation that is an interval of scores gets a fresh score for each draw.
class Kriging {
 public:
  /// The observations are taken to have noise of the variance `ridge`, or of as much more as makes
  /// their covariance positive definite. Rows of `cov` beyond the scores are not observed: each
  /// draw gets scores for them from their conditional law, whatever it has there.
  Kriging(const Matrix& cov, std::vector<Atom> scores, double ridge, const Workers& workers);

  [[nodiscard]] double ridge() const { return ridge_; }

  /// An exact observation that the others all but rule out, if there is one.
  [[nodiscard]] std::optional<Index> contradiction() const;

  /// Turns Zₒ into Cov(Zₒ)⁻¹ (observed - Zₒ), for the draws from `first` on, a column each.
  [[nodiscard]] Matrix weights(const Matrix& drawn, const Seed& seed, Index first,
                               const Workers& workers) const;

  /// One fixed draw of the observed scores, with 0 for the others.
  [[nodiscard]] Vector example(const Workers& workers) const;

  /// The two halves of multiplying by Cov(Zₒ)⁻¹. Between them, the rows are uncorrelated, and those
  /// of the observations come first.
  [[nodiscard]] Matrix whiten(const Matrix& columns, const Workers& workers) const;
  [[nodiscard]] Matrix weights_of_white(const Matrix& white, const Workers& workers) const;

  /// The diagonal of Cov(Zₒ)⁻¹.
  [[nodiscard]] Vector precisions() const;

 private:
  /// Turns the intervals' centres into a draw of their scores, in a vector that follows `order_`.
  void add_intervals(Stream& stream, Eigen::Ref<Vector> scores, const Workers& workers) const;

  std::vector<Index> order_;  // the exact ones first, and then the intervals
  Index observed_;
  double ridge_;
  Matrix whitening_;
  Vector white_;   // the exact scores, whitened
  Vector centre_;  // of all the scores, given the exact ones
  std::optional<TruncatedNormal> intervals_;
};

/// The scores that an observed value stands for. `name` is for the error if it has none.
/// An empirical law takes any value, at the score where it would fall among its own.
Atom observed_scores(const Law& law, double value, const std::string& name);

}  // namespace variates::detail
