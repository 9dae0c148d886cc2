#pragma once

#include "series/history.hpp"
#include "series/state_space.hpp"

// What the rows before a History's latest ones say.
namespace variates::detail {

/// The law of an autoregression's state just before the latest rows.
struct StateLaw {
  Vector mean;
  Matrix factor;  // of its covariance
};

/// Whether there are such rows that may matter, as all do with a long memory.
inline bool has_older_rows(const History& history, const Memory& memory) {
  return history.has_older() || (memory.count() > 0 && history.rows() < history.all_rows());
}

/// By a Kalman filter that starts as far back as still matters. A value that is an interval of
/// scores is taken by its mean and variance. Reports to `history` what that and a limit on the
/// work leave open. The state has the season of the first of the latest rows. Observations have
/// noise of the variance `ridge`.
StateLaw filter_older_rows(const History& history, const StateSpace& system, double ridge,
                           const Workers& workers);

/// Places that stand for a forecast of `length` steps, at step × variables + variable: its first
/// and last steps, and for a few variables some between.
std::vector<Index> probe_places(Index variables, Index length);

/// An estimate of how far the older rows would move a forecast of `length` steps, in its own
/// deviations. `between(x, y)` is the correlation of two scores at step × variables + variable,
/// from the first of all the rows.
double effect_of_older_rows(const History& history, Index length,
                            FunctionRef<double(Index, Index)> between, double ridge,
                            const Workers& workers);

}  // namespace variates::detail
