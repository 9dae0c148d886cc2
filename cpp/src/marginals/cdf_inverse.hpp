#pragma once

#include <functional>
#include <map>
#include <span>

namespace variates::detail {

/// The quantiles of a law that is known by its distribution function. The roots for many
/// probabilities are found in step, and each starts between the nearest values seen so far.
class CdfInverse {
 public:
  using Cdf = std::function<void(std::span<const double>, std::span<double>)>;

  /// Either end of the support may be infinite.
  CdfInverse(Cdf cdf, double lowest, double highest);

  /// The least x with F(x) >= p for each p, or NaN where F does not get that far.
  void quantiles(std::span<const double> probabilities, std::span<double> values);

 private:
  struct Range {
    double least;
    double most;
  };

  void remember(double x, double probability);
  bool widen(int side);

  Cdf cdf_;
  Range support_;

  // The arguments at which each probability was seen.
  std::map<double, Range> seen_;
};

}  // namespace variates::detail
