#pragma once

#include <complex>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>

#include "variates/random/normal.hpp"
#include "variates/random/sampler.hpp"

namespace variates {

enum class StableForm : std::uint8_t {
  /// Zolotarev's form A, and SciPy's default. For α > 1, `loc` is the mean.
  s1,
  /// Zolotarev's form M, which is continuous through α = 1.
  s0,
};

enum class StableFunction : std::uint8_t { pdf, logpdf, cdf, logcdf, sf, logsf, ppf, isf };

struct StableFitOptions {
  StableForm form = StableForm::s1;
  /// Held at these values, if given.
  std::optional<double> alpha = std::nullopt;
  std::optional<double> beta = std::nullopt;
  Execution execution = {};
};

/// A stable law, with 0 < α ≤ 2 and -1 ≤ β ≤ 1.
class Stable {
 public:
  explicit Stable(double alpha, double beta = 0, double loc = 0, double scale = 1,
                  StableForm form = StableForm::s1);

  /// The positive law with E exp(-s X) = exp(-(scale s)^α), for α < 1.
  static Stable one_sided(double alpha, double scale = 1);

  /// By maximum likelihood.
  static Stable fit(std::span<const double> data, const StableFitOptions& options = {});

  [[nodiscard]] double alpha() const { return alpha_; }
  [[nodiscard]] double beta() const { return beta_; }
  [[nodiscard]] double loc() const { return loc_; }
  [[nodiscard]] double scale() const { return scale_; }
  [[nodiscard]] StableForm form() const { return form_; }

  /// For α ≤ 1 it is infinite if only one tail is heavy, and otherwise NaN.
  [[nodiscard]] double mean() const;
  [[nodiscard]] double variance() const;
  [[nodiscard]] std::pair<double, double> support() const;

  /// A function at many points, far faster than one at a time. `out` may be `in`. NaN gives NaN.
  void evaluate(StableFunction function, std::span<const double> in, std::span<double> out,
                const Execution& execution = {}) const;
  [[nodiscard]] double evaluate(StableFunction function, double at) const;

  [[nodiscard]] double pdf(double x) const { return evaluate(StableFunction::pdf, x); }
  [[nodiscard]] double logpdf(double x) const { return evaluate(StableFunction::logpdf, x); }
  [[nodiscard]] double cdf(double x) const { return evaluate(StableFunction::cdf, x); }
  [[nodiscard]] double sf(double x) const { return evaluate(StableFunction::sf, x); }
  [[nodiscard]] double ppf(double p) const { return evaluate(StableFunction::ppf, p); }
  [[nodiscard]] double isf(double p) const { return evaluate(StableFunction::isf, p); }

  /// The characteristic function.
  [[nodiscard]] std::complex<double> cf(double t) const;
  void cf(std::span<const double> t, std::span<std::complex<double>> out,
          const Execution& execution = {}) const;

  /// A draw beyond the range of a double is infinite, which happens for α below about 0.04.
  [[nodiscard]] Vector sample(Index size, const DrawOptions& options = {}) const;
  void sample_into(std::span<double> out, const DrawOptions& options = {}) const;

  /// The logarithms of the same draws, which are always finite. For a law of positive numbers.
  [[nodiscard]] Vector log_sample(Index size, const DrawOptions& options = {}) const;
  void log_sample_into(std::span<double> out, const DrawOptions& options = {}) const;

  [[nodiscard]] Sampler sampler() const;

 private:
  double alpha_;
  double beta_;
  double loc_;
  double scale_;
  StableForm form_;
};

}  // namespace variates
