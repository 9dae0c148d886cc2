#include "numerics/chirp_fft.hpp"

#include "core/simd.hpp"

namespace variates::detail {

ChirpFft::ChirpFft(Index size)
    : chirp_(size),
      padded_(smooth_size(ceil_div(2 * size - 1, fft_lanes))),
      filter_(padded_.size()) {
  for (Index k = 0; k < size; ++k) chirp_[k] = root_of_unity(k * k, 2 * size);
  const Index octets = padded_.size();
  const Index m = octets * fft_lanes;
  Buffer<Octet> taps(octets);
  for (const Index half : {Index{0}, fft_lanes}) {
    for (Index k = 0; k < m; ++k) {
      const Index lag = (k + half - fft_lanes + m) % m;
      const Index steps = std::min(lag, m - lag);
      const std::complex<double> tap = steps < size ? chirp_[steps] : 0;
      Octet& to = taps[padded_.place(k / fft_lanes)];
      to.re()[k % fft_lanes] = tap.real() / static_cast<double>(octets);
      to.im()[k % fft_lanes] = -tap.imag() / static_cast<double>(octets);
    }
    padded_.run(taps.data());
    for (Index f = 0; f < octets; ++f) {
      std::copy_n(taps[f].re(), fft_lanes, &filter_[f].re[half]);
      std::copy_n(taps[f].im(), fft_lanes, &filter_[f].im[half]);
    }
  }
}

// The inverse transform is the forward one, of the frequencies in reverse.
void ChirpFft::run(std::span<std::complex<double>> line, const Workers& workers) const {
  const Index octets = padded_.size();
  const auto chirped = [&](Index k, double re, double im) {
    const std::complex<double> w = chirp_[k];
    return std::complex(re * w.real() - im * w.imag(), re * w.imag() + im * w.real());
  };
  Buffer<Octet> given(octets, Octet{});
  for (Index k = 0; k < std::ssize(line); ++k) {
    const std::complex<double> z = chirped(k, line[k].real(), line[k].imag());
    Octet& to = given[padded_.place(k / fft_lanes)];
    to.re()[k % fft_lanes] = z.real();
    to.im()[k % fft_lanes] = z.imag();
  }
  padded_.run(given.data());
  workers.poll();
  Buffer<Octet> product(octets);
  for (Index f = 0; f < octets; ++f) {
    Octet& to = product[padded_.place(f == 0 ? 0 : octets - f)];
    for (Index lane = 0; lane < fft_lanes; lane += simd::width) {
      simd::Doubles re{};
      simd::Doubles im{};
      for (Index from = 0; from < fft_lanes; ++from) {
        const simd::Doubles c = simd::load(&filter_[f].re[fft_lanes + lane - from]);
        const simd::Doubles s = simd::load(&filter_[f].im[fft_lanes + lane - from]);
        re += c * given[f].re()[from] - s * given[f].im()[from];
        im += c * given[f].im()[from] + s * given[f].re()[from];
      }
      simd::store(to.re() + lane, re);
      simd::store(to.im() + lane, im);
    }
  }
  padded_.run(product.data());
  workers.poll();
  for (Index j = 0; j < std::ssize(line); ++j) {
    const Octet& from = product[j / fft_lanes];
    line[j] = chirped(j, from.re()[j % fft_lanes], from.im()[j % fft_lanes]);
  }
}

}  // namespace variates::detail
