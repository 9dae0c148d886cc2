#pragma once

#include "stationary/lattice.hpp"
#include "stationary/spectral_matrices.hpp"

namespace variates::detail {

/// Takes the covariances of channel a at x + lag with channel b at x, for the lags from `lag` on
/// along the last axis. On a line, those of one call have one sign.
using TakeLags = FunctionRef<void(ChannelPair, const Triple& lag, std::span<const double>)>;

/// A torus for a lattice, and how a covariance is wrapped around it.
struct Torus {
  Triple shape;

  /// Whether a position has the sum of the covariances both ways round, and not
  /// that of the shorter way. If they die out within one round, that sum is as valid as they are.
  bool adds_both_ways = false;
};

/// The covariances at each frequency of a stationary Gaussian field on a torus.
class PowerSpectrum {
 public:
  /// The spectrum of a covariance after wrapping it, less its negative eigenvalues. Each channel
  /// keeps its variance. It `is_reversible` if no channel leads another.
  PowerSpectrum(const Lattice& lattice, const Torus& torus, Index channels, bool is_reversible,
                const ChannelFunction& covariance, const Workers& workers);

  [[nodiscard]] const Triple& torus() const { return fft_.shape(); }

  /// The size of the sum of the negative eigenvalues. No covariance has moved by more than twice
  /// this.
  [[nodiscard]] double deficit() const { return deficit_; }

  /// The most rounds that repair() has time for. For several channels it may be 0.
  [[nodiscard]] int repair_rounds() const;

  /// Minimises Σ weight (attained - covariance)² over the lags that the lattice has.
  void repair(const ChannelFunction& covariance, const ChannelFunction& weight,
              const Workers& workers);

  /// Hands over the covariances at the lattice's lags, but for some that equal those at the
  /// opposite lag. Several threads call `take` at once.
  void each_lag(TakeLags take, const Workers& workers) const;

  /// Writes channel a of the lattice's point k to out[k channels + a].
  void draw(const Seed& seed, double* out, RealFft::Workspace& space, const Workers& workers) const;

 private:
  class Repair;

  /// The values of `f` at the torus's positions from `at` on.
  void on_lags(const ChannelFunction& f, ChannelPair pair, Triple at, std::span<double> out) const;

  /// The same, with the sums of both ways round each axis.
  void on_both_ways(const ChannelFunction& f, ChannelPair pair, const Triple& at,
                    std::span<double> out) const;

  Lattice lattice_;
  Index channels_;
  RealFft fft_;
  SpectralMatrices matrices_;  // their factors, except within a repair
  double deficit_;
};

}  // namespace variates::detail
