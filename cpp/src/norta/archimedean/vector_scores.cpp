#include "norta/archimedean/vector_scores.hpp"

#include "norta/archimedean/logarithms.hpp"
#include "numerics/elementary.hpp"

namespace variates::detail {
namespace {

using simd::Doubles;

Doubles packed_softplus(Doubles x) {
  return simd::max(x, Doubles{}) + simd::log1p(simd::exp(-simd::abs(x)));
}

Doubles exp_up_to_800(Doubles x) { return simd::exp(simd::min(x, simd::broadcast(6.7))); }

// log(1 - exp(-e^s))
Doubles packed_exponential_cdf(Doubles s) {
  const Doubles t = exp_up_to_800(s);
  const auto is_small = t < 0.5;
  const Doubles left = simd::exp(-t);
  const Doubles logarithm = simd::log1p(is_small ? simd::exprel_of_small(-t) - 1.0 : -left);
  return is_small ? s + logarithm : logarithm;
}

// A level is held as its smaller tail, negated if that is the upper one.
Doubles signed_tail(Doubles below, Doubles above) {
  const Doubles least = simd::broadcast(least_tail_level);
  return below < above ? simd::max(below, least) : -simd::max(above, least);
}

// That of exp(-depth).
Doubles tail_at_depth(Doubles depth) {
  const Doubles below = simd::exp(-depth);
  return signed_tail(below, depth < 0.5 ? depth * simd::exprel_of_small(-depth) : 1.0 - below);
}

[[gnu::flatten]] void tails_at_logs(const Generator& generator, std::span<double> values) {
  const auto apply = [&](auto step) { simd::transform(values, values.data(), step); };
  const double index = generator.is_independent() ? 1 : 1 / std::abs(generator.theta());
  if (generator.is_independent() || generator.family() == ArchimedeanFamily::gumbel) {
    apply([&](Doubles s) { return exp_up_to_800(index * s); });
    apply([](Doubles depth) { return tail_at_depth(depth); });
  } else if (generator.family() == ArchimedeanFamily::clayton) {
    apply([&](Doubles s) { return index * packed_softplus(s); });
    apply([](Doubles depth) { return tail_at_depth(depth); });
  } else if (generator.family() == ArchimedeanFamily::joe) {
    apply([&](Doubles s) { return -index * packed_exponential_cdf(s); });
    apply([](Doubles depth) { return -tail_at_depth(depth); });
  } else {
    const double rate = std::abs(generator.theta());
    const double log_offset = logs::exponential_quantile(-rate);
    const double log_growth = logs::expm1(rate);
    apply([&](Doubles s) {
      const Doubles shifted =
          simd::max(s, simd::broadcast(log_offset)) + packed_softplus(-simd::abs(s - log_offset));
      return signed_tail(-index * packed_exponential_cdf(shifted),
                         index * packed_softplus(log_growth + packed_exponential_cdf(s)));
    });
  }
}

}  // namespace

void scores_at_logs(const Generator& generator, bool is_mirrored, std::span<double> values) {
  tails_at_logs(generator, values);
  constexpr std::size_t batch = 256;
  alignas(64) std::array<double, batch> lower;
  const double side = is_mirrored ? -1 : 1;
  for (std::size_t first = 0; first < values.size(); first += batch) {
    const std::span part = values.subspan(first, std::min(batch, values.size() - first));
    for (std::size_t i = 0; i < part.size(); ++i) lower[i] = std::abs(part[i]);
    normal_quantiles({lower.data(), part.size()}, lower.data());
    for (std::size_t i = 0; i < part.size(); ++i) {
      part[i] = side * std::copysign(1.0, part[i]) * lower[i];
    }
  }
}

}  // namespace variates::detail
