#pragma once

#include <span>

#include "core/buffer.hpp"

namespace variates::detail {

/// log Γ(a + 1/2) - log Γ(a), without the cancellation of the two.
double log_gamma_half_step(double a);

/// Student's law. Its tails are right to about 1e-13 relatively, for up to a million degrees.
class Student {
 public:
  explicit Student(double df);

  [[nodiscard]] double df() const { return df_; }
  [[nodiscard]] double log_pdf(double t) const;
  [[nodiscard]] double cdf(double t) const;

  /// Φ⁻¹ of the CDF, and its inverse.
  [[nodiscard]] double score(double t) const;
  [[nodiscard]] double at_score(double score) const;

 private:
  /// P(T > t) over t times the density, for t > 0.
  [[nodiscard]] double tail_ratio(double t, double log_density) const;
  [[nodiscard]] double tail(double t) const;

  double df_;
  double log_peak_;
};

/// Student::score for many values, from a polynomial for each eighth of each octave of 1 + |t|.
class StudentScores {
 public:
  explicit StudentScores(double df);

  [[nodiscard]] const Student& law() const { return law_; }

  /// Replaces values with their scores.
  void operator()(std::span<double> values) const;

 private:
  Student law_;
  Buffer<double> coefficients_;
  Buffer<double> near_coefficients_;  // where the instruction set has a use for them
};

}  // namespace variates::detail
