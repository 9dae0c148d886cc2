#include "stationary/spectral_matrices.hpp"

#include <algorithm>

#include "core/simd.hpp"
#include "linalg/ridge.hpp"
#include "linalg/spectrum.hpp"
#include "stationary/real_clipper.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {
namespace {

using LaneArray = Eigen::Array<double, fft_lanes, 1>;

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

void fill_noise(const Seed& seed, Index block, std::span<Octet> octets) {
  Stream(seed, block).fill_normal({octets.front().re(), octets.size() * 2 * fft_lanes});
}

// Works on the Hermitian matrices of eight frequencies, whose entries are `stride` octets apart.
class EightMatrices {
 public:
  EightMatrices(Index size, Index stride)
      : size_(size),
        stride_(stride),
        pairs_(channel_pairs(size)),
        factor_(pairs_.size()),
        inverse_pivots_(size) {}

  // Gives 1 for each of the matrices that has no Cholesky factor with this ridge, and else 0.
  LaneArray factorise(const Octet* entries, double ridge) {
    LaneArray failed = LaneArray::Zero();
    for (const ChannelPair pair : pairs_) {
      Octet sum{};
      for (Index k = 0; k < pair.b; ++k) {
        add_times(sum, factor({pair.a, k}), factor({pair.b, k}), -1);
      }
      const Octet& entry = entries[pair.number() * stride_];
      const LaneArray rest = LaneArray::Map(entry.re()) - LaneArray::Map(sum.re());
      LaneArray& inverse = inverse_pivots_[pair.b];
      auto re = LaneArray::Map(factor(pair).re());
      auto im = LaneArray::Map(factor(pair).im());
      if (pair.a > pair.b) {
        re = rest * inverse;
        im = (LaneArray::Map(entry.im()) - LaneArray::Map(sum.im())) * inverse;
        continue;
      }
      for (Index lane = 0; lane < fft_lanes; ++lane) {
        const double square = rest[lane] + ridge;
        re[lane] = square > 0 ? std::sqrt(square) : 0;
        inverse[lane] = square > 0 ? 1 / re[lane] : 0;
        failed[lane] = square > 0 ? failed[lane] : 1;
      }
      im.setZero();
    }
    return failed;
  }

  [[nodiscard]] Octet& factor(ChannelPair pair) { return factor_[pair.number()]; }

  // Removes the negative eigenvalues of one matrix, and gives the size of their sum. The real form
  // of the matrix has each eigenvalue twice.
  double clip(Octet* entries, Index lane) const {
    Matrix real(2 * size_, 2 * size_);
    for (const auto [a, b] : pairs_) {
      const Octet& entry = entries[ChannelPair{a, b}.number() * stride_];
      const double im = a == b ? 0 : entry.im()[lane];
      real(a, b) = real(size_ + a, size_ + b) = entry.re()[lane];
      real(size_ + a, b) = im;
      real(size_ + b, a) = -im;
    }
    mirror_lower(real);
    const Spectrum eigen = spectrum(real, Workers());
    real =
        outer_square(eigen.vectors * eigen.values.cwiseMax(0).cwiseSqrt().asDiagonal(), Workers());
    for (const auto [a, b] : pairs_) {
      Octet& entry = entries[ChannelPair{a, b}.number() * stride_];
      entry.re()[lane] = (real(a, b) + real(size_ + a, size_ + b)) / 2;
      entry.im()[lane] = (real(size_ + a, b) - real(size_ + b, a)) / 2;
    }
    return -eigen.values.cwiseMin(0).sum() / 2;
  }

 private:
  Index size_;
  Index stride_;
  std::vector<ChannelPair> pairs_;
  Buffer<Octet> factor_;
  std::vector<LaneArray> inverse_pivots_;
};

}  // namespace

std::vector<ChannelPair> channel_pairs(Index channels) {
  std::vector<ChannelPair> pairs;
  for (Index a = 0; a < channels; ++a) {
    for (Index b = 0; b <= a; ++b) pairs.push_back({a, b});
  }
  return pairs;
}

