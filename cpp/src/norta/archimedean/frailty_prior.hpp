#pragma once

#include <array>

#include "norta/archimedean/generator.hpp"

namespace variates::detail {

/// A frailty as a function of two independent variables with simple densities: a *mixer*, and the
/// logarithm of an exponential variable. Both are placed by two coordinates.
class FrailtyPrior {
 public:
  using Coordinates = std::array<double, 2>;

  /// Each member is monotone in each coordinate.
  struct Point {
    double mixer;
    double log_exponential;
    double log_frailty;
  };

  /// `resolution` is the least width of a likelihood in log V. It only chooses the coordinates.
  FrailtyPrior(const Generator& generator, double resolution);

  /// The corners of a box that holds the posterior under any conditions.
  [[nodiscard]] const Coordinates& lowest() const { return lowest_; }
  [[nodiscard]] const Coordinates& highest() const { return highest_; }

  [[nodiscard]] Point at(const Coordinates& coordinates) const;

  /// The density of the coordinates is the product of these two, but for a constant. Each is
  /// concave, and the second is highest at 0.
  [[nodiscard]] double mixer_log_density(double mixer) const;
  [[nodiscard]] double exponential_log_density(double log_exponential) const;
  [[nodiscard]] double mixer_mode() const;

 private:
  [[nodiscard]] double kanter_logarithm(double mixer) const;

  ArchimedeanFamily family_;
  double theta_;  // its magnitude

  // Whether the second coordinate is log V itself, and not the exponential's logarithm.
  bool is_sheared_ = false;
  Coordinates lowest_{};
  Coordinates highest_{};
};

/// e^x, continued by its tangent where a density with the factor exp(-e^x) has long been 0.
inline double tamed_exp(double x) { return std::exp(std::min(x, 50.0)) * std::max(x - 49, 1.0); }

}  // namespace variates::detail
