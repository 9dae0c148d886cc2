#pragma once

#include "numerics/real_fft.hpp"
#include "variates/random/seed.hpp"

namespace variates::detail {

/// Several stationary Gaussian series, as a stretch of some on a circle. Each frequency has a
/// Hermitian matrix, and its factor mixes the noise.
class VectorEmbedding {
 public:
  /// For the channels a ≥ b: writes the Gaussian correlations of a(t) and b(t - k) for the lags
  /// k = 0, 1, ..., -2, -1 around the circle, and the weights of their squared errors.
  using Source =
      FunctionRef<void(Index a, Index b, std::span<double> wanted, std::span<double> weights)>;

  /// The circle may have room for lags up to `lags`; the source is told before it is asked for
  /// them.
  VectorEmbedding(Index channels, Index length, FunctionRef<void(Index lags)> prepare,
                  Source source, const Workers& workers);

  /// The attained correlations, as matrices at the lags 0 to length - 1, each row by row.
  [[nodiscard]] Buffer<double> attained(const Workers& workers) const;

  /// Writes channel a of step t to out[t channels + a].
  void draw(const Seed& seed, double* out, RealFft::Workspace& space, const Workers& workers) const;

 private:
  using Spectra = std::vector<Buffer<Octet>>;  // of the lower triangle, row by row

  [[nodiscard]] Index circle() const { return fft_.shape()[2]; }
  void add_spectrum(Buffer<Octet>& sum, std::span<const double> values,
                    const Workers& workers) const;
  void add_lags(std::span<double> sum, FunctionRef<void(Index, std::span<Octet>)> spectrum,
                const Workers& workers) const;
  double take_spectra(Source source, const Workers& workers);
  double clip(Spectra& spectra, bool factorises, const Workers& workers) const;
  void improve(Source source, const Workers& workers);
  void normalise();

  Index channels_;
  Index length_;
  RealFft fft_;
  Spectra spectra_;  // in the end, their factors
};

}  // namespace variates::detail
