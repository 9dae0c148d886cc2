#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "marginals/law.hpp"
#include "variates/marginals/correlation_bounds.hpp"

namespace variates::detail {

[[noreturn]] void refuse_infinite_variance(std::string_view name);

/// The moments of a law, and what follows from them for its Pearson correlations.
class StandardisedLaw {
 public:
  StandardisedLaw() = default;

  /// Refuses a law with no finite variance, calling it `name`.
  StandardisedLaw(std::shared_ptr<const Law> law, std::string_view name, const Workers& workers);

  /// The law, up to a shift.
  [[nodiscard]] const Law& law() const { return *law_; }
  [[nodiscard]] const std::vector<double>& breaks() const { return breaks_; }
  [[nodiscard]] double deviation() const { return deviation_; }

  /// The share of the variance that does not rest on a tail's trend.
  [[nodiscard]] double known_share() const;

  /// Replaces ascending scores with (value - mean) / deviation, or with 0 if the law is constant.
  void standardised(std::span<double> scores) const;

  [[nodiscard]] double standardise(double value) const {
    return deviation_ > 0 ? (value - median_ - mean_offset_) / deviation_ : 0;
  }

  /// The standardised law averaged over fixed cells of scores, symmetric about 0, and weighted so
  /// that dot products are covariances. Averaging can only narrow the range of correlations, so
  /// the dot product of two sketches, or with one reversed, is within their bounds.
  [[nodiscard]] const Vector& sketch() const { return sketch_; }

 private:
  std::shared_ptr<const Law> law_;
  std::vector<double> breaks_;
  double median_ = 0;
  double mean_offset_ = 0;  // mean - median, kept apart as the median may be vastly larger
  double deviation_ = 0;
  Vector sketch_;
};

/// The parts of a law's TailError as shares of its variance, or 0 if it has no variance.
struct TailShares {
  /// Two lumps give a covariance that is off by less than this part of their geometric mean.
  static constexpr double lump_error = 0.25;

  double misjudged = 0;
  double lumped = 0;
};

TailShares tail_shares(const Law& law);

/// The correlations of the countermonotone and the comonotone pair.
CorrelationBounds bounds_of(const StandardisedLaw& a, const StandardisedLaw& b,
                            const Workers& workers);

}  // namespace variates::detail
