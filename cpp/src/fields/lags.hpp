#pragma once

#include "fields/field_law.hpp"
#include "stationary/embedding.hpp"

namespace variates::detail {

/// The distances that a field's sites really have, and the Gaussian correlations of its draws
/// there. It borrows what it is made from.
class Lags {
 public:
  Lags(const Sites& sites, const Embedding& embedding);
  explicit Lags(const DenseScores& dense);

  /// The largest difference between the kernel and the correlation of the output.
  [[nodiscard]] double largest_miss(const FieldLaw& law, const Workers& workers) const;

  /// The distance and the Gaussian correlation of the lag that is nearest to each distance.
  [[nodiscard]] Matrix nearest(const std::vector<double>& ascending, const Workers& workers) const;

 private:
  /// It may overwrite both, and may be called on several threads at once. A distance may be 0.
  using Take = FunctionRef<void(std::span<double> distances, std::span<double> gaussian)>;

  std::function<void(Take, const Workers&)> each_;
};

}  // namespace variates::detail
