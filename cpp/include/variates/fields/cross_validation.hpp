#pragma once

#include <memory>

#include "variates/core/types.hpp"

namespace variates {

namespace detail {
struct LeftOutLaws;
}

/// The law of each of a field's observations, with its error, given those in all other rows.
/// Its matrices have the observations' shape, with NaN where nothing was observed.
class CrossValidation {
 public:
  [[nodiscard]] Matrix median() const { return quantile(0.5); }
  [[nodiscard]] Matrix quantile(double probability) const;

  /// Each law's distribution function at the observed value. An interval or an atom spans a range
  /// of probabilities, and gets its middle.
  [[nodiscard]] Matrix probability() const;

  /// For each variable, the share of its observations whose probability is between these two. One
  /// that spans a range counts with the part of it that is. A right model gives about high - low.
  [[nodiscard]] Vector share_between(double low, double high) const;

 private:
  friend class ConditionalField;
  CrossValidation() = default;

  std::shared_ptr<const detail::LeftOutLaws> laws_;
};

}  // namespace variates
