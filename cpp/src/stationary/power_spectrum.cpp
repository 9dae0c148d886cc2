#include "stationary/power_spectrum.hpp"

#include <algorithm>

#include "core/simd.hpp"

namespace variates::detail {
namespace {

// Along each axis, how many lags a lattice has from 0 on.
Triple lag_counts(const Lattice& lattice) {
  const Triple last = lattice.last_lag();
  return {last[0] + 1, last[1] + 1, last[2] + 1};
}

Index signed_lag(Index position, Index size) {
  return 2 * position > size ? position - size : position;
}

Vector channel_variances(const Lattice& lattice, Index channels,
                         const ChannelFunction& covariance) {
  Vector variances(channels);
  for (Index a = 0; a < channels; ++a) lattice.evaluate(covariance, a, a, {}, {&variances[a], 1});
  return variances.cwiseMax(0);
}

}  // namespace

PowerSpectrum::PowerSpectrum(const Lattice& lattice, const Torus& torus, Index channels,
                             bool is_reversible, const ChannelFunction& covariance,
                             const Workers& workers)
    : lattice_(lattice),
      channels_(channels),
      fft_(torus.shape),
      matrices_(fft_, channel_variances(lattice, channels, covariance), is_reversible) {
  const double share = 1 / static_cast<double>(cells_of(torus.shape));
  RealFft::Workspace space;
  for (const ChannelPair pair : channel_pairs(channels)) {
    fft_.analyse(
        [&](const Triple& at, std::span<double> out) {
          if (torus.adds_both_ways) {
            on_both_ways(covariance, pair, at, out);
          } else {
            on_lags(covariance, pair, at, out);
          }
        },
        [&](Index line, std::span<Octet> octets) {
          matrices_.update(pair, line, octets, [share]<class Real>(Real& stored, double value) {
            stored = static_cast<Real>(value * share);
          });
        },
        space, workers, torus.shape[1]);
  }
  deficit_ = matrices_.clip(workers);
  matrices_.factorise(workers);
}

void PowerSpectrum::on_lags(const ChannelFunction& f, ChannelPair pair, Triple at,
                            std::span<double> out) const {
  const Index ahead = std::clamp<Index>(torus()[2] / 2 + 1 - at[2], 0, std::ssize(out));
  at = {signed_lag(at[0], torus()[0]), signed_lag(at[1], torus()[1]), at[2]};
  if (ahead > 0) lattice_.evaluate(f, pair.a, pair.b, at, out.first(ahead));
  if (ahead < std::ssize(out)) {
    at[2] += ahead - torus()[2];
    lattice_.evaluate(f, pair.b, pair.a, at, out.subspan(ahead));
  }
}

// Only a reversible covariance on a lattice with no periodic axis is wrapped so.
void PowerSpectrum::on_both_ways(const ChannelFunction& f, ChannelPair pair, const Triple& at,
                                 std::span<double> out) const {
  std::ranges::fill(out, 0.0);
  std::vector<double> values(out.size());
  for (int ways = torus()[0] > 1 ? 7 : 3; ways >= 0; --ways) {
    Triple lag = at;
    for (int axis = 0; axis < 3; ++axis) lag[axis] -= (ways >> (2 - axis) & 1) * torus()[axis];
    lattice_.evaluate(f, pair.a, pair.b, lag, values);
    for (std::size_t k = 0; k < out.size(); ++k) out[k] += values[k];
  }
}

// Nesterov's accelerated gradient steps, each followed by a clipping. It keeps values for the
// lattice's lags alone, and by symmetry for half of those.
class PowerSpectrum::Repair {
 public:
  Repair(PowerSpectrum& owner, const ChannelFunction& covariance, const ChannelFunction& weight,
         const Workers& workers)
      : owner_(owner),
        covariance_(covariance),
        workers_(workers),
        torus_(owner.torus()),
        lags_(lag_counts(owner.lattice_)),
        shape_{torus_[0], std::min(lags_[1], torus_[1] / 2 + 1),
               std::min(2 * lags_[2] - 1, torus_[2])},
        pairs_(channel_pairs(owner.channels_)),
        weights_(cells_of(shape_) * pairs_.size()),
        gradient_(cells_of(shape_)),
        multipliers_(Vector::Zero(owner.channels_)) {
    for (const ChannelPair pair : pairs_) set_weights(weight, pair);
    const float largest = std::max(std::ranges::max(weights_), 1e-30F);
    workers.poll();
    for (float& each : weights_) each /= largest;
    workers.poll();
  }

