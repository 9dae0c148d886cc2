#include "series/vector_embedding.hpp"

#include <algorithm>
#include <cmath>

#include "core/checks.hpp"
#include "linalg/product.hpp"
#include "linalg/spectrum.hpp"
#include "stationary/power_spectrum.hpp"

namespace variates::detail {
namespace {

constexpr Index pair_at(Index a, Index b) { return a * (a + 1) / 2 + b; }

template <class Body>
void each_pair(Index channels, Body body) {
  for (Index a = 0; a < channels; ++a) {
    for (Index b = 0; b <= a; ++b) body(a, b, pair_at(a, b));
  }
}

// sum += a b, or a conj(b) with the sign -1
void add_times(Octet& sum, const Octet& a, const Octet& b, double sign) {
  for (Index lane = 0; lane < fft_lanes; lane += simd::width) {
    const simd::Doubles x = simd::load(a.re() + lane);
    const simd::Doubles y = simd::load(a.im() + lane);
    const simd::Doubles u = simd::load(b.re() + lane);
    const simd::Doubles v = simd::load(b.im() + lane) * sign;
    simd::store(sum.re() + lane, simd::load(sum.re() + lane) + (x * u - y * v));
    simd::store(sum.im() + lane, simd::load(sum.im() + lane) + (x * v + y * u));
  }
}

// One frequency's matrix.
class Hermitian {
 public:
  explicit Hermitian(Index size) : size_(size), lower_(pair_at(size, 0)), factor_(lower_) {}

  [[nodiscard]] std::vector<std::complex<double>>& lower() { return lower_; }
  [[nodiscard]] const std::vector<std::complex<double>>& factor() const { return factor_; }

  bool factorise(double ridge) {
    for (Index a = 0; a < size_; ++a) {
      for (Index b = 0; b <= a; ++b) {
        std::complex<double> rest = lower_[pair_at(a, b)];
        for (Index k = 0; k < b; ++k) {
          rest -= factor_[pair_at(a, k)] * std::conj(factor_[pair_at(b, k)]);
        }
        if (a == b && !(rest.real() + ridge > 0)) return false;
        factor_[pair_at(a, b)] =
            a == b ? std::sqrt(rest.real() + ridge) : rest / factor_[pair_at(b, b)].real();
      }
    }
    return true;
  }

  // Removes the negative eigenvalues, and gives their sum. Its real form has each one twice.
  double clip() {
    Matrix real(2 * size_, 2 * size_);
    each_pair(size_, [&](Index a, Index b, Index pair) {
      const double im = a == b ? 0 : lower_[pair].imag();
      real(a, b) = real(size_ + a, size_ + b) = lower_[pair].real();
      real(size_ + a, b) = im;
      real(size_ + b, a) = -im;
    });
    mirror_lower(real);
    const Spectrum eigen = spectrum(real, Workers());
    real =
        outer_square(eigen.vectors * eigen.values.cwiseMax(0).cwiseSqrt().asDiagonal(), Workers());
    each_pair(size_, [&](Index a, Index b, Index pair) {
      lower_[pair] = {(real(a, b) + real(size_ + a, size_ + b)) / 2,
                      (real(size_ + a, b) - real(size_ + b, a)) / 2};
    });
    return -eigen.values.cwiseMin(0).sum() / 2;
  }

