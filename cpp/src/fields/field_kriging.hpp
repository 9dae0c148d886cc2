#pragma once

#include "fields/field_law.hpp"
#include "norta/kriging.hpp"

namespace variates::detail {

/// The observations of a field as scores, and how good the free draws are that will be kriged.
struct Observations {
  Matrix positions;
  std::vector<Atom> scores;

  /// The variance of the error in a free draw, at each observation and at a site.
  Vector errors;
  double site_error = 0;
};

/// Kriges the free draws of a field, and measures what its ridges change.
///
/// A conditional field is the kriged observations plus the residual of a free draw, which is that
/// draw less its own kriged values. Under a smooth kernel the weights are large, and would magnify
/// the small errors of the free draw. So the residual alone is kriged with those errors as a ridge,
/// which leaves the mean exact but the residual too large in places. There, some sites become
/// anchors: they are drawn exactly given the observations, and then count as observed too.
class FieldKriging {
 public:
  /// The largest effects at some sites, in standard deviations of the scores.
  struct Misses {
    /// Of the ridge on the observations themselves, and which has the largest.
    double misfit = 0;
    Index worst = 0;

    /// Of the ridges on a conditional mean or standard deviation.
    double law = 0;

    /// The size of the largest conditional mean, if that is well beyond the observations.
    double swing = 0;
  };

  /// A miss beyond this could change an answer.
  static constexpr double allowed = 0.01;

  /// The tables of marginals end not much beyond this score.
  static constexpr double widest_swing = 7;

  FieldKriging(const Sites& sites, const Radial& radial, Observations observed,
               const Workers& workers);

  /// Those of the observations, and then of the anchors.
  [[nodiscard]] const Matrix& positions() const { return observed_.positions; }
  [[nodiscard]] const std::vector<Index>& anchors() const { return anchors_; }

  [[nodiscard]] const Misses& misses() const { return misses_; }

  /// The largest size of an observation's correlation with one of the sites that were measured.
  [[nodiscard]] double largest_corr() const { return largest_corr_; }

  /// Whether the observations are too rough for the kernel, and so were taken to have noise.
  [[nodiscard]] bool is_smoothing() const { return is_smoothing_; }

  /// As Kriging's, for free scores at the positions.
  [[nodiscard]] Matrix weights(const Matrix& drawn, const Seed& seed, Index first,
                               const Workers& workers) const;

 private:
  class Search;

  Observations observed_;
  std::vector<Index> anchors_;
  std::optional<Kriging> kriging_;
  std::optional<Kriging> residual_;  // unless the first serves for both
  Misses misses_;
  double largest_corr_ = 0;
  bool is_smoothing_ = false;
};

}  // namespace variates::detail
