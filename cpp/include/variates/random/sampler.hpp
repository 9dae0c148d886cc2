#pragma once

#include <concepts>
#include <functional>
#include <utility>
#include <vector>

#include "variates/core/types.hpp"
#include "variates/random/stream.hpp"

namespace variates {

/// A law to draw from within a simulation: a random start, or the noise of a reset.
/// A Marginal, Gaussian, Norta, Stable or ParetoSum converts to one.
class Sampler {
 public:
  /// Fills the matrix with draws, one a row. Several threads call it at once.
  using Fill = std::function<void(Stream&, RowMatrix&)>;

  /// The quantile of one variable at the probability Φ(score).
  using Quantile = std::function<double(Index variable, double score)>;

  /// No law.
  Sampler() = default;

  Sampler(Index variables, Fill fill) : variables_(variables), fill_(std::move(fill)) {}

  template <class Law>
    requires requires(const Law& law) { law.sampler(); }
  Sampler(const Law& law) : Sampler(law.sampler()) {}

  static Sampler of_numbers(std::function<void(Stream&, std::span<double>)> fill);

  /// Independent variables, side by side.
  static Sampler joined(std::vector<Sampler> parts);

  [[nodiscard]] Index variables() const { return variables_; }

  /// The same law with its quantiles, by which `moments` can warn of heavy tails.
  [[nodiscard]] Sampler with_quantiles(Quantile quantiles) &&;

  /// NaN if it is not known.
  [[nodiscard]] double quantile(Index variable, double score) const;

  [[nodiscard]] RowMatrix draw(Stream& stream, Index size) const;

 private:
  Index variables_ = 0;
  Fill fill_;
  Quantile quantile_;
};

}  // namespace variates
