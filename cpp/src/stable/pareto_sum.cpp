#include "variates/stable/pareto_sum.hpp"

#include <array>
#include <cmath>
#include <numeric>

#include "numerics/elementary.hpp"
#include "numerics/simplex.hpp"
#include "random/blocks.hpp"
#include "stable/angles.hpp"
#include "stable/parameters.hpp"
#include "stable/pareto_cf.hpp"

namespace variates {
namespace {

using namespace detail;

Stable target_of(double alpha, ParetoForm form, double scale) {
  if (form == ParetoForm::laplace) return Stable::one_sided(alpha, scale);
  return Stable(alpha, 1, 0, scale, form == ParetoForm::a ? StableForm::s1 : StableForm::s0);
}

// The paper's measure: the mean distance between characteristic functions on a grid.
class Distance {
 public:
  static constexpr Index points = 991;

  explicit Distance(const Stable& target) {
    for (Index k = 0; k < points; ++k) t[k] = 1 + static_cast<double>(k) / 10;
    target.cf(t, target_, {.threads = 1});
  }

  double operator()(const ParetoCf& cf) const {
    double sum = 0;
    for (Index k = 0; k < points; ++k) sum += std::sqrt(std::norm(cf(t[k]) - target_[k]));
    return sum / points;
  }

  std::array<double, points> t{};

 private:
  std::array<std::complex<double>, points> target_;
};

// The root of b^α = limit^α (1 - (t / (b n^(1/α)))^(1-α) / Γ(2 - α)), by simple iteration; or NaN.
double paper_root(double alpha, double terms, double limit, double t) {
  const double factor =
      std::exp((1 - alpha) * (std::log(t) - std::log(terms) / alpha)) / std::tgamma(2 - alpha);
  double b = limit;
  for (int step = 0; step < 1000; ++step) {
    const double share = 1 - factor * std::pow(b, alpha - 1);
    if (!(share > 0)) break;
    const double previous = std::exchange(b, limit * std::pow(share, 1 / alpha));
    if (previous - b < 1e-12 * b) return b;
  }
  return NAN;
}

// The best of the paper's roots, and from there the best b of all, which may lie beyond them.
double calibrated(double alpha, double terms, double limit, double offset, const Distance& distance,
                  const Workers& workers) {
  const auto error = [&](double b) { return distance(ParetoCf(alpha, terms, b, offset)); };
  std::vector<std::pair<double, double>> tried(Distance::points + 1, {error(limit), limit});
  workers.run(Distance::points, [&](Index k, int) {
    const double b = paper_root(alpha, terms, limit, distance.t[k]);
    if (b > 0 && b < limit) tried[k] = {error(b), b};
  });
  // With few terms and α near 1 the equation has no roots, and the best b is far below the limit.
  for (int k = 1; k < 400; ++k) {
    const double b = limit * std::exp(-0.02 * k);
    tried.emplace_back(error(b), b);
  }
  const double best = std::ranges::min(tried).second;
  const auto around = [&](const std::vector<double>& at) { return error(best * std::exp(at[0])); };
  return best * std::exp(minimise(around, {0}, {1e-3}, 1e-13).at[0]);
}

}  // namespace

ParetoSum::ParetoSum(double alpha, std::int64_t terms, const ParetoOptions& options)
    : alpha_(alpha), terms_(terms), form_(options.form), scale_(options.scale) {
  check_one_sided(alpha);
  check_at_least("alpha", alpha, 1e-6);
  const auto n = static_cast<double>(terms);
  check_between("terms", n, 1, 1e15);
  check_scale(scale_);
  const Distance distance(target_of(alpha, form_, 1));

  b_ = std::pow(std::tgamma(1 - alpha), 1 / alpha);
  if (form_ != ParetoForm::laplace) b_ *= std::exp(log_one_sided_scale(alpha));
  if (form_ == ParetoForm::m) offset_ = -Angles(alpha, 1).skew;
  const double drift = std::pow(n, 1 - 1 / alpha);
  if (options.correction == ParetoCorrection::calibrate) {
    b_ = calibrated(alpha, n, b_, offset_, distance, Workers(options.execution));
    shift_ = drift / b_;
  } else if (options.correction == ParetoCorrection::shift) {
    shift_ = alpha * drift / ((1 - alpha) * b_);
    offset_ += shift_;
  }
  mae_ = distance(ParetoCf(alpha, n, b_, offset_));
}

Stable ParetoSum::target() const { return target_of(alpha_, form_, scale_); }

void ParetoSum::cf(std::span<const double> t, std::span<std::complex<double>> out,
                   const Execution& execution) const {
  const ParetoCf standard(alpha_, static_cast<double>(terms_), b_, offset_);
  map_to_complex(t, out, execution, [&](double at) { return standard(scale_ * at); });
}

std::complex<double> ParetoSum::cf(double t) const {
  return ParetoCf(alpha_, static_cast<double>(terms_), b_, offset_)(scale_ * t);
}

// The draws take their terms in turn from one sequence. Each is divided before it can overflow.
void ParetoSum::draw(Stream& stream, std::span<double> out,
                     const std::function<void()>& poll) const {
  constexpr Index batch = 1024;
  const double log_divisor = std::log(b_) + std::log(static_cast<double>(terms_)) / alpha_;
  const double power = -1 / alpha_;
  alignas(64) std::array<double, batch> terms;
  Index used = batch;
  Index batches = 0;
  for (double& value : out) {
    double sum = 0;
    for (Index missing = terms_; missing > 0;) {
      if (used == batch) {
        if (++batches % 1024 == 0 && poll) poll();
        stream.fill_uniform(terms);
        simd::transform(terms, terms.data(), [&](simd::Doubles u) {
          return power * simd::log_of_normal(u) - log_divisor;
        });
        simd::transform(terms, terms.data(), [](simd::Doubles x) { return simd::exp(x); });
        used = 0;
      }
      const Index count = std::min(missing, batch - used);
      sum = std::reduce(terms.begin() + used, terms.begin() + used + count, sum);
      used += count;
      missing -= count;
    }
    value = scale_ * (sum + offset_);
  }
}

void ParetoSum::sample_into(std::span<double> out, const DrawOptions& options) const {
  const double work = static_cast<double>(terms_) * static_cast<double>(out.size());
  if (work > 1e14) {
    refuse("size = ", out.size(), " with terms = ", terms_, " takes ", significant(work, 2),
           " Pareto draws, and would never end. Use fewer terms, or Stable, which is exact.");
  }
  fill_by_blocks(out, options, std::max<Index>((1 << 16) / terms_, 1),
                 3 * static_cast<double>(terms_),
                 [&](Stream& stream, std::span<double> part, const Workers& own) {
                   draw(stream, part, [&] { own.poll(); });
                 });
}

Vector ParetoSum::sample(Index size, const DrawOptions& options) const {
  Vector out = empty_draws(size);
  sample_into({out.data(), static_cast<std::size_t>(size)}, options);
  return out;
}

Sampler ParetoSum::sampler() const {
  check_between("terms, for noise in a simulation,", static_cast<double>(terms_), 1, 1e5);
  return Sampler::of_numbers([law = *this](Stream& stream, std::span<double> out) {
           law.draw(stream, out, nullptr);
         })
      .with_quantiles(
          [limit = target().sampler()](Index, double score) { return limit.quantile(0, score); });
}

}  // namespace variates
