#pragma once

#include <span>

#include "core/buffer.hpp"
#include "core/parallel.hpp"
#include "numerics/line_fft.hpp"

namespace variates::detail {

/// y[j] = Σ x[k] exp(2πi j k / n) for a single line of any length, in place. It is a convolution
/// with a chirp (Bluestein's method), of which each of the eight lanes has every eighth element.
class ChirpFft {
 public:
  /// About the memory that it takes for each element, with that of one transform.
  static constexpr double bytes_per_element = 200;

  explicit ChirpFft(Index size);

  void run(std::span<std::complex<double>> line, const Workers& workers) const;

 private:
  /// At one frequency, what a lane gives to the lanes from 8 before it to 7 after it.
  struct Couplings {
    std::array<double, 2 * fft_lanes> re;
    std::array<double, 2 * fft_lanes> im;
  };

  std::vector<std::complex<double>> chirp_;
  LineFft padded_;
  std::vector<Couplings> filter_;
};

}  // namespace variates::detail
