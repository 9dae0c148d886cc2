#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/function_ref.hpp"
#include "core/parallel.hpp"
#include "marginals/piece.hpp"

namespace variates::detail {

/// Writes a function's value at each of the points to the second span.
using DensityBatch = FunctionRef<void(std::span<const double>, std::span<double>)>;

struct DensityPanel {
  double from;
  double to;

  /// -1 or 1 if it lies at that end of the support.
  int end = 0;
  int late_cuts = 0;
  int futile_cuts = 0;
  double parent_roughness = 1;

  bool is_open = true;
  double mass = 0;
  double error = 0;

  /// The integral from `from`, as a Chebyshev series. At an end of the support the mass goes as
  /// the distance to this power instead.
  std::array<double, fit_nodes + 1> integral{};
  double power = 0;
};

/// The quantiles of a law that is known by its density. That is integrated once, on panels, and
/// each tail is summed from its own end so that it keeps its relative accuracy.
class DensityInverse {
 public:
  /// Either end of the support may be infinite. The density is not called again afterwards.
  DensityInverse(DensityBatch density, double lowest, double highest, const Workers& workers);

  /// How far the probabilities may be off. It is large if some of the mass was not found, if the
  /// function is not a density, or if it is too rough.
  [[nodiscard]] double error() const { return error_; }

  /// The value with this probability below it, or above it if `upper`. It is NaN further out than
  /// the density was resolved.
  [[nodiscard]] double quantile(double probability, bool upper) const;

 private:
  std::vector<DensityPanel> panels_;

  // From the lower and from the upper end, the sums over the panels before each one.
  std::array<std::vector<double>, 2> masses_;
  std::array<std::vector<double>, 2> errors_;
  double error_ = 1;
};

}  // namespace variates::detail
