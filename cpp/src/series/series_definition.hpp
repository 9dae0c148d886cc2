#pragma once

#include <atomic>
#include <variant>

#include "variates/series/time_series.hpp"

namespace variates::detail {

/// All that a TimeSeries was made from.
struct SeriesDefinition {
  std::vector<Marginal> marginals;
  std::variant<Autocorrelation, AcfFunction> acf;
  SeriesOptions options;

  /// How many lags of a function the model has read so far.
  std::shared_ptr<std::atomic<Index>> lags_read = nullptr;
};

}  // namespace variates::detail
