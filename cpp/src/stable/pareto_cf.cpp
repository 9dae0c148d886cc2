#include "stable/pareto_cf.hpp"

#include <cmath>
#include <numbers>

namespace variates::detail {

ParetoCf::ParetoCf(double alpha, double terms, double b, double offset)
    : alpha_(alpha),
      terms_(terms),
      offset_(offset),
      log_divisor_(std::log(b) + std::log(terms) / alpha),
      leading_(std::tgamma(1 - alpha) * std::complex(std::sin(std::numbers::pi / 2 * (1 - alpha)),
                                                     -std::sin(std::numbers::pi / 2 * alpha))) {}

// One term has the function α E₁₊α(-is), an exponential integral.
std::complex<double> ParetoCf::log_of_one_term(double log_s) const {
  using Complex = std::complex<double>;
  const double s = std::exp(log_s);
  if (s > 4) {
    const Complex z(0, -s);
    Complex fraction = 0;
    for (int k = 80; k > 0; --k) {
      fraction = k * (k + alpha_) / (z + (1 + alpha_ + 2 * k) - fraction);
    }
    return std::log(alpha_ / (z + (1 + alpha_) - fraction)) - z;
  }
  // The series of the function less 1, which keeps its digits when it is raised to the power n.
  Complex change = -leading_ * std::exp(alpha_ * log_s);
  const double negligible = 1e-17 * std::abs(change.real());
  Complex power = 1;
  for (int k = 1; k < 40; ++k) {
    power = Complex(-power.imag(), power.real()) * (s / k);
    change -= power * (alpha_ / (k - alpha_));
    if (std::abs(power.real() + power.imag()) <= negligible) break;
  }
  const double x = change.real();
  const double y = change.imag();
  if (x < -0.5) return std::log(1.0 + change);
  return {std::log1p(x * (2 + x) + y * y) / 2, std::atan2(y, 1 + x)};
}

std::complex<double> ParetoCf::operator()(double t) const {
  if (t == 0) return 1;
  const double log_s = std::log(std::abs(t)) - log_divisor_;
  if (log_s > 700) return 0;
  const std::complex<double> value =
      std::exp(terms_ * log_of_one_term(log_s) + std::complex(0.0, offset_ * std::abs(t)));
  return t < 0 ? std::conj(value) : value;
}

}  // namespace variates::detail
