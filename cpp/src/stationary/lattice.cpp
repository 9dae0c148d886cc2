#include "stationary/lattice.hpp"

#include "core/simd.hpp"

namespace variates::detail {

void Lattice::distances(const Triple& lag, std::span<double> out) const {
  const auto i = static_cast<double>(lag[0]);
  const auto j = static_cast<double>(lag[1]);
  const double rest = squares[0] * i * i + squares[1] * j * j;
  simd::Doubles next = static_cast<double>(lag[2]) + simd::iota();
  simd::transform(out, out.data(), [&](simd::Doubles /*old*/) {
    const simd::Doubles k = next;
    next += static_cast<double>(simd::width);
    if (is_line()) return simd::abs(k) * std::sqrt(squares[2]);
    return simd::sqrt(simd::max(rest + (squares[2] * k + 2 * cross * j) * k, simd::Doubles{}));
  });
}

}  // namespace variates::detail
