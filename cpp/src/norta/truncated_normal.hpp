#pragma once

#include <stdexcept>
#include <vector>

#include "core/parallel.hpp"
#include "norta/normal_interval.hpp"
#include "random/draws.hpp"

namespace variates::detail {

/// A box that too few proposals would be kept for.
class TooNarrowError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// Throws that error for a box with a singular covariance.
[[noreturn]] void refuse_dependent_intervals();

/// Exact draws of a normal vector within a box, by Botev's minimax tilting (JRSS B 79, 2017).
///
/// The vector is L x. Each x in turn is proposed from a shifted normal law on the interval that the
/// earlier ones leave it, and the shifts make the greatest ratio of the densities least. For a t
/// vector the box is scaled by a χ variable r, which is proposed from a gamma law.
class TruncatedNormal {
 public:
  /// `df` is 0 for a box that is not scaled. Refuses one that too few proposals would be kept for.
  TruncatedNormal(const Matrix& cov, const Vector& low, const Vector& high, double df,
                  const Workers& workers, double least_acceptance = 1e-4);

  /// The variables are taken in this order, the tightest first, and L is the factor for that.
  [[nodiscard]] const std::vector<Index>& order() const { return order_; }
  [[nodiscard]] const Matrix& factor() const { return factor_; }

  /// Roughly the time of one draw.
  [[nodiscard]] double nanoseconds() const;

  /// Writes x, and gives r.
  double draw(Draws& draws, Vector& x, const Workers& workers) const;

  /// The proposal that some standard normals stand for, each of which raises its x. For a scaled
  /// box, `gamma` is a gamma variable of the shape df. Writes x and r, and gives the chance of
  /// keeping them, which is in proportion to the law's density over the proposal's.
  double propose_from(const Vector& normals, double gamma, Vector& x, double& r) const;

  /// An unbiased estimate of the inverse of that chance's mean.
  [[nodiscard]] double inverse_acceptance(Draws& draws, const Workers& workers) const;

 private:
  // The proposal in which each x is at its mean, for some shifts.
  struct MeanPath {
    Vector shifts;
    Vector excess;  // of each mean over its shift
    Vector variances;
    double log_ratio = 0;
    double slope = 0;  // of log_ratio, by r
  };

  void factorise(Matrix cov, const Workers& workers);
  [[nodiscard]] NormalInterval interval(Index k, double r, double offset) const;
  [[nodiscard]] MeanPath mean_path(Vector shifts, double r) const;
  [[nodiscard]] MeanPath best_mean_path(Vector shifts, double r, const Workers& workers) const;
  void tilt(const Workers& workers);

  /// Sets each x to pick(k, its interval, the interval's middle) plus its shift. Gives the same as
  /// propose().
  template <class Pick>
  double follow(double r, Vector& x, Pick pick) const;

  /// Writes a proposal, and gives the logarithm of the chance of keeping it.
  double propose(Draws& draws, Vector& x, double& r) const;

  double df_;
  std::vector<Index> order_;
  Matrix factor_;

  // The rows of L and the box, each divided by its entry on the diagonal, which is left out.
  RowMatrix links_;
  Vector low_;
  Vector high_;

  Vector shifts_;
  double rate_ = 0;
  double log_bound_ = 0;
  double acceptance_ = 0;
};

}  // namespace variates::detail
