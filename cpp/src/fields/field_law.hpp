#pragma once

#include "fields/sites.hpp"
#include "stationary/mapped_laws.hpp"
#include "targets/correlation_map.hpp"

namespace variates::detail {

/// The aim for a field's correlations.
inline constexpr double field_goal = 1e-5;

/// Gaussian correlations by distance in lengths, for use on any thread.
struct Radial {
  /// It leaves out the nugget, so at 0 it has its limit.
  std::shared_ptr<const Curve> continuous;

  /// About the largest miss of the kernel at any distance, in the output.
  double miss = 0;

  void operator()(std::span<double> distances) const;

  /// The lower triangle of the matrix of some positions.
  [[nodiscard]] Matrix among(const Matrix& positions, const Workers& workers) const;

  /// The matrix with a row for each of some positions, and a column for each of some others.
  [[nodiscard]] Matrix between(const Matrix& rows, const Matrix& columns,
                               const Workers& workers) const;
};

/// A field's marginal and kernel, and the Gaussian correlations that they call for.
class FieldLaw {
 public:
  FieldLaw(const Marginal& marginal, Kernel kernel, const FieldOptions& options,
           const Workers& workers);

  [[nodiscard]] const Kernel& kernel() const { return kernel_; }
  [[nodiscard]] const CorrelationMap& map() const { return map_; }
  [[nodiscard]] const Law& law() const { return laws_.law(0); }

  /// Replaces scores with values.
  void to_values(std::span<double> scores, const Workers& workers) const;

  /// Those that give the kernel exactly. They may not be valid together. A correlation that is out
  /// of the marginal's reach counts only up to the distance `judged`.
  [[nodiscard]] Radial solved(double nearest, double farthest, const Workers& workers,
                              double judged = HUGE_VAL) const;

  /// Those of a field in so many dimensions that come closest in least squares.
  [[nodiscard]] Radial repaired(double farthest, Index dimensions, const Workers& workers) const;

  /// Throws InfeasibleError if that was asked for, and no field at all has the kernel.
  void check_possible(const Sites& sites, const Workers& workers) const;

 private:
  MappedLaws laws_;
  CorrelationMap map_;
  Kernel kernel_;
  bool must_be_feasible_;
};

}  // namespace variates::detail
