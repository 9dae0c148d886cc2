// Each step is a loop of its own, as the processor overlaps short loops far better than long ones.
#include "norta/archimedean/frailty_sampler.hpp"

#include "core/parallel.hpp"
#include "numerics/elementary.hpp"

namespace variates::detail {
namespace {

using simd::Doubles;

constexpr double largest_log_rate = 600;
constexpr Index sibuya_listed = 1024;

// A gamma variable of shape a is one of shape a + 1, times a uniform to the power 1 / a. So many of
// those uniforms can be steered.
constexpr Index gamma_drivers = 6;

// out[i] = step(a[i], b[i])
template <class Step>
[[gnu::always_inline]] inline void set_packs(Buffer<double>& out, const Buffer<double>& a,
                                             const Buffer<double>& b, Step step) {
  double* const to = out.data();
  const double* const first = a.data();
  const double* const second = b.data();
  for (Index i = 0, size = std::ssize(out); i < size; i += simd::width) {
    simd::store(to + i, step(simd::load(first + i), simd::load(second + i)));
  }
}

Doubles within_rates(Doubles logarithm) {
  return simd::max(simd::min(logarithm, simd::broadcast(largest_log_rate)),
                   simd::broadcast(-largest_log_rate));
}

// Multiplies frailties that have no excess by the exponentials of `logarithms`.
[[gnu::flatten]] void scale_frailties(Frailties& out, const Buffer<double>& logarithms) {
  set_packs(out.excesses, logarithms, logarithms,
            [](Doubles y, Doubles) { return y - within_rates(y); });
  set_packs(out.rates, out.rates, logarithms,
            [](Doubles rate, Doubles y) { return rate * simd::exp(-within_rates(y)); });
}

double driver_uniform(double normal) { return std::clamp(normal_cdf(normal), 1e-30, 1 - 0x1p-53); }

}  // namespace

void Frailties::set_logarithm(Index i, double value) {
  const double held = std::clamp(value, -largest_log_rate, largest_log_rate);
  rates[i] = std::exp(-held);
  excesses[i] = value - held;
}

FrailtySampler::FrailtySampler(const Generator& generator)
    : family_(generator.family()),
      is_constant_(generator.is_independent()),
      theta_(std::abs(generator.theta())) {
  if (family_ != ArchimedeanFamily::joe) return;
  survival_.assign(sibuya_listed + 1, 1);
  for (Index n = 1; n <= sibuya_listed; ++n) {
    const auto count = static_cast<double>(n);
    survival_[n] = survival_[n - 1] * (count - 1 + (theta_ - 1) / theta_) / count;
  }
}

Index FrailtySampler::drivers() const {
  if (is_constant_ || family_ == ArchimedeanFamily::joe) return 1;
  return family_ == ArchimedeanFamily::clayton ? gamma_drivers : 2;
}

[[gnu::flatten]] void FrailtySampler::draw(Stream& stream, Frailties& out) const {
  if (is_constant_ || family_ != ArchimedeanFamily::clayton) {
    stream.fill_uniform(out.first);
    if (drivers() > 1) stream.fill_uniform(out.second);
    from_uniforms(out);
  } else if (theta_ <= 1) {
    draw_gamma(stream, 1 / theta_, out);
  } else {
    draw_gamma(stream, 1 / theta_ + 1, out);
    stream.fill_uniform(out.first);
    set_packs(out.first, out.first, out.first,
              [theta = theta_](Doubles u, Doubles) { return theta * simd::log_of_normal(u); });
    scale_frailties(out, out.first);
  }
}

void FrailtySampler::draw(Stream& stream, const Matrix& normals, Frailties& out) const {
  if (is_constant_ || family_ != ArchimedeanFamily::clayton) {
    for (Index i = 0; i < normals.rows(); ++i) {
      out.first[i] = driver_uniform(normals(i, 0));
      if (normals.cols() > 1) out.second[i] = driver_uniform(normals(i, 1));
    }
    from_uniforms(out);
    return;
  }
  draw_gamma(stream, 1 / theta_ + gamma_drivers, out);
  std::ranges::fill(out.first, 0.0);
  for (Index k = 0; k < gamma_drivers; ++k) {
    const double shape = 1 / theta_ + static_cast<double>(k);
    for (Index i = 0; i < normals.rows(); ++i) {
      out.first[i] += std::log(driver_uniform(normals(i, k))) / shape;
    }
  }
  scale_frailties(out, out.first);
}

// Marsaglia and Tsang's method, for a shape of at least 1: d (1 + x)³ for a normal x is accepted
// with the probability exp(3 d (log(1 + x) - x + x²/2 - x³/3)).
[[gnu::flatten]] void FrailtySampler::draw_gamma(Stream& stream, double shape,
                                                 Frailties& out) const {
  static constexpr std::array series{-1.0 / 4, 1.0 / 5, -1.0 / 6, 1.0 / 7, -1.0 / 8};
  const double d = shape - 1.0 / 3;
  const double spread = 1 / std::sqrt(9 * d);
  const Index size = std::ssize(out.rates);
  double* const normals = out.first.data();
  double* const uniforms = out.second.data();
  double* const rates = out.rates.data();
  for (Index made = 0; made < size;) {
    const Index count = round_up(size - made, 16);
    stream.fill_normal({normals, normals + count});
    stream.fill_uniform({uniforms, uniforms + count});
    for (Index i = 0; i < count; i += simd::width) {
      simd::store(uniforms + i, simd::log_of_normal(simd::load(uniforms + i)));
    }
    for (Index i = 0; i < count; i += simd::width) {
      const Doubles x = spread * simd::load(normals + i);
      const Doubles square = x * x;
      const Doubles root = simd::max(1.0 + x, simd::broadcast(1e-100));
      // For a large shape the closed form would cancel, and |x| is below 0.01.
      const Doubles rest = d > 1e5 ? square * square * simd::polynomial(series, x)
                                   : simd::log_of_normal(root) - x + square * (0.5 - x * (1.0 / 3));
      const Doubles rate = 1.0 / (d * root * root * root);
      simd::store(normals + i, simd::load(uniforms + i) < 3 * d * rest ? rate : Doubles{});
    }
    for (Index i = 0; i < count && made < size; ++i) {
      rates[made] = normals[i];
      made += static_cast<Index>(normals[i] > 0);
    }
  }
  std::ranges::fill(out.excesses, 0.0);
}

void FrailtySampler::from_uniforms(Frailties& out) const {
  if (is_constant_) {
    std::ranges::fill(out.rates, 1.0);
    std::ranges::fill(out.excesses, 0.0);
  } else if (family_ == ArchimedeanFamily::gumbel) {
    to_stable(out);
  } else if (family_ == ArchimedeanFamily::frank) {
    to_logarithmic(out);
  } else {
    to_sibuya(out);
  }
}

// Kanter's formula: V = (sin αx / sin x) (sin (1 - α)x / (W sin x))^(θ - 1), for an exponential W
// and the angle x = π (1 - u). An angle near π goes by its supplement. `Stable` can't serve, as it
// takes α, in which θ - 1 loses its digits.
[[gnu::flatten]] void FrailtySampler::to_stable(Frailties& out) const {
  const double index = 1 / theta_;
  const double power = theta_ - 1;
  const double rest = power / theta_;
  const auto sine = [](double share, double other, Doubles u) {
    return simd::sine_of_small(std::numbers::pi * simd::min(share * (1.0 - u), other + share * u));
  };
  Buffer<double>& sines = out.excesses;
  set_packs(out.second, out.second, out.second,
            [](Doubles v, Doubles) { return -simd::log_of_normal(v); });
  set_packs(sines, out.first, out.first, [&](Doubles u, Doubles) { return sine(1, 0, u); });
  set_packs(out.rates, out.first, sines,
            [&](Doubles u, Doubles whole) { return whole / sine(index, rest, u); });
  set_packs(out.second, out.second, sines, [](Doubles w, Doubles whole) { return w * whole; });
  set_packs(out.first, out.first, out.second,
            [&](Doubles u, Doubles under) { return sine(rest, index, u) / under; });
  set_packs(out.first, out.first, out.first,
            [&](Doubles base, Doubles) { return power * simd::log_of_normal(base); });
  scale_frailties(out, out.first);
}

// Kemp's mixture: V is geometric, with the chance q = exp(-θ u) of stopping.
[[gnu::flatten]] void FrailtySampler::to_logarithmic(Frailties& out) const {
  const double theta = theta_;
  set_packs(out.excesses, out.first, out.first,
            [&](Doubles u, Doubles) { return theta * u - within_rates(theta * u); });
  set_packs(out.first, out.first, out.first,
            [&](Doubles u, Doubles) { return simd::exp(-within_rates(theta * u)); });
  // This is log(1 - q), with what the rounding of 1 - q has lost.
  set_packs(out.first, out.first, out.first, [](Doubles q, Doubles) {
    const Doubles rest = simd::max(1.0 - q, simd::broadcast(1e-100));
    return simd::log_of_normal(rest) - (q - (1.0 - rest));
  });
  set_packs(out.second, out.second, out.second,
            [](Doubles v, Doubles) { return simd::log_of_normal(v); });
  set_packs(out.rates, out.first, out.second,
            [](Doubles step, Doubles total) { return 1.0 / (1.0 + simd::floor(total / step)); });
}

// V is the least n with P(V > n) ≤ u. That probability is u at the real number
// n = g - (1 - α) / 2 - (1 - α²) / (24 g), to within 0.02 / g³, for g = (u Γ(1 - α))^-θ.
[[gnu::flatten]] void FrailtySampler::to_sibuya(Frailties& out) const {
  const double theta = theta_;
  const double rest = survival_[1];
  const double log_gamma = std::log(std::tgamma(rest));
  const double bend = rest * (2 - rest) / 24;
  set_packs(out.second, out.first, out.first, [&](Doubles u, Doubles) {
    return simd::max(-theta * (simd::log_of_normal(u) + log_gamma), Doubles{});
  });
  set_packs(out.excesses, out.second, out.second,
            [](Doubles y, Doubles) { return y - within_rates(y); });
  set_packs(out.second, out.second, out.second,
            [](Doubles y, Doubles) { return simd::exp(within_rates(y)); });
  set_packs(out.rates, out.first, out.second, [&](Doubles u, Doubles g) {
    const Doubles inverse = 1.0 / g;
    const Doubles real = g - 0.5 * rest - bend * inverse;
    const Doubles nearest = simd::floor(real + 0.5);
    const Doubles count = simd::max(-simd::floor(-real), simd::broadcast(2.0));
    const auto is_in_doubt = (simd::abs(real - nearest) < 0.02 * inverse * inverse * inverse) &
                             (nearest > 1.0) & (nearest <= static_cast<double>(sibuya_listed));
    const Doubles exact = simd::patched(count, is_in_doubt, [&](int lane) {
      return nearest[lane] + (survival_[static_cast<Index>(nearest[lane])] > u[lane] ? 1 : 0);
    });
    return u < rest ? 1.0 / exact : simd::broadcast(1.0);
  });
}

}  // namespace variates::detail
