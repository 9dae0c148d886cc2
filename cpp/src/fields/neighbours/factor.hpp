#pragma once

#include <cstdint>
#include <span>

#include "fields/covariance.hpp"

namespace variates::detail {

/// Vecchia's approximation of a normal vector. In some order, each entry is a weighted sum of a few
/// before it, plus independent noise. An entry's rank is its number in that order.
class NeighbourFactor {
 public:
  struct Row {
    std::span<const std::int32_t> neighbours;  // their ranks
    std::span<const float> weights;
    double deviation;  // of the noise; above 0
  };

  [[nodiscard]] Index size() const;

  /// The entry of each rank.
  [[nodiscard]] const std::vector<std::int32_t>& order() const;

  [[nodiscard]] Row row(Index rank) const;
};

/// The factor of readings at some places: the scores there, with their nugget, plus independent
/// noise with the variances `noises`. So it gives their precision matrix, as a sparse product.
NeighbourFactor factor_of_readings(const Covariance& covariance, const Places& places,
                                   const Vector& noises, const Workers& workers);

}  // namespace variates::detail