SpectralMatrices::SpectralMatrices(const RealFft& fft, Vector variances, bool are_real)
    : variances_(std::move(variances)),
      scales_(Vector::Ones(channels())),
      are_real_(are_real),
      line_size_(fft.line_size()),
      multiplicities_(fft.lines()),
      least_ridge_(1e-10 / static_cast<double>(cells_of(fft.shape()))),
      powers_(channels() == 1 ? lines() * line_values() : 0),
      entries_(channels() == 1 ? 0 : lines() * pairs() * line_size_) {
  for (Index line = 0; line < lines(); ++line) multiplicities_[line] = fft.multiplicities(line);
}

void SpectralMatrices::read(ChannelPair pair, Index line, std::span<Octet> octets) const {
  if (channels() > 1) {
    std::copy_n(&entries_[place(pair, line)], line_size_, octets.data());
    return;
  }
  for (const float* power = &powers_[line * line_values()]; Octet& octet : octets) {
    for (Index lane = 0; lane < fft_lanes; ++lane) {
      octet.re()[lane] = *power++;
      octet.im()[lane] = 0;
    }
  }
}

double SpectralMatrices::distance_to(const SpectralMatrices& other) const {
  const auto powers = [](const SpectralMatrices& x) {
    return Eigen::VectorXf::Map(x.powers_.data(), std::ssize(x.powers_));
  };
  const auto entries = [](const SpectralMatrices& x) {
    return Vector::Map(x.entries_.front().re(), 2 * fft_lanes * std::ssize(x.entries_));
  };
  return channels() == 1 ? (powers(*this) - powers(other)).norm()
                         : (entries(*this) - entries(other)).norm();
}

Workers SpectralMatrices::team_for_matrices(const Workers& workers) const {
  return workers.worth(100 * static_cast<double>(entries_.size()));
}

SpectralMatrices::Sums SpectralMatrices::sums_around(double level, const Workers& workers) const {
  Matrix sums(3, lines());
  workers.worth(static_cast<double>(powers_.size())).run(lines(), [&](Index line, int) {
    const LaneArray counts(multiplicities_[line].data());
    std::array<LaneArray, 3> parts{LaneArray::Zero(), LaneArray::Zero(), LaneArray::Zero()};
    for (Index i = line * line_values(); i < (line + 1) * line_values(); i += fft_lanes) {
      const LaneArray x =
          Eigen::Array<float, fft_lanes, 1>::Map(&powers_[i]).cast<double>() - level;
      parts[0] += x.max(0);
      parts[1] += (x.max(0) * 1e300).min(1);
      parts[2] -= x.min(0);
    }
    for (int k = 0; k < 3; ++k) sums(k, line) = (parts[k] * counts).sum();
  });
  return {sums.row(0).sum(), sums.row(1).sum(), sums.row(2).sum()};
}

// The nearest powers that are not negative and have the right total are max(power - level, 0).
double SpectralMatrices::clip_powers(const Workers& workers) {
  const double variance = variances_[0];
  Sums sums = sums_around(0, workers);
  const double deficit = sums.below;
  double level = 0;
  for (int round = 0; round < 50 && sums.count_above > 0; ++round) {
    if (std::abs(sums.above - variance) <= rounding * variance) break;
    level += (sums.above - variance) / sums.count_above;
    sums = sums_around(level, workers);
  }
  if (deficit > 0 || level != 0) {
    workers.worth(static_cast<double>(powers_.size()))
        .run_blocks(std::ssize(powers_), 1 << 16, [&](Index first, Index count, int /*worker*/) {
          for (float& x : std::span(&powers_[first], count)) {
            x = static_cast<float>(std::max(x - level, 0.0));
          }
        });
  }
  if (level != 0) sums = sums_around(0, workers);
  scales_[0] = sums.above > 0 ? variance / sums.above : 0;
  return deficit;
}

// Only a matrix that has no Cholesky factor needs its eigenvalues.
double SpectralMatrices::clip(const Workers& workers) {
  if (channels() == 1) return clip_powers(workers);
  Vector deficits = Vector::Zero(lines());
  team_for_matrices(workers).run(lines(), [&](Index line, int worker) {
    EightMatrices matrices(channels(), line_size_);
    RealClipper clipper(are_real_ ? channels() : 0, line_size_);
    for (Octet& first : std::span(&entries_[place({0, 0}, line)], line_size_)) {
      const LaneArray failed = matrices.factorise(&first, least_ridge_);
      if (are_real_ && failed.maxCoeff() > 0) {
        deficits[line] += clipper.clip(&first, multiplicities_[line]);
      }
      for (Index lane = 0; lane < fft_lanes && !are_real_; ++lane) {
        if (failed[lane] > 0) {
          deficits[line] += multiplicities_[line][lane] * matrices.clip(&first, lane);
        }
      }
      if (channels() > 16) workers.inside(worker).poll();
    }
  });
  return deficits.sum();
}

