#pragma once

#include <cstdint>
#include <span>

#include "core/buffer.hpp"
#include "fields/covariance.hpp"

namespace variates::detail {

/// One entry of eight vectors, which fills a cache line. No result in one lane depends on another.
struct alignas(64) EightLanes {
  static constexpr Index lanes = 8;
  std::array<double, lanes> values;
};

/// Vecchia's approximation of a normal vector. In some order, each entry is a weighted sum of a few
/// before it, plus independent noise. An entry's rank is its number in that order.
class NeighbourFactor {
 public:
  struct Row {
    std::span<const std::int32_t> neighbours;  // their ranks
    std::span<const float> weights;
    double deviation;  // of the noise; above 0
  };

  [[nodiscard]] Index size() const { return std::ssize(order_); }

  /// The entry of each rank, and the rank of each entry.
  [[nodiscard]] const std::vector<std::int32_t>& order() const { return order_; }
  [[nodiscard]] const std::vector<std::int32_t>& ranks() const { return ranks_; }

  [[nodiscard]] Row row(Index rank) const {
    const auto count = static_cast<std::size_t>(std::min(starts_[rank + 1] - starts_[rank], rank));
    return {
        {&neighbours_[starts_[rank]], count}, {&weights_[starts_[rank]], count}, deviations_[rank]};
  }

  /// The number of neighbours in all.
  [[nodiscard]] Index links() const { return starts_.back(); }

  /// The variance that was added to each entry, to keep the regressions stable.
  [[nodiscard]] double ridge() const { return ridge_; }

  /// With the covariance L Lᵀ, these multiply vectors by L, by Lᵀ, and by (L Lᵀ)⁻¹. They go by
  /// rank.
  void colour(std::span<EightLanes> vectors, const Workers& workers) const;
  void colour_transposed(std::span<EightLanes> vectors, const Workers& workers) const;
  void apply_precision(std::span<EightLanes> vectors, const Workers& workers) const;

 private:
  friend class FactorPlan;

  std::vector<std::int32_t> order_;
  std::vector<std::int32_t> ranks_;
  Buffer<Index> starts_;
  Buffer<std::int32_t> neighbours_;
  Buffer<float> weights_;
  Buffer<double> deviations_;
  double ridge_ = 0;
};

/// The factor of readings at some places: the scores there, with their nugget, plus independent
/// noise with the variances `noises`. So it gives their precision matrix, as a sparse product.
NeighbourFactor factor_of_readings(const Covariance& covariance, const Places& places,
                                   const Vector& noises, const Workers& workers);

}  // namespace variates::detail
