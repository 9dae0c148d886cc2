#include "numerics/line_fft.hpp"

#include <numbers>

#include "core/buffer.hpp"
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

Complexes complexes_at(const Octet& octet, Index lane) {
  return {simd::load(octet.re() + lane), simd::load(octet.im() + lane)};
}

void store_complexes(Octet& octet, Index lane, const Complexes& z) {
  simd::store(octet.re() + lane, z.re);
  simd::store(octet.im() + lane, z.im);
}

void store_turned(Octet& to, const Octet& from, std::complex<double> w) {
  for (Index lane = 0; lane < fft_lanes; lane += simd::width) {
    store_complexes(to, lane, complexes_at(from, lane).turned(w));
  }
}

}  // namespace

// Transforms of an odd length, from the natural order. Short ones are summed as they stand. Others
// are convolutions with a chirp, since 2 j k = j² + k² - (j - k)² (Bluestein's method).
class LineFft::Rough {
 public:
  explicit Rough(Index size)
      : size_(size), turns_(size), padded_(is_short() ? 1 : smooth_size(2 * size - 1)) {
    for (Index k = 0; k < size; ++k) {
      turns_[k] = is_short() ? root_of_unity(k, size) : root_of_unity(k * k, 2 * size);
    }
    if (is_short()) return;
    const Index m = padded_.size();
    Buffer<Octet> chirp(m, Octet{});
    for (Index k = 1 - size; k < size; ++k) {
      Octet& entry = chirp[padded_.place((k + m) % m)];
      entry.re()[0] = turns_[std::abs(k)].real() / static_cast<double>(m);
      entry.im()[0] = -turns_[std::abs(k)].imag() / static_cast<double>(m);
    }
    padded_.run(chirp.data(), 0);
    for (const Octet& entry : chirp) filter_.emplace_back(entry.re()[0], entry.im()[0]);
  }

  // Transforms each stretch of its own length.
  void run(std::span<Octet> line) const {
    Buffer<Octet> scratch(is_short() ? 0 : 2 * padded_.size());
    for (Index first = 0; first < std::ssize(line); first += size_) {
      if (is_short()) {
        sum(&line[first]);
      } else {
        convolve(&line[first], scratch.data());
      }
    }
  }

 private:
  static constexpr Index longest_summed = 61;

  [[nodiscard]] bool is_short() const { return size_ <= longest_summed; }

  void sum(Octet* x) const {
    const Index half = size_ / 2;
    std::array<Complexes, longest_summed / 2 + 1> evens;
    std::array<Complexes, longest_summed / 2 + 1> odds;
    for (Index lane = 0; lane < fft_lanes; lane += simd::width) {
      const Complexes first = complexes_at(x[0], lane);
      Complexes total = first;
      for (Index k = 1; k <= half; ++k) {
        evens[k] = complexes_at(x[k], lane) + complexes_at(x[size_ - k], lane);
        odds[k] = complexes_at(x[k], lane) - complexes_at(x[size_ - k], lane);
        total = total + evens[k];
      }
      store_complexes(x[0], lane, total);
      for (Index j = 1; j <= half; ++j) {
        Complexes even = first;
        Complexes odd{};
        for (Index k = 1, power = j; k <= half; ++k, power += power + j < size_ ? j : j - size_) {
          even = even.plus(evens[k], turns_[power].real());
          odd = odd.plus(odds[k], turns_[power].imag());
        }
        store_complexes(x[j], lane, even.plus_i(odd));
        store_complexes(x[size_ - j], lane, even.minus_i(odd));
      }
    }
  }

  // The inverse transform is the forward one, of the frequencies in reverse.
  void convolve(Octet* x, Octet* scratch) const {
    const Index m = padded_.size();
    Octet* const product = scratch + m;
    for (Index k = 0; k < size_; ++k) store_turned(scratch[padded_.place(k)], x[k], turns_[k]);
    for (Index k = size_; k < m; ++k) scratch[padded_.place(k)] = Octet{};
    padded_.run(scratch, 0);
    for (Index k = 0; k < m; ++k) {
      store_turned(product[padded_.place(k == 0 ? 0 : m - k)], scratch[k], filter_[k]);
    }
    padded_.run(product, 0);
    for (Index j = 0; j < size_; ++j) store_turned(x[j], product[j], turns_[j]);
  }

  Index size_;
  std::vector<std::complex<double>> turns_;  // the roots of unity, or else the chirp
  LineFft padded_;
  std::vector<std::complex<double>> filter_;  // the spectrum of the chirp's conjugate
};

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
  if (rest == 1) return;
  for (Index k = 0; k < size; ++k) places_[k] += k / (size / rest);
  rough_ = std::make_shared<const Rough>(rest);
}

void LineFft::run(Octet* line) const {
  if (rough_) rough_->run(std::span(line, size()));
  run(line, 0);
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
