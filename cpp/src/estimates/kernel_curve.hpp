#pragma once

#include <vector>

#include "core/simd.hpp"
#include "variates/fields/kernel.hpp"

namespace variates::detail {

/// A family's correlation by the squared distance in lengths, to about 1e-9, with the derivatives
/// that a fit needs. It is a cubic on each 32nd of an octave, so a square's bits give its piece.
class KernelCurve {
 public:
  KernelCurve(KernelFamily family, double nu);

  struct Values {
    simd::Doubles value;
    simd::Doubles by_square;
    simd::Doubles by_log_nu;
  };

  [[nodiscard, gnu::always_inline]] Values at(simd::Doubles squares) const {
    using namespace simd;
    const Doubles within = min(max(squares, broadcast(lowest)), broadcast(highest));
    const Words piece = to_bits(within) >> shift;
    const Doubles t = within - from_bits(piece << shift);
    std::array<Doubles, 8> c;
    for (Index first = 0; first < 8; first += width) {
      const auto some =
          transposed([&](Index lane) { return &pieces_[piece[lane] - first_piece][first]; });
      for (Index k = 0; k < width; ++k) c[first + k] = some[k];
    }
    const Doubles value = fma(fma(fma(c[3], t, c[2]), t, c[1]), t, c[0]);
    const Doubles by_log_nu = fma(fma(fma(c[7], t, c[6]), t, c[5]), t, c[4]);
    return {squares > 0.0 ? value : broadcast(1.0), fma(fma(3.0 * c[3], t, 2.0 * c[2]), t, c[1]),
            squares > 0.0 ? by_log_nu : Doubles{}};
  }

 private:
  static constexpr double lowest = 0x1p-56;
  static constexpr double highest = 0x1p14;
  static constexpr int shift = 47;
  static constexpr std::uint64_t first_piece = std::bit_cast<std::uint64_t>(lowest) >> shift;

  // The cubic of the value, and that of its derivative by log nu. The last piece is 0.
  std::vector<std::array<double, 8>> pieces_;
};

}  // namespace variates::detail
