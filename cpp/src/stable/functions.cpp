// The densities, distribution functions and quantiles of arrays.

#include <array>
#include <cmath>

#include "core/checks.hpp"
#include "numerics/elementary.hpp"
#include "stable/half_line.hpp"

namespace variates {
namespace {

using namespace detail;
using simd::Doubles;

constexpr Index chunk = 256;

// What one chunk of points needs. Of `exact` a side takes any; of `smooth`, its interpolant.
struct Located {
  std::array<double, chunk> sign;  // 1 on the right side, and -1 on the left
  std::array<double, chunk> exact;
  std::array<double, chunk> smooth;
};

// Goes from points to their places on the two sides, and from what a side gives to the results.
class Evaluation {
 public:
  Evaluation(const Stable& law, StableFunction function)
      : function_(function),
        placement_(law),
        support_(law.support()),
        sides_{HalfLine(law.alpha(), law.beta()), HalfLine(law.alpha(), -law.beta())},
        angles_(sides_[0].angles()),
        log_secant_(std::log(angles_.secant)),
        body_depth_(-std::log1p(1 / (angles_.skew * angles_.skew)) / 2) {}

  void run(std::span<const double> in, std::span<double> out, const Workers& workers) {
    const double cost = is_quantile() ? 3e4 : 4e3;
    if (in.size() > 40) prepare(in, cost, workers);
    const auto size = static_cast<double>(in.size());
    workers.worth(std::min(size, 200.0) * cost + size * 30)
        .run_blocks(std::ssize(in), in.size() > 1 << 16 ? 8 * chunk : chunk,
                    [&](Index first, Index count, int) {
                      for (Index i = first; i < first + count; i += chunk) {
                        finish(in.subspan(i, std::min(chunk, first + count - i)), &out[i]);
                      }
                    });
  }

 private:
  [[nodiscard]] bool is_quantile() const { return function_ >= StableFunction::ppf; }
  [[nodiscard]] bool is_density() const { return function_ <= StableFunction::logpdf; }

  void prepare(std::span<const double> in, double cost, const Workers& workers) {
    const Index stride = std::ssize(in) / 4096 | 1;
    std::array<std::vector<double>, 2> samples;
    std::array<double, chunk> picked{};
    for (Index first = 0; first < std::ssize(in); first += chunk * stride) {
      const Index count = std::min(chunk, ceil_div(std::ssize(in) - first, stride));
      for (Index i = 0; i < count; ++i) picked[i] = in[first + i * stride];
      const Located points = locate(std::span(picked).first(count));
      for (Index i = 0; i < count; ++i) samples[points.sign[i] < 0].push_back(points.smooth[i]);
    }
    for (int k = 0; k < 2; ++k) {
      const HalfLine& side = sides_[k];
      const auto at = [&](double smooth) {
        if (!is_quantile()) return exactly(side, std::sinh(smooth) / side.stretch());
        const double start = side.origin_log_odds();
        return exactly(side, std::isinf(start) ? std::sinh(smooth) : start + std::exp(smooth));
      };
      tables_[k] = Interpolant(at, cost, std::move(samples[k]), stride, workers);
    }
  }

  [[nodiscard]] Estimate exactly(const HalfLine& side, double exact) const {
    if (is_quantile()) return side.invert(exact);
    const HalfLine::Values values = side.at(exact);
    const double value = is_density() ? values.log_pdf : values.log_odds;
    return {value, 1e-12 + 1e-14 * std::abs(value)};
  }

  [[nodiscard]] Located locate(std::span<const double> in) const {
    Located points;
    for (Index i = 0; i < std::ssize(in); i += simd::width) {
      const Doubles given = simd::load_some(in.subspan(i));
      const auto [sign, exact, smooth] = is_quantile() ? by_probability(given) : by_value(given);
      simd::store(&points.sign[i], sign);
      simd::store(&points.exact[i], exact);
      simd::store(&points.smooth[i], smooth);
    }
    return points;
  }

  [[nodiscard]] Doubles stretch(Doubles sign) const {
    return sign > 0.0 ? simd::broadcast(sides_[0].stretch()) : simd::broadcast(sides_[1].stretch());
  }

  // Near α = 1 the body of the law is far from the S1 origin, and only S0 resolves it.
  [[nodiscard]] std::array<Doubles, 3> by_value(Doubles given) const {
    const Doubles x = (given - placement_.loc) / placement_.scale;
    const Doubles s1 = placement_.is_s0 ? (x + angles_.skew) + angles_.skew_rest : x;
    Doubles depth = simd::log(simd::abs(s1)) - log_secant_;
    if (std::abs(angles_.skew) > 1) {
      const Doubles s0 = placement_.is_s0 ? x : (x - angles_.skew) - angles_.skew_rest;
      const Doubles part = s0 / angles_.skew;
      depth = simd::abs(part) < 0.5 ? simd::log1p(part) + body_depth_ : depth;
    }
    const Doubles sign = s1 < 0.0 ? simd::broadcast(-1.0) : simd::broadcast(1.0);
    return {sign, depth, simd::asinh(stretch(sign) * depth)};
  }

