#pragma once

#include <span>

#include "variates/marginals/distribution.hpp"

namespace variates {

/// The beta law from `low` to `high` whose density peaks at `mode`, and whose mean is
/// (low + shape mode + high) / (shape + 2). These are its exact functions; Marginal::pert is its
/// table, for models and for draws.
class Pert {
 public:
  /// If the three values are equal, it is a constant. `shape` is at least 0.
  Pert(double low, double mode, double high, double shape = 4);

  /// Each tail keeps its relative accuracy. `out` may be `in`, and NaN gives NaN.
  void evaluate(LawFunction function, std::span<const double> in, std::span<double> out,
                const Execution& execution = {}) const;
  [[nodiscard]] double evaluate(LawFunction function, double at) const;

  [[nodiscard]] double mean() const;
  [[nodiscard]] double variance() const { return deviation() * deviation(); }
  [[nodiscard]] double deviation() const;

  [[nodiscard]] Distribution distribution() const;

 private:
  double low_;
  double high_;
  double width_;

  // The exponents of the beta law.
  double a_;
  double b_;
};

}  // namespace variates
