#pragma once

#include "stationary/lattice.hpp"
#include "targets/curve.hpp"
#include "variates/random/seed.hpp"

namespace variates::detail {

/// The variance of each frequency of a stationary Gaussian field on a torus.
class PowerSpectrum {
 public:
  /// The variances are kept in single precision, which moves no covariance by more than this.
  static constexpr double rounding = 1e-7;

  /// That of a covariance, given by distance, after wrapping it. Negative variances become 0, and
  /// the others are lowered alike to keep the total.
  PowerSpectrum(const Lattice& lattice, const Triple& torus, const BatchFunction& covariance,
                const Workers& workers);

  [[nodiscard]] const Triple& torus() const { return fft_.shape(); }

  /// The sum of the negative variances. No covariance has moved by more than twice this.
  [[nodiscard]] double deficit() const { return deficit_; }

  /// Minimises Σ weight (attained - covariance)² over the lags that the lattice has.
  void improve(const BatchFunction& covariance, const BatchFunction& weight,
               const Workers& workers);

  /// Hands over the covariances at the lattice's lags: those whose first axis with more than one
  /// point is not negative. Several threads call `take` at once.
  void each_lag(FunctionRef<void(const Triple& lag, std::span<const double>)> take,
                const Workers& workers) const;

  /// Writes a draw of the lattice's points.
  void draw(const Seed& seed, double* out, RealFft::Workspace& space, const Workers& workers) const;

 private:
  using WeighedRun = FunctionRef<void(const Triple& at, std::span<double>, Index place)>;

  /// Of the powers' distances from a level.
  struct Sums {
    double above;
    double count_above;
    double below;
  };

  void on_lags(const BatchFunction& f, Triple at, std::span<double> out) const;
  [[nodiscard]] Triple weighed_shape() const;
  void each_weighed(const Triple& at, std::span<double> values, WeighedRun take) const;
  [[nodiscard]] Buffer<float> weights_of(const BatchFunction& weight, const Workers& workers) const;
  [[nodiscard]] Sums sums_around(const Buffer<float>& powers, double level,
                                 const Workers& workers) const;
  double project(Buffer<float>& powers, const Workers& workers);
  [[nodiscard]] Index line_values() const { return fft_.line_size() * fft_lanes; }

  Lattice lattice_;
  RealFft fft_;
  double variance_;
  double deficit_;
  Buffer<float> powers_;
  double scale_ = 1;  // makes their total exact
};

/// Fills a line of frequencies with independent standard normals.
void fill_noise(const Seed& seed, Index line, std::span<Octet> octets);

}  // namespace variates::detail
