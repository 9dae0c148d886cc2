#include "numerics/line_fft.hpp"

#include <numbers>

#include "core/simd.hpp"

namespace variates::detail {
namespace {

// So many elements stay in the first cache through all their stages.
constexpr Index cached_octets = 160;

struct Complexes {
  simd::Doubles re;
  simd::Doubles im;

  Complexes operator+(const Complexes& z) const { return {re + z.re, im + z.im}; }
  Complexes operator-(const Complexes& z) const { return {re - z.re, im - z.im}; }
  Complexes operator*(double x) const { return {re * x, im * x}; }
  [[nodiscard]] Complexes plus_i(const Complexes& z) const { return {re - z.im, im + z.re}; }
  [[nodiscard]] Complexes minus_i(const Complexes& z) const { return {re + z.im, im - z.re}; }

  [[nodiscard]] Complexes plus(const Complexes& z, double times) const {
    const simd::Doubles x = simd::broadcast(times);
    return {simd::fma(z.re, x, re), simd::fma(z.im, x, im)};
  }

  [[nodiscard]] Complexes turned(std::complex<double> w) const {
    const simd::Doubles cosine = simd::broadcast(w.real());
    return {simd::fma(re, cosine, -(im * w.imag())), simd::fma(im, cosine, re * w.imag())};
  }
};

template <std::size_t Radix>
[[gnu::always_inline]] inline std::array<Complexes, Radix> butterfly(
    const std::array<Complexes, Radix>& x) {
  if constexpr (Radix == 2) {
    return {x[0] + x[1], x[0] - x[1]};
  } else if constexpr (Radix == 3) {
    const Complexes sum = x[1] + x[2];
    const Complexes even = x[0].plus(sum, -0.5);
    const Complexes odd = (x[1] - x[2]) * (std::numbers::sqrt3 / 2);
    return {x[0] + sum, even.plus_i(odd), even.minus_i(odd)};
  } else if constexpr (Radix == 4) {
    const auto [a, b, c, d] = std::array{x[0] + x[2], x[0] - x[2], x[1] + x[3], x[1] - x[3]};
    return {a + c, b.plus_i(d), a - c, b.minus_i(d)};
  } else {
    constexpr double cos1 = (std::numbers::phi - 1) / 2;
    constexpr double cos2 = -std::numbers::phi / 2;
    constexpr double sin1 = 0.95105651629515357212;
    constexpr double sin2 = 0.58778525229247312917;
    const auto [a, b, c, d] = std::array{x[1] + x[4], x[1] - x[4], x[2] + x[3], x[2] - x[3]};
    const Complexes even1 = x[0].plus(a, cos1).plus(c, cos2);
    const Complexes even2 = x[0].plus(a, cos2).plus(c, cos1);
    const Complexes odd1 = (b * sin1).plus(d, sin2);
    const Complexes odd2 = (b * sin2).plus(d, -sin1);
    return {x[0] + a + c, even1.plus_i(odd1), even2.plus_i(odd2), even2.minus_i(odd2),
            even1.minus_i(odd1)};
  }
}

template <Index Radix, bool Turns>
[[gnu::always_inline]] inline void join_at(Octet* at, Index part, const std::complex<double>* w) {
  for (Index lane = 0; lane < fft_lanes; lane += simd::width) {
    std::array<Complexes, Radix> x;
#pragma GCC unroll 5
    for (Index q = 0; q < Radix; ++q) {
      x[q] = {simd::load(at[q * part].re() + lane), simd::load(at[q * part].im() + lane)};
      if (Turns && q > 0) x[q] = x[q].turned(w[q - 1]);
    }
    const std::array<Complexes, Radix> y = butterfly(x);
#pragma GCC unroll 5
    for (Index q = 0; q < Radix; ++q) {
      simd::store(at[q * part].re() + lane, y[q].re);
      simd::store(at[q * part].im() + lane, y[q].im);
    }
  }
}

template <Index Radix>
[[gnu::flatten]] void join(Octet* line, Index total, Index part, const std::complex<double>* w) {
  for (Octet* block = line; block < line + total; block += Radix * part) {
    join_at<Radix, false>(block, part, w);
    for (Index j = 1; j < part; ++j) join_at<Radix, true>(block + j, part, w + j * (Radix - 1));
  }
}

}  // namespace

Index smooth_size(Index least) {
  Index best = 2 * std::max<Index>(least, 1);
  for (Index fives = 1; fives < best; fives *= 5) {
    for (Index odd = fives; odd < best; odd *= 3) {
      Index size = odd;
      while (size < least) size *= 2;
      best = std::min(best, size);
    }
  }
  return best;
}

std::complex<double> root_of_unity(Index k, Index n) {
  const Index near = k % n - (2 * (k % n) > n ? n : 0);
  return std::polar(1.0, 2 * std::numbers::pi * static_cast<double>(near) / static_cast<double>(n));
}

LineFft::LineFft(Index size) : places_(size, 0) {
  std::vector<std::complex<double>> roots(size);
  for (Index k = 0; k < size; ++k) {
    roots[k] = 2 * k <= size ? root_of_unity(k, size) : std::conj(roots[size - k]);
  }
  Index rest = size;
  for (const Index radix : {4, 2, 3, 5}) {
    for (; rest % radix == 0; rest /= radix) {
      Stage& stage = stages_.emplace_back(Stage{radix, rest / radix, {}});
      const Index step = size / rest;
      for (Index j = 0; j < stage.part; ++j) {
        for (Index q = 1; q < radix; ++q) stage.twiddles.push_back(roots[q * j * step]);
      }
      for (Index k = 0; k < size; ++k) places_[k] += k / step % radix * stage.part;
    }
  }
}

void LineFft::run(Octet* line, std::size_t level) const {
  if (level == stages_.size()) return;
  const Index total = stages_[level].radix * stages_[level].part;
  std::size_t next = stages_.size();
  if (total > cached_octets) {
    for (Index first = 0; first < total; first += stages_[level].part) run(line + first, level + 1);
    next = level + 1;
  }
  constexpr std::array joins{join<2>, join<3>, join<4>, join<5>};
  while (next > level) {
    const Stage& stage = stages_[--next];
    joins[stage.radix - 2](line, total, stage.part, stage.twiddles.data());
  }
}

}  // namespace variates::detail