  void run() {
    SpectralMatrices& current = owner_.matrices_;
    current.multiply_out(workers_);
    SpectralMatrices next = current;
    workers_.poll();
    double largest_move = 0;
    for (int round = 0; round < owner_.repair_rounds(); ++round) {
      for (const ChannelPair pair : pairs_) {
        set_gradient(pair, next, round / (round + 3.0));
        descend(pair, next);
      }
      next.clip(workers_);
      std::swap(current, next);
      const double move = current.distance_to(next);
      largest_move = std::max(largest_move, move);
      // The multipliers of several channels settle late.
      if (move <= (owner_.channels_ == 1 ? 1e-2 : 1e-4) * largest_move) break;
    }
    current.factorise(workers_);
  }

 private:
  using KeptRun = FunctionRef<void(const Triple& at, std::span<double>, Index place)>;

  // Hands on the parts of a run of values that are at the kept lags, with their places among those.
  void each_kept(const Triple& at, std::span<double> values, KeptRun take) const {
    const Index n = lags_[2];
    const Index gap = torus_[2] - shape_[2];
    const auto part = [&](Index from, Index to, Index skipped) {
      from = std::max(from, at[2]);
      to = std::min(to, at[2] + std::ssize(values));
      if (from >= to) return;
      take({at[0], at[1], from}, values.subspan(from - at[2], to - from),
           (at[0] * shape_[1] + at[1]) * shape_[2] + from - skipped);
    };
    part(0, n, 0);
    part(n + gap, torus_[2], gap);
  }

  [[nodiscard]] float* weights_of(ChannelPair pair) {
    return &weights_[pair.number() * cells_of(shape_)];
  }

  // A variance gets the weight 0, and so does a lag that no two points of the lattice have.
  void set_weights(const ChannelFunction& weight, ChannelPair pair) {
    float* const weights = weights_of(pair);
    const auto fill = [&](const Triple& at, std::span<double> values, Index place) {
      owner_.on_lags(weight, pair, at, values);
      const bool counts = std::abs(signed_lag(at[0], torus_[0])) < lags_[0];
      for (const double value : values) weights[place++] = counts ? static_cast<float>(value) : 0;
    };
    constexpr Index stretch = 4096;
    const Index parts = ceil_div(torus_[2], stretch);
    workers_.worth(10 * static_cast<double>(cells_of(shape_)))
        .run(shape_[0] * shape_[1] * parts, [&](Index task, int) {
          const Triple at{task / parts / shape_[1], task / parts % shape_[1],
                          task % parts * stretch};
          std::vector<double> values(std::min(stretch, torus_[2] - at[2]));
          each_kept(at, values, fill);
        });
    if (pair.a == pair.b) weights[0] = 0;
  }

  // `next` has the matrices of the round before, and gets the extrapolation from them through the
  // current ones. The gradient is taken there.
  void set_gradient(ChannelPair pair, SpectralMatrices& next, double momentum) {
    const float* const weights = weights_of(pair);
    const auto set = [&](const Triple& at, std::span<double> attained, Index place) {
      std::array<double, 256> wanted;
      for (Index i = 0; i < std::ssize(attained); i += std::ssize(wanted)) {
        const Index count = std::min(std::ssize(wanted), std::ssize(attained) - i);
        owner_.on_lags(covariance_, pair, {at[0], at[1], at[2] + i},
                       std::span(wanted.data(), count));
        for (Index k = 0, j = place + i; k < count; ++k, ++j) {
          gradient_[j] = weights[j] * static_cast<float>(attained[i + k] - wanted[k]);
        }
        if (place + i > 0 || pair.a != pair.b || owner_.channels_ == 1) continue;
        // Clipping raises the variances of several channels, so a Lagrange multiplier holds each.
        const double excess = attained[0] - wanted[0];
        gradient_[0] = static_cast<float>(excess + multipliers_[pair.a]);
        multipliers_[pair.a] += excess / 2;
      }
    };
    owner_.fft_.synthesise(
        [&](Index line, std::span<Octet> octets) {
          owner_.matrices_.read(pair, line, octets);
          next.update(pair, line, octets, [momentum]<class Real>(Real& stored, double& value) {
            value = stored = static_cast<Real>(value + momentum * (value - stored));
          });
        },
        {torus_[0], shape_[1], torus_[2]},
        [&](const Triple& at, std::span<double> attained) { each_kept(at, attained, set); }, space_,
        workers_);
  }

