#include "variates/stable/stable.hpp"

#include <cmath>
#include <numbers>

#include "core/checks.hpp"
#include "core/parallel.hpp"
#include "stable/angles.hpp"
#include "stable/parameters.hpp"

namespace variates {

using namespace detail;

Stable::Stable(double alpha, double beta, double loc, double scale, StableForm form)
    : alpha_(alpha), beta_(beta), loc_(loc), scale_(scale), form_(form) {
  if (!(alpha > 0 && alpha <= 2)) refuse("alpha = ", alpha, " must be above 0 and at most 2.");
  check_at_least("alpha", alpha, 1e-100);
  check_between("beta", beta, -1, 1);
  if (!std::isfinite(loc)) refuse("loc = ", loc, " must be finite.");
  check_scale(scale);
  if (!std::isfinite(Placement(*this).loc)) {
    refuse("scale = ", scale, " moves an S1 law with alpha = 1 out of range. Use form S0.");
  }
}

Stable Stable::one_sided(double alpha, double scale) {
  check_one_sided(alpha);
  check_scale(scale);
  return Stable(alpha, 1, 0, scale * std::exp(log_one_sided_scale(alpha)));
}

double Stable::mean() const {
  if (alpha_ <= 1) return std::abs(beta_) == 1 ? beta_ * HUGE_VAL : NAN;
  return form_ == StableForm::s1 ? loc_ : loc_ - scale_ * Angles(alpha_, beta_).skew;
}

double Stable::variance() const { return alpha_ == 2 ? 2 * scale_ * scale_ : HUGE_VAL; }

std::pair<double, double> Stable::support() const {
  if (alpha_ >= 1 || std::abs(beta_) < 1) return {-HUGE_VAL, HUGE_VAL};
  const double edge = form_ == StableForm::s1 ? loc_ : loc_ - scale_ * Angles(alpha_, beta_).skew;
  return beta_ > 0 ? std::pair(edge, HUGE_VAL) : std::pair(-HUGE_VAL, edge);
}

void Stable::cf(std::span<const double> t, std::span<std::complex<double>> out,
                const Execution& execution) const {
  const Angles angles(alpha_, beta_);
  const Placement placement(*this);
  map_to_complex(t, out, execution, [&](double at) -> std::complex<double> {
    const double size = std::abs(scale_ * at);
    if (size == 0) return 1;
    const double power = std::pow(size, alpha_);
    if (power > 750) return 0;
    // In S0 the two powers of t nearly cancel around α = 1.
    const double change = angles.excess * std::log(size);
    const double s0 = change < 1 ? size * std::expm1(change) : power - size;
    const double turn = angles.skew * (placement.is_s0 ? s0 : power);
    return std::exp(std::complex(-power, placement.loc * at + (at < 0 ? -turn : turn)));
  });
}

std::complex<double> Stable::cf(double t) const {
  std::complex<double> value;
  cf({&t, 1}, {&value, 1}, {.threads = 1});
  return value;
}

}  // namespace variates
