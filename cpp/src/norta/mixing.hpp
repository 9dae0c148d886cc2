#pragma once

#include <memory>
#include <span>

#include "linalg/product.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {

/// The law of a scale that is `spread` over a χ variable. A `df` of 0 stands for any other law.
struct ScaleLaw {
  double df = 0;
  double spread = 1;
};

/// Turns a normal vector into the normal scores of a row, through one random number that the row's
/// entries share: the scale of a t copula, or the frailty of an Archimedean one.
class Mixing {
 public:
  Mixing() = default;
  Mixing(const Mixing&) = delete;
  Mixing& operator=(const Mixing&) = delete;
  virtual ~Mixing() = default;

  /// Draws the shared number of each row in turn, so that a longer sample starts with a shorter.
  /// Under conditions it also fills `confined`, which has a column for each interval.
  virtual void draw(Stream& stream, std::span<double> shared, MatrixRef confined,
                    const Workers& workers) const = 0;

  /// Replaces one variable's entries of the normal vector, in the same rows, with its scores.
  virtual void to_scores(Index variable, std::span<double> values,
                         std::span<const double> shared) const = 0;

  /// Roughly what draw() takes for a row, where that outweighs drawing the row's normals.
  [[nodiscard]] virtual double nanoseconds() const { return 0; }

  /// That of the shared number.
  [[nodiscard]] virtual ScaleLaw scale_law() const { return {}; }
};

/// A law of scores: the vector `factor` (x, z), mixed. The mixing draws the confined x, z is
/// standard normal, and the factor's columns for z are lower triangular.
struct MixedNormal {
  Matrix factor;
  std::shared_ptr<const Mixing> mixing;
};

}  // namespace variates::detail
