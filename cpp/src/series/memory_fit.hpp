#pragma once

#include <optional>

#include "series/lag_fit.hpp"
#include "series/mean_spreads.hpp"

namespace variates::detail {

/// Sets a model's long run beside a record's, and finds the memory that makes them agree.
class MemoryFit {
 public:
  /// Borrows `model` and `record`. `lags` is the last lag of the target.
  MemoryFit(const SeriesModel& model, const SeriesRecord& record, Index lags,
            const Workers& workers);

  /// Whether a record's gaps leave it dense enough to be measured.
  static bool can_measure(const SeriesRecord& record);

  /// A model of `target` with slow components, or none if the record shows no need of them.
  [[nodiscard]] std::optional<LagFit> with_memory(const Autocorrelation& target,
                                                  double sampling_error,
                                                  const Workers& workers) const;

  /// A sentence on the span and variable whose means a model plainly gets wrong, if there is one.
  /// Without `was_asked`, it only tells of means that vary too little, and advises a memory.
  [[nodiscard]] std::optional<std::string> warning(const LagFit& fit, bool was_asked,
                                                   const Workers& workers) const;

 private:
  [[nodiscard]] Vector scales() const;
  [[nodiscard]] Vector surprises(Index variable, const Vector& expected) const;
  [[nodiscard]] std::vector<Vector> aims(const Matrix& curves, const Matrix& between) const;
  [[nodiscard]] Vector average_lags(const Autocorrelation& gaussian, Index variable) const;

  const SeriesModel& model_;
  const SeriesRecord& record_;
  Index lags_;
  MemoryGrid grid_;
  std::vector<MeanSpreads> spreads_;
};

}  // namespace variates::detail
