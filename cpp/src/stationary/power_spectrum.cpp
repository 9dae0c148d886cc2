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
                 double* to = &powers_[line * line_values()];
                 for (const Octet& octet : octets) {
                   for (Index lane = 0; lane < fft_lanes; ++lane) *to++ = octet.re()[lane] * share;
                 }
               },
               space, workers, RealFft::Parity::even);
  deficit_ = project(powers_, workers);
}

void PowerSpectrum::on_lags(const BatchFunction& f, Triple at, std::span<double> out) const {
  const Index ahead = std::clamp<Index>(torus()[2] / 2 + 1 - at[2], 0, std::ssize(out));
  at = {signed_lag(at[0], torus()[0]), signed_lag(at[1], torus()[1]), at[2]};
  lattice_.distances(at, out.first(ahead));
  lattice_.distances({at[0], at[1], at[2] + ahead - torus()[2]}, out.subspan(ahead));
  f(out);
}

// The nearest powers that are not negative and have the right total are max(power - level, 0).
double PowerSpectrum::project(Buffer<double>& powers, const Workers& workers) const {
  const Workers team = workers.worth(static_cast<double>(powers.size()));
  Matrix sums(3, fft_.lines());
  double level = 0;
  double deficit = 0;
  for (int round = 0; round < 50; ++round) {
    team.run(fft_.lines(), [&](Index line, int /*worker*/) {
      using Eights = Eigen::Array<double, fft_lanes, 1>;
      const Eights counts(fft_.multiplicities(line).data());
      std::array<Eights, 3> parts{Eights::Zero(), Eights::Zero(), Eights::Zero()};
      for (Index i = line * line_values(); i < (line + 1) * line_values(); i += fft_lanes) {
        const Eights x = Eights::Map(&powers[i]) - level;
        parts[0] += x.max(0);
        parts[1] += (x.max(0) * 1e300).min(1);
        parts[2] -= x.min(0);
      }
      for (int k = 0; k < 3; ++k) sums(k, line) = (parts[k] * counts).sum();
    });
    const double surplus = sums.row(0).sum() - variance_;
    if (round == 0) deficit = sums.row(2).sum();
    if (deficit == 0 && std::abs(surplus) < 1e-12) return 0;
    if (std::abs(surplus) < 1e-12 || sums.row(1).sum() == 0) break;
    level += surplus / sums.row(1).sum();
  }
  team.run_blocks(std::ssize(powers), 1 << 16, [&](Index first, Index count, int /*worker*/) {
    for (double& x : std::span(&powers[first], count)) x = std::max(x - level, 0.0);
  });
  return deficit;
}

// By symmetry, half of the rows are enough, and only those with lags of the lattice matter.
Triple PowerSpectrum::weighed_corner() const {
  return {torus()[0], std::min(lattice_.size[1], torus()[1] / 2 + 1), torus()[2]};
}

// At most 1, and 0 at the lag 0 and at those that no two points of the lattice have.
Buffer<float> PowerSpectrum::weights_of(const BatchFunction& weight, const Workers& workers) const {
  const Triple m = weighed_corner();
  Buffer<float> weights(cells_of(m));
  constexpr Index stretch = 4096;
  const Index parts = ceil_div(m[2], stretch);
  workers.worth(10 * static_cast<double>(weights.size()))
      .run(m[0] * m[1] * parts, [&](Index task, int) {
        Triple at{task / parts / m[1], task / parts % m[1], task % parts * stretch};
        std::vector<double> values(std::min(stretch, m[2] - at[2]));
        on_lags(weight, at, values);
        for (const double value : values) {
          bool counts = true;
          for (int a = 0; a < 3; ++a) {
            counts &= std::abs(signed_lag(at[a], torus()[a])) < lattice_.size[a];
          }
          weights[task / parts * m[2] + at[2]++] = counts ? static_cast<float>(value) : 0;
        }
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
  const Triple corner = weighed_corner();
  const auto place = [&](const Triple& at) {
    return (at[0] * corner[1] + at[1]) * corner[2] + at[2];
  };
  Buffer<float> pulls(weights.size());
  Buffer<double> next = powers_;
  workers.poll();
  RealFft::Workspace space;
  double largest_move = 0;
  for (int round = 0; round < static_cast<int>(std::clamp(2e7 / cells, 6.0, 400.0)); ++round) {
    const double momentum = round / (round + 3.0);
    fft_.synthesise(
        [&](Index line, std::span<Octet> octets) {
          set_real_parts(octets, [&, first = line * line_values()](Index i) {
            return next[first + i] =
                       powers_[first + i] + momentum * (powers_[first + i] - next[first + i]);
          });
        },
        corner,
        [&](const Triple& at, std::span<double> attained) {
          std::array<double, 256> wanted;
          for (Index i = 0; i < std::ssize(attained); i += std::ssize(wanted)) {
            const Index count = std::min(std::ssize(wanted), std::ssize(attained) - i);
            on_lags(covariance, {at[0], at[1], at[2] + i}, std::span(wanted.data(), count));
            for (Index k = 0, j = place(at) + i; k < count; ++k, ++j) {
              pulls[j] = weights[j] * static_cast<float>(attained[i + k] - wanted[k]);
            }
          }
        },
        space, workers);
    fft_.analyse(
        [&](const Triple& at, std::span<double> out) {
          if (at[1] < corner[1]) {
            std::copy_n(&pulls[place(at)], out.size(), out.data());
          } else {
            std::ranges::fill(out, 0.0);
          }
        },
        [&](Index line, std::span<Octet> octets) {
          double* to = &next[line * line_values()];
          for (const Octet& octet : octets) {
            for (Index lane = 0; lane < fft_lanes; ++lane) *to++ -= octet.re()[lane] / cells;
          }
        },
        space, workers, RealFft::Parity::even);
    project(next, workers);
    std::swap(powers_, next);
    const double move =
        (Vector::Map(next.data(), std::ssize(next)) - Vector::Map(powers_.data(), std::ssize(next)))
            .norm();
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
        set_real_parts(octets,
                       [from = &powers_[line * line_values()]](Index i) { return from[i]; });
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
        for (double& share : shares) share = share > 0 ? 1 / share : 0;
        fill_noise(seed, line, octets);
        const double* power = &powers_[line * line_values()];
        for (Octet& octet : octets) {
          for (Index lane = 0; lane < fft_lanes; lane += simd::width, power += simd::width) {
            const simd::Doubles size = simd::sqrt(simd::load(power) * simd::load(&shares[lane]));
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