  void descend(ChannelPair pair, SpectralMatrices& next) {
    const double share = 1 / static_cast<double>(cells_of(torus_));
    const auto get = [&](const Triple& /*at*/, std::span<double> out, Index place) {
      std::copy_n(&gradient_[place], out.size(), out.data());
    };
    owner_.fft_.analyse(
        [&](const Triple& at, std::span<double> out) {
          std::ranges::fill(out, 0.0);
          each_kept(at, out, get);
        },
        [&](Index line, std::span<Octet> octets) {
          next.update(pair, line, octets, [share]<class Real>(Real& stored, double value) {
            stored -= static_cast<Real>(value * share);
          });
        },
        space_, workers_, shape_[1]);
  }

  PowerSpectrum& owner_;
  const ChannelFunction& covariance_;
  const Workers& workers_;
  Triple torus_;
  Triple lags_;
  Triple shape_;  // of the kept lags
  std::vector<ChannelPair> pairs_;
  Buffer<float> weights_;   // by pair; at most 1
  Buffer<float> gradient_;  // of one pair
  Vector multipliers_;
  RealFft::Workspace space_;
};

int PowerSpectrum::repair_rounds() const {
  const auto cells = static_cast<double>(cells_of(torus()));
  if (channels_ == 1) return static_cast<int>(std::clamp(2e7 / cells, 6.0, 400.0));
  if (matrices_.are_real()) {
    const double rounds = 6e7 / cells / (std::pow(channels_, 3) + 4);
    return static_cast<int>(std::clamp(rounds, channels_ <= 4 ? 6.0 : 0.0, 400.0));
  }
  return static_cast<int>(std::min(3e7 / cells / (std::pow(channels_, 3) + 50), 100.0));
}

void PowerSpectrum::repair(const ChannelFunction& covariance, const ChannelFunction& weight,
                           const Workers& workers) {
  Repair(*this, covariance, weight, workers).run();
}

void PowerSpectrum::each_lag(TakeLags take, const Workers& workers) const {
  const Triple n = lag_counts(lattice_);
  const Triple& m = torus();
  RealFft::Workspace space;
  for (const ChannelPair pair : channel_pairs(channels_)) {
    const auto on_line = [&](const Triple& at, std::span<double> values) {
      const Index size = std::ssize(values);
      if (at[2] < n[2]) take(pair, at, values.first(std::min(size, n[2] - at[2])));
      const Index behind = std::min(size, at[2] + size - (m[2] - n[2] + 1));
      if (pair.a == pair.b || behind <= 0) return;
      take(pair, {0, 0, at[2] + size - behind - m[2]}, values.last(behind));
    };
    const auto on_grid = [&](const Triple& at, std::span<double> values) {
      for (const Index j : {at[1], at[1] - m[1]}) {
        if (std::abs(j) >= n[1] || (j < 0 && n[0] == 1)) continue;
        take(pair, {at[0], j, 0}, values.first(n[2]));
        take(pair, {at[0], j, 1 - n[2]}, values.last(n[2] - 1));
      }
    };
    const bool is_line = lattice_.is_line();
    fft_.synthesise(
        [&](Index line, std::span<Octet> octets) { matrices_.read_product(pair, line, octets); },
        {n[0], n[0] > 1 ? m[1] : n[1], is_line && pair.a == pair.b ? n[2] : m[2]},
        is_line ? RealFft::Run(on_line) : RealFft::Run(on_grid), space, workers);
  }
}

void PowerSpectrum::draw(const Seed& seed, double* out, RealFft::Workspace& space,
                         const Workers& workers) const {
  const Triple& n = lattice_.size;
  for (Index a = 0; a < channels_; ++a) {
    fft_.synthesise(
        [&](Index line, std::span<Octet> octets) { matrices_.draw(a, line, seed, octets); }, n,
        [&](const Triple& at, std::span<double> values) {
          double* const to = out + ((at[0] * n[1] + at[1]) * n[2] + at[2]) * channels_ + a;
          if (channels_ == 1) {
            std::ranges::copy(values, to);
          } else {
            for (Index k = 0; const double value : values) to[k++ * channels_] = value;
          }
        },
        space, workers);
  }
}

}  // namespace variates::detail
