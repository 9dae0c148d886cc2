#pragma once

#include "core/buffer.hpp"
#include "core/parallel.hpp"
#include "series/matched_steps.hpp"
#include "variates/series/autocorrelation.hpp"

namespace variates::detail {

/// Series with zeros before and after, so that they can be read at any lag up to `reach`. Where
/// several variables are expected, a single column stands for each of them.
class LaggedColumns {
 public:
  LaggedColumns(Index length, Index variables, Index reach);

  [[nodiscard]] Index length() const { return length_; }
  [[nodiscard]] Index variables() const { return variables_; }
  double* operator[](Index i) { return &values_[start_of(i)]; }
  const double* operator[](Index i) const { return &values_[start_of(i)]; }

  [[nodiscard]] auto column(Index i) { return Vector::Map((*this)[i], length_).array(); }
  [[nodiscard]] auto column(Index i) const { return Vector::Map((*this)[i], length_).array(); }

 private:
  [[nodiscard]] Index start_of(Index i) const {
    return (variables_ > 1 ? i : 0) * stride_ + margin_;
  }

  Index length_;
  Index variables_;
  Index margin_;
  Index stride_;
  Buffer<double> values_;
};

/// The sums of x(t) y(t - k)ᵀ over the rows t of each season, for k from 0 to `lags`.
Autocorrelation lagged_sums(const LaggedColumns& x, const LaggedColumns& y, Index variables,
                            Index lags, const MatchedSteps& steps, const Workers& workers);

/// out(t) = Σ B(season of t, k) x(t - k) + Σ F(season of t + k, k)ᵀ x(t + k), with k from 0 in
/// `back` and from 1 in `forth`. It is 0 in the gaps.
void filter_columns(const LaggedColumns& x, const Autocorrelation& back,
                    const Autocorrelation& forth, const MatchedSteps& steps, Matrix& out,
                    const Workers& workers);

}  // namespace variates::detail
