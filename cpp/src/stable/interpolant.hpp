#pragma once

#include <array>
#include <optional>
#include <vector>

#include "core/parallel.hpp"

namespace variates::detail {

struct Estimate {
  double value;
  double tolerance;
};

/// Chebyshev pieces that stand in for a slow and smooth function, wherever enough points will be
/// asked for to repay their making.
class Interpolant {
 public:
  Interpolant() = default;

  /// Each of the `sample` stands for `weight` points that are to come. One call of f takes about
  /// `nanoseconds`.
  Interpolant(FunctionRef<Estimate(double)> f, double nanoseconds, std::vector<double> sample,
              Index weight, const Workers& workers);

  /// NaN where no piece covers x.
  [[nodiscard]] double operator()(double x) const;

 private:
  static constexpr int terms = 20;

  struct Piece {
    double low;
    double high;
    std::array<double, terms> coefficients = {};
  };

  static bool fit(FunctionRef<Estimate(double)> f, Piece& piece);

  std::vector<double> starts_;
  std::vector<Piece> pieces_;
};

}  // namespace variates::detail
