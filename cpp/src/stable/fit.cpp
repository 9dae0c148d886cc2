// Maximum likelihood, from a start that matches five quantiles as McCulloch's estimator does.

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <numeric>

#include "core/checks.hpp"
#include "numerics/ranking.hpp"
#include "numerics/simplex.hpp"
#include "stable/angles.hpp"

namespace variates {
namespace {

using namespace detail;
using Variables = std::vector<double>;
using Quantiles = std::array<double, 5>;

constexpr double least_alpha = 0.02;
constexpr Quantiles levels{0.05, 0.25, 0.5, 0.75, 0.95};

// The search runs over angles whose sines span α and β, so their limits need no special care.
class Shapes {
 public:
  explicit Shapes(const StableFitOptions& options) : options_(options) {}

  [[nodiscard]] double alpha(const Variables& at) const {
    return options_.alpha.value_or(2 - (2 - least_alpha) * (1 - std::sin(at[0])) / 2);
  }
  [[nodiscard]] double beta(const Variables& at) const {
    return options_.beta.value_or(std::sin(at[1]));
  }
  [[nodiscard]] Variables steps(double size) const {
    return {options_.alpha ? 0 : size, options_.beta ? 0 : 2 * size};
  }

 private:
  const StableFitOptions& options_;
};

Quantiles quantiles_of(const Stable& law) {
  Quantiles values{};
  law.evaluate(StableFunction::ppf, levels, values, {.threads = 1});
  return values;
}

// The angles at which the law's tails and skew, as quantiles measure them, are the data's.
Variables matching_shape(const Quantiles& data, const Shapes& shapes) {
  const auto measures = [](const Quantiles& q) {
    return std::pair(std::log((q[4] - q[0]) / (q[3] - q[1])),
                     std::log((q[4] - q[2]) / (q[2] - q[0])));
  };
  const auto wanted = measures(data);
  const auto miss = [&](const Variables& at) {
    const auto [tails, skew] = measures(quantiles_of(Stable(shapes.alpha(at), shapes.beta(at))));
    return std::hypot(tails - wanted.first, skew - std::clamp(wanted.second, -300.0, 300.0));
  };
  Variables at = minimise(miss, {0.3, 0}, shapes.steps(0.3), 1e-4).at;
  // Off the limits, where a light tail would make some data all but impossible.
  at[0] = std::min(std::asin(std::sin(at[0])), 1.3);
  at[1] = std::clamp(std::asin(std::sin(at[1])), -1.1, 1.1);
  return at;
}

Stable in_form(const Stable& law, StableForm form) {
  if (form == law.form()) return law;
  const Stable s1(law.alpha(), law.beta(), 0, law.scale());
  const double s0_less_s1 =
      law.alpha() == 1 ? Placement(s1).loc : law.scale() * Angles(law.alpha(), law.beta()).skew;
  return Stable(law.alpha(), law.beta(),
                law.loc() + (form == StableForm::s0 ? s0_less_s1 : -s0_less_s1), law.scale(), form);
}

// Laws around a start, by the two angles, the shift in units of its scale, and the log of the
// scale.
class Likelihood {
 public:
  Likelihood(std::span<const double> sorted, const Quantiles& quantiles,
             const StableFitOptions& options)
      : data_(sorted), terms_(sorted.size()), options_(options), shapes_(options) {
    start_ = matching_shape(quantiles, shapes_);
    const double alpha = shapes_.alpha(start_);
    // A small α has a sharp peak at the S1 origin, which should stay put as the shape changes.
    form_ = alpha < 0.7 ? StableForm::s1 : StableForm::s0;
    const Stable standard(alpha, shapes_.beta(start_), 0, 1, form_);
    const Quantiles own = quantiles_of(standard);
    scale_ = (quantiles[3] - quantiles[1]) / (own[3] - own[1]);
    loc_ = quantiles[2] - scale_ * own[2];
    if (form_ == StableForm::s1) start_at_peak(standard);
    start_.insert(start_.end(), {0.0, 0.0});
  }

  [[nodiscard]] Stable law(const Variables& at) const {
    return Stable(shapes_.alpha(at), shapes_.beta(at), loc_ + scale_ * at[2],
                  scale_ * std::exp(at[3]), form_);
  }

