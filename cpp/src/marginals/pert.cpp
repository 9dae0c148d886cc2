#include "variates/marginals/pert.hpp"

#include <cmath>
#include <utility>

#include "marginals/beta_law.hpp"
#include "marginals/pointwise.hpp"

namespace variates {
namespace {

// With a decimal point even if it is whole, as Python shows a float.
std::string with_point(double value) {
  const std::string digits = detail::significant(value, 15);
  return digits.find_first_not_of("-0123456789") == std::string::npos ? digits + ".0" : digits;
}

}  // namespace

Pert::Pert(double low, double mode, double high, double shape)
    : low_(low),
      high_(high),
      width_(high - low),
      a_(1 + (width_ > 0 ? shape * ((mode - low) / width_) : 0)),
      b_(1 + (width_ > 0 ? shape * ((high - mode) / width_) : 0)) {
  if (!(low <= mode && mode <= high && std::isfinite(width_))) {
    detail::refuse("low = ", with_point(low), ", mode = ", with_point(mode),
                   " and high = ", with_point(high),
                   " must be finite, and in the order low <= mode <= high.");
  }
  if (!(shape >= 0 && std::isfinite(shape))) {
    detail::refuse("shape = ", shape, " must be finite and at least 0. The usual one is 4.");
  }
}

void Pert::evaluate(LawFunction function, std::span<const double> in, std::span<double> out,
                    const Execution& execution) const {
  const detail::BetaLaw rising(a_, b_);
  const detail::BetaLaw falling(b_, a_);
  // A quantile is measured from the nearer end, so that no digits are lost there.
  const auto quantile = [&](double below, double above) {
    const bool is_lower = below <= 0.5;
    auto [x, y] = is_lower ? rising.quantile(below) : falling.quantile(above);
    if (!is_lower) std::swap(x, y);
    return x <= y ? low_ + width_ * x : high_ - width_ * y;
  };
  detail::evaluate_pointwise(function, width_ == 0, in, out, execution, [&](double at) {
    if (function == LawFunction::ppf) return quantile(at, 1 - at);
    if (function == LawFunction::isf) return quantile(1 - at, at);
    if (width_ == 0) return (at >= low_) == (function == LawFunction::cdf) ? 1.0 : 0.0;
    const double x = (at - low_) / width_;
    const double y = (high_ - at) / width_;
    if (function == LawFunction::pdf) return rising.pdf(x, y) / width_;
    return function == LawFunction::cdf ? rising.cdf(x, y) : falling.cdf(y, x);
  });
}

double Pert::evaluate(LawFunction function, double at) const {
  evaluate(function, {&at, 1}, {&at, 1}, {.threads = 1});
  return at;
}

double Pert::mean() const { return low_ + width_ * (a_ / (a_ + b_)); }

double Pert::deviation() const { return width_ * detail::BetaLaw(a_, b_).deviation(); }

Distribution Pert::distribution() const {
  // A narrow law far from 0 is tabulated from its start, which is then added exactly.
  const double shift = width_ < std::min(std::abs(low_), std::abs(high_)) ? low_ : 0;
  Pert moved = *this;
  moved.low_ -= shift;
  moved.high_ -= shift;
  const auto batch = [moved](LawFunction function) {
    return [moved, function](std::span<const double> p, std::span<double> x) {
      moved.evaluate(function, p, x, {.threads = 1});
    };
  };
  Distribution law{.ppf = batch(LawFunction::ppf),
                   .isf = batch(LawFunction::isf),
                   .shift = shift,
                   .trust_tails = true,
                   .may_hide_atoms = false};
  if (width_ == 0) {
    law.values = {low_};
    law.weights = {1};
  }
  return law;
}

Marginal Marginal::pert(double low, double mode, double high, double shape) {
  return of(Pert(low, mode, high, shape).distribution(), {.far_tails = true});
}

}  // namespace variates
