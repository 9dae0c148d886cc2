#include "numerics/lagged_products.hpp"

#include <algorithm>

#include "core/simd.hpp"
#include "numerics/real_fft.hpp"

namespace variates::detail {

Vector lagged_products(const Vector& x, const Workers& workers) {
  const Index length = x.size();
  const RealFft fft(RealFft::shape_for({1, 1, 2 * length}));
  const auto cells = static_cast<double>(cells_of(fft.shape()));
  RealFft::Workspace space;
  Buffer<double> powers(fft.lines() * fft.line_size() * fft_lanes);
  fft.analyse(
      [&](const Triple& at, std::span<double> values) {
        for (Index t = at[2]; double& value : values) value = t < length ? x[t++] : 0;
      },
      [&](Index line, std::span<Octet> octets) {
        for (Index e = line * fft.line_size() * fft_lanes; const Octet& octet : octets) {
          for (Index k = 0; k < fft_lanes; ++k) {
            powers[e++] = (octet.re()[k] * octet.re()[k] + octet.im()[k] * octet.im()[k]) / cells;
          }
        }
      },
      space, workers);
  Vector sums(length);
  fft.synthesise(
      [&](Index line, std::span<Octet> octets) {
        for (Index k = line * fft.line_size(); Octet& octet : octets) {
          octet = {};
          std::copy_n(&powers[k++ * fft_lanes], fft_lanes, octet.re());
        }
      },
      {1, 1, length},
      [&](const Triple& at, std::span<double> values) { std::ranges::copy(values, &sums[at[2]]); },
      space, workers);
  return sums;
}

}  // namespace variates::detail
