#pragma once

#include <optional>
#include <string>

#include "tape/expression.hpp"
#include "variates/sde/sde.hpp"

namespace variates::detail {

/// What multiplies the diffusion: Wiener processes, which may be correlated, or Lévy motions.
class DrivingNoise {
 public:
  DrivingNoise() = default;

  /// With `as_gaussian`, a stable law is replaced by the normal law of its place and scale.
  DrivingNoise(const SdeOptions& options, Index count, bool as_gaussian, const std::string& place);

  /// Whether it was given as a stable law, and whether it then has jumps.
  [[nodiscard]] bool is_stable() const { return law_.has_value(); }
  [[nodiscard]] bool jumps() const { return alpha() < 2; }
  [[nodiscard]] double alpha() const { return law_ ? law_->alpha() : 2; }

  /// The uniforms that a step needs.
  [[nodiscard]] Index uniforms() const { return jumps() ? 2 * count_ : 0; }

  /// Independent increments over a time h, whose root is given too.
  [[nodiscard]] Expressions increments(Expression h, Expression root, const Expressions& normals,
                                       const Expressions& uniforms) const;

  [[nodiscard]] Expressions correlated(const Expressions& independent) const;

  /// The unit vector of the independent noises along which a weighted sum of the processes grows.
  [[nodiscard]] Vector direction(const std::vector<std::pair<Index, double>>& weights) const;

  /// Of the continuous parts of two of the processes, in unit time.
  [[nodiscard]] double covariance(Index i, Index j) const;

 private:
  Index count_ = 0;
  std::optional<Stable> law_;
  Matrix corr_;
  Matrix lower_;
  std::shared_ptr<const Opaque> factor_;
};

/// The checks that need no state.
void check_noise(const SdeOptions& options);

}  // namespace variates::detail