void SpectralMatrices::factorise(const Workers& workers) {
  if (channels() == 1) return;
  const std::vector<ChannelPair> all = channel_pairs(channels());
  Matrix totals = Matrix::Zero(channels(), lines());
  team_for_matrices(workers).run(lines(), [&](Index line, int /*worker*/) {
    EightMatrices matrices(channels(), line_size_);
    const LaneArray counts(multiplicities_[line].data());
    for (Index k = 0; k < line_size_; ++k) {
      grow_ridge({least_ridge_, 2}, [&](double ridge) {
        return matrices.factorise(&entries_[place({0, 0}, line) + k], ridge).maxCoeff() == 0;
      });
      for (const ChannelPair pair : all) {
        const Octet& entry = entries_[place(pair, line) + k] = matrices.factor(pair);
        totals(pair.a, line) +=
            (counts * (LaneArray::Map(entry.re()).square() + LaneArray::Map(entry.im()).square()))
                .sum();
      }
    }
  });
  scales_ = variances_.cwiseQuotient(totals.rowwise().sum());
}

// A product needs no entry that comes after its own, so the last is replaced first.
void SpectralMatrices::multiply_out(const Workers& workers) {
  if (channels() == 1) return;
  const std::vector<ChannelPair> all = channel_pairs(channels());
  team_for_matrices(workers).run(lines(), [&](Index line, int /*worker*/) {
    Buffer<Octet> products(line_size_);
    for (auto pair = all.rbegin(); pair != all.rend(); ++pair) {
      multiply(*pair, line, products);
      std::ranges::copy(products, &entries_[place(*pair, line)]);
    }
  });
}

void SpectralMatrices::multiply(ChannelPair pair, Index line, std::span<Octet> octets) const {
  std::ranges::fill(octets, Octet{});
  for (Index k = 0; k <= pair.b; ++k) {
    const Octet* const left = &entries_[place({pair.a, k}, line)];
    const Octet* const right = &entries_[place({pair.b, k}, line)];
    for (Index i = 0; i < line_size_; ++i) add_times(octets[i], left[i], right[i], -1);
  }
}

void SpectralMatrices::read_product(ChannelPair pair, Index line, std::span<Octet> octets) const {
  if (channels() == 1) {
    read(pair, line, octets);
  } else {
    multiply(pair, line, octets);
  }
  Vector::Map(octets.front().re(), 2 * line_values()) *=
      std::sqrt(scales_[pair.a] * scales_[pair.b]);
}

// The noise is keyed, so it is drawn again for each channel that it goes into, and never stored.
void SpectralMatrices::draw(Index channel, Index line, const Seed& seed,
                            std::span<Octet> octets) const {
  if (channels() == 1) {
    fill_noise(seed, line, octets);
  } else {
    Buffer<Octet> noise(line_size_);
    std::ranges::fill(octets, Octet{});
    for (Index b = 0; b <= channel; ++b) {
      fill_noise(seed, line * channels() + b, noise);
      const Octet* const factor = &entries_[place({channel, b}, line)];
      for (Index i = 0; i < line_size_; ++i) add_times(octets[i], factor[i], noise[i], 1);
    }
  }
  std::array<double, fft_lanes> shares = multiplicities_[line];
  for (double& share : shares) share = share > 0 ? scales_[channel] / share : 0;
  const float* power = channels() == 1 ? &powers_[line * line_values()] : nullptr;
  for (Octet& octet : octets) {
    for (Index lane = 0; lane < fft_lanes; lane += simd::width) {
      const simd::Doubles share = simd::load(&shares[lane]);
      const simd::Doubles size = simd::sqrt(power ? simd::widen(power + lane) * share : share);
      simd::store(octet.re() + lane, simd::load(octet.re() + lane) * size);
      simd::store(octet.im() + lane, simd::load(octet.im() + lane) * size);
    }
    if (power) power += fft_lanes;
  }
}

}  // namespace variates::detail
