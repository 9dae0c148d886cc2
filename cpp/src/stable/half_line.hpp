#pragma once

#include "stable/angles.hpp"
#include "stable/interpolant.hpp"

namespace variates::detail {

/// A standard stable law, on one side of its S1 origin.
///
/// A point at distance z from the origin has the depth log(z / secant). Its coordinate is
/// asinh(stretch depth), which spreads the body of the law over a few units for any α and β.
class HalfLine {
 public:
  struct Values {
    double log_pdf;
    /// Of lying on the origin's side of the point, against beyond it.
    double log_odds;
  };

  HalfLine(double alpha, double beta);

  [[nodiscard]] const Angles& angles() const { return angles_; }
  [[nodiscard]] double stretch() const { return stretch_; }
  [[nodiscard]] double origin_log_odds() const { return origin_.log_odds; }

  [[nodiscard]] Values at(double depth) const;

  /// The coordinate of the point with these log odds, and the error in it that would not matter.
  [[nodiscard]] Estimate invert(double log_odds) const;

 private:
  [[nodiscard]] Values by_integration(double depth) const;

  Angles angles_;
  double stretch_;
  double log_secant_;
  Values origin_{};
  double flat_below_;  // the depth within which the values are the origin's
  double log_tail_;    // of the power law's factor
};

}  // namespace variates::detail
