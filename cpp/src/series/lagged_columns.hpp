#pragma once

#include "core/buffer.hpp"
#include "core/parallel.hpp"
#include "variates/series/autocorrelation.hpp"

namespace variates::detail {

/// Standardised series, with zeros before and after, so that they can be read at any lag up to
/// `reach`.
class LaggedColumns {
 public:
  LaggedColumns(Index length, Index variables, Index reach);

  [[nodiscard]] Index length() const { return length_; }
  [[nodiscard]] Index variables() const { return variables_; }
  double* operator[](Index i) { return &values_[i * stride_ + margin_]; }
  const double* operator[](Index i) const { return &values_[i * stride_ + margin_]; }

  /// The means of z(t) z(t - k)ᵀ over the whole length.
  [[nodiscard]] Autocorrelation acf(Index lags, const Workers& workers) const;

  /// out = Σ Wₖ z(t - k), over lags of both signs, where that of -k is the transpose.
  void filter(const Autocorrelation& weights, Matrix& out, const Workers& workers) const;

 private:
  Index length_;
  Index variables_;
  Index margin_;
  Index stride_;
  Buffer<double> values_;
};

/// The weights of the least filter that changes the autocorrelation by `change`, to first order.
/// `own` is the series' autocorrelation at twice as many lags.
Autocorrelation filter_for(const Autocorrelation& change, const Autocorrelation& own,
                           const Workers& workers);

}  // namespace variates::detail
