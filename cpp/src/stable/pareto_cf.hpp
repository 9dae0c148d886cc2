#pragma once

#include <complex>

namespace variates::detail {

/// The exact characteristic function of (Y₁ + ... + Yₙ) / (b n^(1/α)) + offset.
class ParetoCf {
 public:
  ParetoCf(double alpha, double terms, double b, double offset);

  [[nodiscard]] std::complex<double> operator()(double t) const;

 private:
  [[nodiscard]] std::complex<double> log_of_one_term(double log_s) const;

  double alpha_;
  double terms_;
  double offset_;
  double log_divisor_;
  std::complex<double> leading_;  // Γ(1 - α) (-i)^α
};

}  // namespace variates::detail