 private:
  Index size_;
  std::vector<std::complex<double>> lower_;
  std::vector<std::complex<double>> factor_;
};

}  // namespace

VectorEmbedding::VectorEmbedding(Index channels, Index length, FunctionRef<void(Index)> prepare,
                                 Source source, const Workers& workers)
    : channels_(channels), length_(length), fft_({1, 1, 16}) {
  constexpr double rounding = 3e-8;
  const auto attempt = [&](Index size) {
    const Triple shape = RealFft::shape_for({1, 1, size});
    check_fits_in_memory(
        text("A path of ", length, " steps with ", channels, " linked series"),
        16 * static_cast<double>(shape[2]) * static_cast<double>(channels * channels + 2));
    fft_ = RealFft(shape);
    prepare(circle() / 2);
    return take_spectra(source, workers);
  };
  Index best = 2 * length - 1;
  double least = attempt(best);
  Index size = best;
  while (least > rounding && 2 * size * channels * channels <= 1 << 19) {
    const double deficit = attempt(size *= 2);
    if (deficit > 0.6 * least && deficit > rounding) continue;
    least = deficit;
    best = size;
  }
  if (best != size) attempt(best);
  if (least > rounding) improve(source, workers);
  clip(spectra_, true, workers);
  normalise();
}

void VectorEmbedding::add_spectrum(Buffer<Octet>& sum, std::span<const double> values,
                                   const Workers& workers) const {
  RealFft::Workspace space;
  const double share = 1 / static_cast<double>(circle());
  fft_.analyse([&](const Triple& at,
                   std::span<double> out) { std::copy_n(&values[at[2]], out.size(), out.data()); },
               [&](Index line, std::span<Octet> octets) {
                 for (Index i = line * fft_.line_size(); const Octet& octet : octets) {
                   for (Index k = 0; k < 2 * fft_lanes; ++k) {
                     sum[i].parts[k] += share * octet.parts[k];
                   }
                   ++i;
                 }
               },
               space, workers);
}

void VectorEmbedding::add_lags(std::span<double> sum,
                               FunctionRef<void(Index, std::span<Octet>)> spectrum,
                               const Workers& workers) const {
  RealFft::Workspace space;
  fft_.synthesise(
      [&](Index line, std::span<Octet> octets) { spectrum(line * fft_.line_size(), octets); },
      fft_.shape(),
      [&](const Triple& at, std::span<double> values) {
        for (Index k = at[2]; const double value : values) sum[k++] += value;
      },
      space, workers);
}

// Gives the mean negative variance.
double VectorEmbedding::take_spectra(Source source, const Workers& workers) {
  spectra_.assign(pair_at(channels_, 0), {});
  Buffer<double> wanted(circle());
  each_pair(channels_, [&](Index a, Index b, Index pair) {
    source(a, b, wanted, {});
    spectra_[pair].assign(fft_.lines() * fft_.line_size(), Octet{});
    add_spectrum(spectra_[pair], wanted, workers);
  });
  return clip(spectra_, false, workers);
}

double VectorEmbedding::clip(Spectra& spectra, bool factorises, const Workers& workers) const {
  const double ridge = 1e-10 / static_cast<double>(circle());
  Vector deficits = Vector::Zero(fft_.lines());
  const double work = 10 * static_cast<double>(circle() * channels_ * channels_);
  workers.worth(work).run(fft_.lines(), [&](Index line, int /*worker*/) {
    const std::array<double, fft_lanes> counts = fft_.multiplicities(line);
    Hermitian matrix(channels_);
    for (Index k = 0; k < fft_.line_size() * fft_lanes; ++k) {
      const Index i = line * fft_.line_size() + k / fft_lanes;
      const Index lane = k % fft_lanes;
      for (std::size_t pair = 0; pair < spectra.size(); ++pair) {
        matrix.lower()[pair] = {spectra[pair][i].re()[lane], spectra[pair][i].im()[lane]};
      }
      if (!matrix.factorise(ridge)) {
        deficits[line] += counts[lane] * matrix.clip();
        for (int more = 0; factorises && !matrix.factorise(std::ldexp(ridge, more));) ++more;
      }
      for (std::size_t pair = 0; pair < spectra.size(); ++pair) {
        const std::complex<double> value =
            factorises ? matrix.factor()[pair] : matrix.lower()[pair];
        spectra[pair][i].re()[lane] = value.real();
        spectra[pair][i].im()[lane] = value.imag();
      }
    }
  });
  return deficits.sum();
}

// Projected gradient steps. The aim for each variance is lowered by as much as that has overshot.
void VectorEmbedding::improve(Source source, const Workers& workers) {
  Matrix wanted(circle(), pair_at(channels_, 0));
  Matrix weights(wanted.rows(), wanted.cols());
  each_pair(channels_, [&](Index a, Index b, Index pair) {
    source(a, b, std::span(&wanted(0, pair), circle()), std::span(&weights(0, pair), circle()));
    if (a == b) weights(0, pair) = 0;
  });
  weights.middleRows(length_, circle() - 2 * length_ + 1).setZero();
  weights /= std::max(weights.maxCoeff(), 1e-30);
  const double work = static_cast<double>(circle()) * (std::pow(channels_, 3) + 50);
  for (int round = 0; round < static_cast<int>(std::min(3e7 / work, 100.0)); ++round) {
    each_pair(channels_, [&](Index a, Index b, Index pair) {
      Vector pull = -wanted.col(pair);
      add_lags(
          std::span(pull.data(), circle()),
          [&](Index first, std::span<Octet> out) {
            std::copy_n(&spectra_[pair][first], out.size(), out.data());
          },
          workers);
      if (a == b) {
        weights(0, pair) = 1;
        wanted(0, pair) -= (pull[0] + wanted(0, pair) - 1) / 2;
      }
      pull.array() *= -weights.col(pair).array();
      add_spectrum(spectra_[pair], std::span(pull.data(), circle()), workers);
    });
    clip(spectra_, false, workers);
  }
}

void VectorEmbedding::normalise() {
  Vector variances = Vector::Zero(channels_);
  each_pair(channels_, [&](Index a, Index /*b*/, Index pair) {
    for (Index line = 0, i = 0; line < fft_.lines(); ++line) {
      Octet squares{};
      for (Index k = 0; k < fft_.line_size(); ++k, ++i) {
        add_times(squares, spectra_[pair][i], spectra_[pair][i], -1);
      }
      const std::array<double, fft_lanes> counts = fft_.multiplicities(line);
      for (Index lane = 0; lane < fft_lanes; ++lane) {
        variances[a] += counts[lane] * squares.re()[lane];
      }
    }
  });
  each_pair(channels_, [&](Index a, Index /*b*/, Index pair) {
    const double scale = 1 / std::sqrt(variances[a]);
    for (Octet& octet : spectra_[pair]) {
      for (double& x : octet.parts) x *= scale;
    }
  });
}

Buffer<double> VectorEmbedding::attained(const Workers& workers) const {
  const Index n = channels_;
  Buffer<double> all(length_ * n * n);
  each_pair(n, [&](Index a, Index b, Index /*pair*/) {
    std::vector<double> lags(circle());
    add_lags(
        lags,
        [&](Index first, std::span<Octet> out) {
          for (Octet& sum : out) {
            sum = {};
            for (Index k = 0; k <= b; ++k) {
              add_times(sum, spectra_[pair_at(a, k)][first], spectra_[pair_at(b, k)][first], -1);
            }
            ++first;
          }
        },
        workers);
    for (Index k = 0; k < length_; ++k) {
      all[(k * n + b) * n + a] = lags[(circle() - k) % circle()];
      all[(k * n + a) * n + b] = lags[k];
    }
  });
  return all;
}

// The noise is keyed, so it is drawn again for each channel that it goes into, and never stored.
void VectorEmbedding::draw(const Seed& seed, double* out, RealFft::Workspace& space,
                           const Workers& workers) const {
  for (Index a = 0; a < channels_; ++a) {
    fft_.synthesise(
        [&](Index line, std::span<Octet> sums) {
          Buffer<Octet> noise(sums.size());
          std::ranges::fill(sums, Octet{});
          for (Index b = 0; b <= a; ++b) {
            fill_noise(seed, line * channels_ + b, noise);
            const Octet* const factor = &spectra_[pair_at(a, b)][line * fft_.line_size()];
            for (std::size_t i = 0; i < sums.size(); ++i) {
              add_times(sums[i], factor[i], noise[i], 1);
            }
          }
          Octet shares{};
          for (Index lane = 0; const double count : fft_.multiplicities(line)) {
            shares.re()[lane] = shares.im()[lane] = count > 0 ? 1 / std::sqrt(count) : 0;
            ++lane;
          }
          for (Octet& sum : sums) {
            for (Index k = 0; k < 2 * fft_lanes; ++k) sum.parts[k] *= shares.parts[k];
          }
        },
        {1, 1, length_},
        [&](const Triple& at, std::span<double> values) {
          for (Index t = at[2]; const double value : values) out[t++ * channels_ + a] = value;
        },
        space, workers);
  }
}

}  // namespace variates::detail
