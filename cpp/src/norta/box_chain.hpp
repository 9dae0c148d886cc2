#pragma once

#include <memory>
#include <string>
#include <vector>

#include "linalg/product.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {

/// Random steps that keep the law of a normal vector within a box.
class BoxSteps {
 public:
  static constexpr Index most_chains = 8;

  BoxSteps(const BoxSteps&) = delete;
  BoxSteps& operator=(const BoxSteps&) = delete;
  virtual ~BoxSteps() = default;

  /// Moves up to most_chains states, a column each. Each depends on its own stream alone.
  virtual void advance(MatrixRef states, std::span<Stream> streams, Index steps,
                       const Workers& workers) const = 0;

  /// How many chains take no longer than one.
  [[nodiscard]] virtual Index lanes() const = 0;

  /// Roughly the time of one step of one chain.
  [[nodiscard]] virtual double nanoseconds() const = 0;

  /// A state within the box.
  [[nodiscard]] const Vector& start() const { return start_; }
  [[nodiscard]] Vector widths() const { return high_ - low_; }

 protected:
  /// The start is where each entry would have its mean, if it were independent and standard.
  BoxSteps(Vector low, Vector high);

  Vector low_;
  Vector high_;
  Vector start_;
};

/// The width below which it can't matter where in its interval a score is.
inline constexpr double negligible_width = 0.003;

/// Draws that are as good as independent: each has a Markov chain of its own, from one of some
/// burnt-in starts. The chains' length comes from their mixing, as measured while burning in.
class BoxChain {
 public:
  BoxChain(std::shared_ptr<const BoxSteps> moves, const Workers& workers);

  /// Writes the draws from `first` on, a column each. Draw k depends on the seed and on k alone.
  void draw(const Seed& seed, Index first, MatrixRef out, const Workers& workers) const;

  /// The length of each draw's chain.
  [[nodiscard]] Index steps() const { return steps_; }

  /// A sentence if the draws still depend on their starts.
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  void advance(MatrixRef states, std::span<Stream> streams, Index steps,
               const Workers& workers) const;

  std::shared_ptr<const BoxSteps> moves_;
  Matrix starts_;
  Index steps_ = 0;
  std::vector<std::string> warnings_;
};

}  // namespace variates::detail
