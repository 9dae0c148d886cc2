#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "linalg/product.hpp"
#include "marginals/law.hpp"
#include "norta/box_chain.hpp"
#include "norta/mixing.hpp"
#include "norta/truncated_normal.hpp"

namespace variates::detail {

/// What becomes of intervals that exact draws would be too slow for.
enum class HardIntervals : std::uint8_t { refuse, use_chain };

/// Conditions a normal vector on observations, each a value or an interval. An interval gets a
/// fresh value in each draw.
///
/// Series and fields correct free draws: Z + Cov(Z, Zₒ) Cov(Zₒ)⁻¹ (observed - Zₒ) has the
/// conditional law. Norta draws from that law directly, through means() and what follows it.
class Kriging {
 public:
  /// The observations are taken to have noise of the variance `ridge`, or of as much more as makes
  /// their covariance positive definite. Rows of `cov` beyond the scores are not observed: each
  /// draw gets scores for them from their conditional law, whatever it has there.
  Kriging(const Matrix& cov, const std::vector<Atom>& scores, double ridge, const Workers& workers,
          HardIntervals hard = HardIntervals::refuse);

  /// Burns in the Markov chain, if the intervals need one. weights() must not be called before.
  void burn_in(const Workers& workers);
  [[nodiscard]] const std::optional<BoxChain>& chain() const { return chain_; }

  /// For observations without noise, the exact ones first, whose covariance has the Cholesky factor
  /// `lower`. With a `df` above 0 the vector is Student's, which weights() and example() can't
  /// draw.
  static Kriging noiseless(const Matrix& lower, const std::vector<Atom>& scores, double df,
                           const Workers& workers);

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

  /// Variables that are `loadings` times the whitened observations, plus a part e that is
  /// uncorrelated with those, have the law of means + scale (interval_loadings x + e).
  [[nodiscard]] Vector means(const Matrix& loadings) const;
  [[nodiscard]] Matrix interval_loadings(const Matrix& loadings, const Workers& workers) const;

  /// Draws a scale and an x for each row of `x`, which has a column for each interval. A normal
  /// vector's scale is 1.
  void draw_scales(Stream& stream, std::span<double> scales, MatrixRef x,
                   const Workers& workers) const;

  /// That of the scales.
  [[nodiscard]] ScaleLaw scale_law() const {
    return intervals_ ? ScaleLaw{} : ScaleLaw{df_, spread_};
  }

  /// Roughly what the intervals take in one draw.
  [[nodiscard]] double nanoseconds() const { return intervals_ ? intervals_->nanoseconds() : 0; }

 private:
  Kriging(Index variables, const std::vector<Atom>& scores, double df);

  /// `lower` is the Cholesky factor of the covariance, in the order `order_`.
  void condition(const Matrix& lower, const std::vector<Atom>& scores, const Workers& workers);

  /// The ends of the intervals, about their centres.
  [[nodiscard]] std::pair<Vector, Vector> box(const std::vector<Atom>& scores) const;

  void prepare_exact_draws(const Matrix& lower, const std::vector<Atom>& scores,
                           const Workers& workers, double least_acceptance);
  void prepare_chain(const Matrix& cov, const Matrix& lower, const std::vector<Atom>& scores,
                     const Workers& workers);

  /// Turns the intervals' centres into a draw of their scores, in a vector that follows `order_`.
  void add_intervals(Stream& stream, Eigen::Ref<Vector> scores, const Workers& workers) const;

  std::vector<Index> order_;  // the exact ones first, and then the intervals
  Index observed_;
  Index exact_;
  double ridge_ = 0;

  // Given the exact scores, Student's vector has the scale `spread_` over a χ variable with `df_`
  // degrees of freedom.
  double df_;
  double spread_ = 1;

  Matrix whitening_;
  Vector white_;   // the exact scores, whitened
  Vector centre_;  // of all the scores, given the exact ones
  std::optional<TruncatedNormal> intervals_;
  std::shared_ptr<const BoxSteps> steps_;  // in place of those
  std::optional<BoxChain> chain_;
};

/// The scores that an observed value stands for. `name` is for the error if it has none.
/// An empirical law takes any value, at the score where it would fall among its own.
Atom observed_scores(const Law& law, double value, const std::string& name);

}  // namespace variates::detail
