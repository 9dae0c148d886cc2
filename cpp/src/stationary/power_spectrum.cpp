#include "stationary/power_spectrum.hpp"

#include <algorithm>

#include "variates/random/stream.hpp"

namespace variates::detail {
namespace {

Index signed_lag(Index position, Index size) {
  return 2 * position > size ? position - size : position;
}

template <class Value>
void set_real_parts(std::span<Octet> octets, Value value) {
  for (Index i = 0; Octet& octet : octets) {
    for (Index lane = 0; lane < fft_lanes; ++lane, ++i) {
      octet.re()[lane] = value(i);
      octet.im()[lane] = 0;
    }
  }
}

}  // namespace

void fill_noise(const Seed& seed, Index line, std::span<Octet> octets) {
  Stream(seed, line).fill_normal({octets.front().re(), octets.size() * 2 * fft_lanes});
}

PowerSpectrum::PowerSpectrum(const Lattice& lattice, const Triple& torus,
                             const BatchFunction& covariance, const Workers& workers)
    : lattice_(lattice),
      fft_(torus),
      variance_(std::max(value_at(covariance, 0), 0.0)),
      powers_(fft_.lines() * line_values()) {
  const double share = 1 / static_cast<double>(cells_of(torus));
  RealFft::Workspace space;
  fft_.analyse([&](const Triple& at, std::span<double> out) { on_lags(covariance, at, out); },
               [&](Index line, std::span<Octet> octets) {
                 float* to = &powers_[line * line_values()];
                 for (const Octet& octet : octets) {
                   for (Index lane = 0; lane < fft_lanes; ++lane) {
                     *to++ = static_cast<float>(octet.re()[lane] * share);
                   }
                 }
               },
               space, workers, torus[1]);
  deficit_ = project(powers_, workers);
}

void PowerSpectrum::on_lags(const BatchFunction& f, Triple at, std::span<double> out) const {
  const Index ahead = std::clamp<Index>(torus()[2] / 2 + 1 - at[2], 0, std::ssize(out));
  at = {signed_lag(at[0], torus()[0]), signed_lag(at[1], torus()[1]), at[2]};
  lattice_.distances(at, out.first(ahead));
  lattice_.distances({at[0], at[1], at[2] + ahead - torus()[2]}, out.subspan(ahead));
  f(out);
}

PowerSpectrum::Sums PowerSpectrum::sums_around(const Buffer<float>& powers, double level,
                                               const Workers& workers) const {
  Matrix sums(3, fft_.lines());
  workers.worth(static_cast<double>(powers.size())).run(fft_.lines(), [&](Index line, int) {
    using Eights = Eigen::Array<double, fft_lanes, 1>;
    const Eights counts(fft_.multiplicities(line).data());
    std::array<Eights, 3> parts{Eights::Zero(), Eights::Zero(), Eights::Zero()};
    for (Index i = line * line_values(); i < (line + 1) * line_values(); i += fft_lanes) {
      const Eights x = Eigen::Array<float, fft_lanes, 1>::Map(&powers[i]).cast<double>() - level;
      parts[0] += x.max(0);
      parts[1] += (x.max(0) * 1e300).min(1);
      parts[2] -= x.min(0);
    }
    for (int k = 0; k < 3; ++k) sums(k, line) = (parts[k] * counts).sum();
  });
  return {sums.row(0).sum(), sums.row(1).sum(), sums.row(2).sum()};
}

// The nearest powers that are not negative and have the right total are max(power - level, 0).
double PowerSpectrum::project(Buffer<float>& powers, const Workers& workers) {
  Sums sums = sums_around(powers, 0, workers);
  const double deficit = sums.below;
  double level = 0;
  for (int round = 0; round < 50 && sums.count_above > 0; ++round) {
    if (std::abs(sums.above - variance_) <= rounding * variance_) break;
    level += (sums.above - variance_) / sums.count_above;
    sums = sums_around(powers, level, workers);
  }
  if (deficit > 0 || level != 0) {
    workers.worth(static_cast<double>(powers.size()))
        .run_blocks(std::ssize(powers), 1 << 16, [&](Index first, Index count, int /*worker*/) {
          for (float& x : std::span(&powers[first], count)) {
            x = static_cast<float>(std::max(x - level, 0.0));
          }
        });
  }
  if (level != 0) sums = sums_around(powers, 0, workers);
  scale_ = sums.above > 0 ? variance_ / sums.above : 0;
  return deficit;
}

// The repair keeps values for the lattice's lags alone, and by symmetry for half of those.
Triple PowerSpectrum::weighed_shape() const {
  const Triple& m = torus();
  const Triple& n = lattice_.size;
  return {m[0], std::min(n[1], m[1] / 2 + 1), std::min(2 * n[2] - 1, m[2])};
}

// Hands on the parts of a run of values that are at such lags, with their places in that shape.
void PowerSpectrum::each_weighed(const Triple& at, std::span<double> values,
                                 WeighedRun take) const {
  const Triple shape = weighed_shape();
  const Index n = lattice_.size[2];
  const Index gap = torus()[2] - shape[2];
  const auto part = [&](Index from, Index to, Index skipped) {
    from = std::max(from, at[2]);
    to = std::min(to, at[2] + std::ssize(values));
    if (from >= to) return;
    take({at[0], at[1], from}, values.subspan(from - at[2], to - from),
         (at[0] * shape[1] + at[1]) * shape[2] + from - skipped);
  };
  part(0, n, 0);
  part(n + gap, torus()[2], gap);
}

// At most 1, and 0 at the lag 0 and at those that no two points of the lattice have.
Buffer<float> PowerSpectrum::weights_of(const BatchFunction& weight, const Workers& workers) const {
  const Triple& m = torus();
  const Triple shape = weighed_shape();
  Buffer<float> weights(cells_of(shape));
  const auto fill = [&](const Triple& at, std::span<double> values, Index place) {
    on_lags(weight, at, values);
    const bool counts = std::abs(signed_lag(at[0], m[0])) < lattice_.size[0];
    for (const double value : values) weights[place++] = counts ? static_cast<float>(value) : 0;
  };
  constexpr Index stretch = 4096;
  const Index parts = ceil_div(m[2], stretch);
  workers.worth(10 * static_cast<double>(weights.size()))
      .run(shape[0] * shape[1] * parts, [&](Index task, int) {
        const Triple at{task / parts / shape[1], task / parts % shape[1], task % parts * stretch};
        std::vector<double> values(std::min(stretch, m[2] - at[2]));
        each_weighed(at, values, fill);
      });
  weights[0] = 0;
  const float largest = std::max(std::ranges::max(weights), 1e-30F);
  workers.poll();
  for (float& each : weights) each /= largest;
  workers.poll();
  return weights;
}

// Nesterov's accelerated gradient steps, each projected.
void PowerSpectrum::improve(const BatchFunction& covariance, const BatchFunction& weight,
                            const Workers& workers) {
  const Buffer<float> weights = weights_of(weight, workers);
  const auto cells = static_cast<double>(cells_of(torus()));
  const Index rows = weighed_shape()[1];
  Buffer<float> pulls(weights.size());
  const auto set_pulls = [&](const Triple& at, std::span<double> attained, Index place) {
    std::array<double, 256> wanted;
    for (Index i = 0; i < std::ssize(attained); i += std::ssize(wanted)) {
      const Index count = std::min(std::ssize(wanted), std::ssize(attained) - i);
      on_lags(covariance, {at[0], at[1], at[2] + i}, std::span(wanted.data(), count));
      for (Index k = 0, j = place + i; k < count; ++k, ++j) {
        pulls[j] = weights[j] * static_cast<float>(attained[i + k] - wanted[k]);
      }
    }
  };
  const auto get_pulls = [&](const Triple& /*at*/, std::span<double> out, Index place) {
    std::copy_n(&pulls[place], out.size(), out.data());
  };
  Buffer<float> next = powers_;
  workers.poll();
  RealFft::Workspace space;
  double largest_move = 0;
  for (int round = 0; round < static_cast<int>(std::clamp(2e7 / cells, 6.0, 400.0)); ++round) {
    const auto momentum = static_cast<float>(round / (round + 3.0));
    fft_.synthesise(
        [&](Index line, std::span<Octet> octets) {
          set_real_parts(octets, [&, first = line * line_values()](Index i) {
            return next[first + i] =
                       powers_[first + i] + momentum * (powers_[first + i] - next[first + i]);
          });
        },
        {torus()[0], rows, torus()[2]},
        [&](const Triple& at, std::span<double> attained) {
          each_weighed(at, attained, set_pulls);
        },
        space, workers);
    fft_.analyse(
        [&](const Triple& at, std::span<double> out) {
          std::ranges::fill(out, 0.0);
          each_weighed(at, out, get_pulls);
        },
        [&](Index line, std::span<Octet> octets) {
          float* to = &next[line * line_values()];
          for (const Octet& octet : octets) {
            for (Index lane = 0; lane < fft_lanes; ++lane) {
              *to++ -= static_cast<float>(octet.re()[lane] / cells);
            }
          }
        },
        space, workers, rows);
    project(next, workers);
    std::swap(powers_, next);
    const auto all = [](const Buffer<float>& x) {
      return Eigen::VectorXf::Map(x.data(), std::ssize(x));
    };
    const double move = (all(next) - all(powers_)).norm();
    largest_move = std::max(largest_move, move);
    if (move <= 0.01 * largest_move) break;
  }
}

void PowerSpectrum::each_lag(FunctionRef<void(const Triple&, std::span<const double>)> take,
                             const Workers& workers) const {
  const Triple& n = lattice_.size;
  const Triple& m = torus();
  const Triple window{n[0], n[0] > 1 ? m[1] : n[1], lattice_.is_line() ? n[2] : m[2]};
  RealFft::Workspace space;
  fft_.synthesise(
      [&](Index line, std::span<Octet> octets) {
        set_real_parts(octets, [&, from = &powers_[line * line_values()]](Index i) {
          return scale_ * from[i];
        });
      },
      window,
      [&](const Triple& at, std::span<double> values) {
        if (lattice_.is_line()) {
          take(at, values);
          return;
        }
        for (const Index j : {at[1], at[1] - m[1]}) {
          if (std::abs(j) >= n[1] || (j < 0 && n[0] == 1)) continue;
          take({at[0], j, 0}, values.first(n[2]));
          take({at[0], j, 1 - n[2]}, values.last(n[2] - 1));
        }
      },
      space, workers);
}

void PowerSpectrum::draw(const Seed& seed, double* out, RealFft::Workspace& space,
                         const Workers& workers) const {
  const Triple& n = lattice_.size;
  fft_.synthesise(
      [&](Index line, std::span<Octet> octets) {
        std::array<double, fft_lanes> shares = fft_.multiplicities(line);
        for (double& share : shares) share = share > 0 ? scale_ / share : 0;
        fill_noise(seed, line, octets);
        const float* power = &powers_[line * line_values()];
        for (Octet& octet : octets) {
          for (Index lane = 0; lane < fft_lanes; lane += simd::width, power += simd::width) {
            const simd::Doubles size = simd::sqrt(simd::widen(power) * simd::load(&shares[lane]));
            simd::store(octet.re() + lane, simd::load(octet.re() + lane) * size);
            simd::store(octet.im() + lane, simd::load(octet.im() + lane) * size);
          }
        }
      },
      n,
      [&](const Triple& at, std::span<double> values) {
        std::ranges::copy(values, out + (at[0] * n[1] + at[1]) * n[2] + at[2]);
      },
      space, workers);
}

}  // namespace variates::detail
