#pragma once

#include "core/parallel.hpp"
#include "storage/state_parts.hpp"
#include "variates/series/autocorrelation.hpp"

namespace variates::detail {

/// What is saved of a function of the lag: its values up to some lag.
class LagTable {
 public:
  /// It has the first `needed` lags, and as many more as the function gives and a table of usual
  /// size can hold. Zeros at the end take no room.
  LagTable(const AcfFunction& function, Index needed, const Workers& workers);

  explicit LagTable(const Saved& saved);

  [[nodiscard]] ModelState state() const;
  [[nodiscard]] AcfFunction function() const { return {values_.shape[1], *this}; }

  /// As an AcfFunction::Fill. It refuses a lag that it does not know.
  void operator()(Index first, std::span<double> out) const;

 private:
  ModelState::Array values_;

  /// The number of lags that are known. Those beyond `values_` are 0.
  Index lags_ = 0;
};

}  // namespace variates::detail