  double cost(const Variables& at) {
    if (!(std::abs(at[3]) < 30 && std::isnormal(scale_ * std::exp(at[3])))) return HUGE_VAL;
    law(at).evaluate(StableFunction::logpdf, data_, terms_, options_.execution);
    return -std::accumulate(terms_.begin(), terms_.end(), 0.0);
  }

  /// Whether the law has shrunk onto single values, where the likelihood has no bound.
  [[nodiscard]] bool has_collapsed(const Variables& at) const {
    return at[3] < -29 || (!options_.alpha && shapes_.alpha(at) < 1.05 * least_alpha);
  }

  // A simplex can go flat before it arrives, so the search starts afresh until it gains nothing.
  Vertex maximise() {
    Vertex best{start_, cost(start_)};
    const double size = std::min(3 / std::sqrt(static_cast<double>(data_.size())), 0.2);
    Variables steps = shapes_.steps(size);
    steps.insert(steps.end(), {size * peak_width_, 2 * size});
    for (int round = 0; round < 12; ++round) {
      const double before = best.value;
      best = minimise([&](const Variables& at) { return cost(at); }, best.at, steps, 1e-5);
      if (!(before - best.value > 1e-3) || has_collapsed(best.at)) break;
    }
    return best;
  }

 private:
  // The median says little about a peak that is orders of magnitude narrower than the scale.
  void start_at_peak(const Stable& standard) {
    const std::size_t count = std::max<std::size_t>(data_.size() / 50, 3);
    std::size_t best = 0;
    const auto width = [&](std::size_t first) { return data_[first + count] - data_[first]; };
    for (std::size_t first = 0; first + count < data_.size(); ++first) {
      if (width(first) < width(best)) best = first;
    }
    if (standard.alpha() < 0.4) loc_ = data_[best + count / 2];
    peak_width_ = std::clamp(20 * width(best) / scale_, 1e-100, 1.0);
    // With β held at ±1, the start must have all the data within its support.
    if (standard.beta() == 1) loc_ = std::min(loc_, data_.front() - width(0));
    if (standard.beta() == -1) {
      loc_ = std::max(loc_, data_.back() + width(data_.size() - 1 - count));
    }
  }

  std::span<const double> data_;
  std::vector<double> terms_;
  const StableFitOptions& options_;
  Shapes shapes_;
  Variables start_;
  StableForm form_;
  double loc_;
  double scale_;
  double peak_width_ = 1;
};

}  // namespace

Stable Stable::fit(std::span<const double> data, const StableFitOptions& options) {
  static_cast<void>(Stable(options.alpha.value_or(2), options.beta.value_or(0)));
  if (options.alpha) check_at_least("alpha, in a fit,", *options.alpha, least_alpha);
  if (data.size() < 10) refuse("data has ", data.size(), " values, but a fit needs at least 10.");
  check_finite("data", data);
  check_rankable("The length of data", std::ssize(data));
  const std::vector<double> sorted = detail::sorted(data, Workers(options.execution));
  Quantiles quantiles{};
  std::ranges::transform(levels, quantiles.begin(), [&](double p) {
    return sorted[static_cast<std::size_t>(p * static_cast<double>(sorted.size()))];
  });
  if (quantiles[1] == quantiles[3]) {
    refuse("At least half of data is the one value ", quantiles[2],
           ", which no stable law can give. Fit the other values.");
  }
  check_range("data", quantiles[0], quantiles[4]);

  Likelihood likelihood(sorted, quantiles, options);
  const Vertex best = likelihood.maximise();
  const Stable law = likelihood.law(best.at);
  if (likelihood.has_collapsed(best.at) || !std::isfinite(best.value)) {
    refuse("The likelihood of data has no maximum: the search ended at alpha = ",
           significant(law.alpha(), 3), " and scale = ", significant(law.scale(), 3),
           ". Repeated values, or too few, cause this. Give more data, or hold alpha fixed.");
  }
  // β has no effect on a normal law, and the search only comes close to that limit.
  if (!options.alpha && law.alpha() > 2 - 1e-6) {
    const Stable normal(2, options.beta.value_or(0), law.loc(), law.scale(), options.form);
    std::vector<double> terms(sorted.size());
    normal.evaluate(StableFunction::logpdf, sorted, terms, options.execution);
    if (-std::accumulate(terms.begin(), terms.end(), 0.0) < best.value + 1e-3) return normal;
  }
  return in_form(law, options.form);
}

}  // namespace variates
