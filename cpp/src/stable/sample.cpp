// The formula of Chambers, Mallows and Stuck, which for a one-sided law is Kanter's.

#include <array>
#include <cmath>
#include <numbers>

#include "core/checks.hpp"
#include "numerics/elementary.hpp"
#include "random/blocks.hpp"
#include "stable/angles.hpp"

namespace variates {
namespace {

using namespace detail;
using simd::Doubles;

// With the angles a and b of stable/integrand.hpp, and W exponential, a standard S1 draw is
//
//   secant (sin αa / sin b) (secant sin(αa + b) / (W sin b))^((1 - α) / α).
class StableDraws {
 public:
  StableDraws(const Stable& law, bool logarithms)
      : placement_(law),
        support_(law.support()),
        // The draws of a law with negative skew are those of its mirror image, negated.
        sign_(Angles(law.alpha(), law.beta()).skew < 0 ? -1 : 1),
        right_(law.alpha(), sign_ * law.beta()),
        left_(law.alpha(), -sign_ * law.beta()),
        logarithms_(logarithms) {}

  [[gnu::flatten]] void operator()(Stream& stream, std::span<double> out) const {
    alignas(64) std::array<double, batch> first;
    alignas(64) std::array<double, batch> second;
    // Short loops overlap their iterations far better than one long chain of latencies.
    const auto each = [&](auto step) {
      for (Index i = 0; i < batch; i += simd::width) {
        const auto [one, two] = step(simd::load(&first[i]), simd::load(&second[i]));
        simd::store(&first[i], one);
        simd::store(&second[i], two);
      }
    };
    for (std::size_t done = 0; done < out.size(); done += batch) {
      stream.fill_uniform(first);
      stream.fill_uniform(second);
      each([&](Doubles u, Doubles v) {
        return Pair{sign_ < 0 ? 1.0 - u : u, -simd::log_of_normal(v)};
      });
      each([&](Doubles u, Doubles w) { return factors(u, w); });
      const double power = -right_.excess / right_.alpha;
      each([&](Doubles ratio, Doubles base) {
        return Pair{ratio, power * simd::log_of_normal(base)};
      });
      if (logarithms_ || right_.alpha < 0.2) {
        each([&](Doubles ratio, Doubles exponent) { return Pair{by_logs(ratio, exponent), {}}; });
      } else {
        each(
            [&](Doubles ratio, Doubles exponent) { return Pair{by_product(ratio, exponent), {}}; });
      }
      std::copy_n(first.begin(), std::min<std::size_t>(batch, out.size() - done), &out[done]);
    }
  }

 private:
  using Pair = std::array<Doubles, 2>;
  static constexpr Index batch = 256;

  // Then S1 minus the skew would cancel, and the ratio of the sines is carried less 1.
  [[nodiscard]] bool is_near_one() const { return right_.skew > 100; }

  // The ratio of the sines, and the base of the power. An angle near π goes by its supplement.
  [[nodiscard]] Pair factors(Doubles u, Doubles w) const {
    using simd::min;
    using simd::sine_of_small;
    constexpr double pi = std::numbers::pi;
    const double alpha = right_.alpha;
    const double distance = std::abs(right_.excess);
    const Doubles rest = pi * u;
    const Doubles b = pi * (1.0 - u);
    const Doubles inverse = 1.0 / (sine_of_small(min(rest, b)) * w);

    const bool below_one = right_.excess < 0;
    const Doubles gap =
        below_one ? alpha * left_.length + distance * rest : right_.after + distance * b;
    const Doubles sum =
        below_one ? alpha * right_.length + distance * b : left_.after + distance * rest;
    const Doubles base = right_.secant * sine_of_small(min(gap, sum)) * inverse;

    const Doubles angle = u < 0.5 ? alpha * (rest - left_.length) : alpha * (right_.length - b);
    if (is_near_one()) {
      return {2.0 * sine_of_small(0.5 * gap) * sine_of_small(0.5 * (angle - b)) * (w * inverse),
              base};
    }
    const Doubles small =
        simd::max(min(angle, right_.after + alpha * b), -(left_.after + alpha * rest));
    return {sine_of_small(small) * (w * inverse), base};
  }

  [[nodiscard]] Doubles placed(Doubles scaled) const {
    const Doubles x = placement_.loc + sign_ * scaled;
    return simd::min(simd::max(x, simd::broadcast(support_.first)),
                     simd::broadcast(support_.second));
  }

  [[nodiscard]] Doubles by_product(Doubles ratio, Doubles exponent) const {
    const double skew = right_.skew;
    const double secant = right_.secant;
    if (!is_near_one()) {
      const Doubles s1 = secant * ratio * simd::exp(exponent);
      return placed(placement_.scale * (placement_.is_s0 ? s1 - skew : s1));
    }
    const Doubles growth = simd::expm1(exponent);
    const Doubles s0 = secant * (ratio + growth + ratio * growth) + 1 / (secant + skew);
    return placed(placement_.scale * (placement_.is_s0 ? s0 : s0 + skew));
  }

  // For a small α the power alone may overflow, where the draw does not.
  [[nodiscard]] Doubles by_logs(Doubles ratio, Doubles exponent) const {
    const Doubles log_ratio = is_near_one() ? simd::log1p(ratio) : simd::log(simd::abs(ratio));
    const Doubles log_size =
        log_ratio + exponent + (std::log(right_.secant) + std::log(placement_.scale));
    if (!logarithms_) {
      const Doubles s1 = simd::with_sign_of(simd::exp(log_size), ratio);
      return placed(placement_.is_s0 ? s1 - placement_.scale * right_.skew : s1);
    }
    if (support_.first == 0) return log_size;
    const Doubles log_edge = simd::broadcast(std::log(support_.first));
    return simd::max(log_size, log_edge) + simd::log1p(simd::exp(-simd::abs(log_size - log_edge)));
  }

  Placement placement_;
  std::pair<double, double> support_;
  double sign_;
  Angles right_;
  Angles left_;
  bool logarithms_;
};

void fill_with(const StableDraws& draw, std::span<double> out, const DrawOptions& options) {
  fill_by_blocks(
      out, options, 1 << 13, 6,
      [&](Stream& stream, std::span<double> part, const Workers&) { draw(stream, part); });
}

}  // namespace

void Stable::sample_into(std::span<double> out, const DrawOptions& options) const {
  fill_with(StableDraws(*this, false), out, options);
}

void Stable::log_sample_into(std::span<double> out, const DrawOptions& options) const {
  if (const double lowest = support().first; lowest < 0) {
    refuse("log_sample needs a law of positive numbers, but this one reaches down to ", lowest,
           ". Use Stable.one_sided, or sample.");
  }
  fill_with(StableDraws(*this, true), out, options);
}

Vector Stable::sample(Index size, const DrawOptions& options) const {
  Vector out = empty_draws(size);
  sample_into({out.data(), static_cast<std::size_t>(size)}, options);
  return out;
}

Vector Stable::log_sample(Index size, const DrawOptions& options) const {
  Vector out = empty_draws(size);
  log_sample_into({out.data(), static_cast<std::size_t>(size)}, options);
  return out;
}

Sampler Stable::sampler() const {
  return Sampler::of_numbers(StableDraws(*this, false))
      .with_quantiles([law = *this](Index, double score) {
        const double tail = std::erfc(std::abs(score) / std::numbers::sqrt2) / 2;
        return score > 0 ? law.isf(tail) : law.ppf(tail);
      });
}

}  // namespace variates