  [[nodiscard]] std::array<Doubles, 3> by_probability(Doubles p) const {
    const Doubles logit = simd::log(p) - simd::log(1.0 - p);
    const Doubles y = function_ == StableFunction::ppf ? logit : -logit;
    const double start = sides_[0].origin_log_odds();
    const Doubles sign = y < start ? simd::broadcast(-1.0) : simd::broadcast(1.0);
    return {sign, sign * y,
            std::isinf(start) ? simd::asinh(sign * y) : simd::log(sign * (y - start))};
  }

  void finish(std::span<const double> in, double* out) const {
    Located points = locate(in);
    for (std::size_t i = 0; i < in.size(); ++i) {
      const int k = points.sign[i] < 0 ? 1 : 0;
      const double value = tables_[k](points.smooth[i]);
      points.exact[i] = std::isnan(value) ? exactly(sides_[k], points.exact[i]).value : value;
    }
    for (Index i = 0; i < std::ssize(in); i += simd::width) {
      const Doubles sign = simd::load(&points.sign[i]);
      const Doubles value = simd::load(&points.exact[i]);
      simd::store(&points.exact[i], is_quantile()
                                        ? quantile(sign, value, simd::load_some(in.subspan(i)))
                                        : probability(sign, value));
    }
    std::copy_n(points.exact.begin(), in.size(), out);
  }

  [[nodiscard]] Doubles probability(Doubles sign, Doubles value) const {
    using enum StableFunction;
    if (is_density()) {
      const Doubles log_pdf = value - std::log(placement_.scale);
      return function_ == pdf ? simd::exp(log_pdf) : log_pdf;
    }
    const Doubles y = (function_ == cdf || function_ == logcdf ? sign : -sign) * value;
    const Doubles odds = simd::exp(-simd::abs(y));
    if (function_ == cdf || function_ == sf) {
      return (y < 0.0 ? odds : 1.0 - Doubles{}) / (1.0 + odds);
    }
    return (y > 0.0 ? Doubles{} : y) - simd::log1p(odds);
  }

  [[nodiscard]] Doubles quantile(Doubles sign, Doubles coordinate, Doubles p) const {
    const Doubles depth = simd::sinh(coordinate) / stretch(sign);
    const Doubles s1 = sign * simd::exp(depth + log_secant_);
    Doubles x = placement_.is_s0 ? (s1 - angles_.skew) - angles_.skew_rest : s1;
    if (std::abs(angles_.skew) > 1) {
      const Doubles s0 = angles_.skew * simd::expm1(depth - body_depth_);
      const auto in_body = (sign * angles_.skew > 0.0) & (simd::abs(depth - body_depth_) < 0.5);
      x = in_body ? (placement_.is_s0 ? s0 : (s0 + angles_.skew_rest) + angles_.skew) : x;
    }
    x = placement_.loc + placement_.scale * x;
    const double at_lowest = function_ == StableFunction::ppf ? 0 : 1;
    const auto [lowest, highest] = support_;
    x = ((p == at_lowest) | (x < lowest)) ? simd::broadcast(lowest) : x;
    return ((p == 1 - at_lowest) | (x > highest)) ? simd::broadcast(highest) : x;
  }

  StableFunction function_;
  Placement placement_;
  std::pair<double, double> support_;
  std::array<HalfLine, 2> sides_;  // right, left
  const Angles& angles_;
  double log_secant_;
  double body_depth_;  // of the S0 origin
  std::array<Interpolant, 2> tables_;
};

}  // namespace

void Stable::evaluate(StableFunction function, std::span<const double> in, std::span<double> out,
                      const Execution& execution) const {
  check_same_size(in.size(), out.size());
  if (function >= StableFunction::ppf) {
    const auto bad = std::ranges::find_if(in, [](double p) { return p < 0 || p > 1; });
    if (bad != in.end()) refuse("p = ", *bad, " is no probability. It must be from 0 to 1.");
  }
  Evaluation(*this, function).run(in, out, Workers(execution));
}

double Stable::evaluate(StableFunction function, double at) const {
  evaluate(function, {&at, 1}, {&at, 1}, {.threads = 1});
  return at;
}

}  // namespace variates
