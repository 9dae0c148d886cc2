#pragma once

#include <complex>
#include <cstdint>
#include <span>

#include "variates/stable/stable.hpp"

namespace variates {

/// Which one-sided stable law the sum aims at: Stable::one_sided, or β = 1 in form S1 or S0.
enum class ParetoForm : std::uint8_t { laplace, a, m };

enum class ParetoCorrection : std::uint8_t {
  /// Keeps the limit of b, and adds the shift that is the sum's main error.
  shift,
  /// Arkhipov and Bagrova's: takes the b with the least error.
  calibrate,
  none,
};

struct ParetoOptions {
  ParetoForm form = ParetoForm::laplace;
  ParetoCorrection correction = ParetoCorrection::shift;
  double scale = 1;
  Execution execution = {};
};

/// (Y₁ + ... + Yₙ) / (b n^(1/α)) for Pareto variables Y: nearly stable, for 0 < α < 1.
class ParetoSum {
 public:
  explicit ParetoSum(double alpha, std::int64_t terms = 1000, const ParetoOptions& options = {});

  [[nodiscard]] double alpha() const { return alpha_; }
  [[nodiscard]] std::int64_t terms() const { return terms_; }
  [[nodiscard]] double b() const { return b_; }

  /// At scale 1. With `calibrate` it is the paper's n^(1 - 1/α) / b, which is not applied.
  [[nodiscard]] double shift() const { return shift_; }

  /// The mean distance of cf() from the target's, at scale 1, over t = 1, 1.1, ..., 100.
  [[nodiscard]] double mae() const { return mae_; }

  /// The stable law that it approaches.
  [[nodiscard]] Stable target() const;

  /// The exact characteristic function of the draws.
  [[nodiscard]] std::complex<double> cf(double t) const;
  void cf(std::span<const double> t, std::span<std::complex<double>> out,
          const Execution& execution = {}) const;

  [[nodiscard]] Vector sample(Index size, const DrawOptions& options = {}) const;
  void sample_into(std::span<double> out, const DrawOptions& options = {}) const;
  [[nodiscard]] Sampler sampler() const;

 private:
  void draw(Stream& stream, std::span<double> out, const std::function<void()>& poll) const;

  double alpha_;
  std::int64_t terms_;
  ParetoForm form_;
  double scale_;
  double b_ = 0;
  double shift_ = 0;
  double offset_ = 0;  // all that is added to the sum, at scale 1
  double mae_ = 0;
};

}  // namespace variates
