// With ρ = cos φ, the CDF is that at ρ = 1 less the integral from 0 to φ of
//   (1 + (x² + y² - 2 x y cos θ) / (ν sin² θ))^(-ν/2) / 2π,
// whose rise near θ = |x - y| takes panels that shrink towards 0.
#include "numerics/student_grid.hpp"

#include <cmath>
#include <numbers>

#include "core/lasting.hpp"
#include "numerics/elementary.hpp"
#include "numerics/gauss_rules.hpp"
#include "numerics/normal.hpp"
#include "numerics/student.hpp"

namespace variates::detail {

StudentAxis::StudentAxis(const Vector& scores, double df)
    : values(scores), probabilities(scores.unaryExpr(&normal_cdf)) {
  if (std::isinf(df)) return;
  const Student law(df);
  for (double& value : values) value = law.at_score(value);
}

Matrix student_grid(const StudentAxis& x, const StudentAxis& y, double rho, double df) {
  static const GaussRule& rule = lasting(gauss_legendre(7));
  const Index rows = x.values.size();
  const Index columns = y.values.size();
  const double side = rho < 0 ? -1 : 1;
  Matrix grid = Matrix::Zero(rows + 2, columns + 2);
  Vector part(rows);
  double to = std::acos(std::min(std::abs(rho), 1.0));
  for (int panel = 0; panel < 8 && to > 0; ++panel) {
    const double from = panel < 7 ? to / 3 : 0;
    for (std::size_t k = 0; k < rule.nodes.size(); ++k) {
      const double angle = from + (to - from) * (1 + rule.nodes[k]) / 2;
      const double cosine = side * std::cos(angle);
      const double cosecant = 1 / std::sin(angle);
      for (Index j = 0; j < columns; ++j) {
        const double across = y.values[j];
        simd::transform({x.values.data(), static_cast<std::size_t>(rows)}, part.data(),
                        [&](simd::Doubles down) {
                          const simd::Doubles off = (down - cosine * across) * cosecant;
                          const simd::Doubles form = off * off + across * across;
                          return simd::exp(std::isinf(df)
                                               ? -0.5 * form
                                               : -df / 2 * simd::log(1.0 + form * (1 / df)));
                        });
        grid.col(1 + j).segment(1, rows) -=
            side * rule.weights[k] * (to - from) / (4 * std::numbers::pi) * part;
      }
    }
    to = from;
  }
  for (Index j = 0; j <= columns; ++j) {
    const double q = j < columns ? y.probabilities[j] : 1;
    for (Index i = 0; i <= rows; ++i) {
      const double p = i < rows ? x.probabilities[i] : 1;
      grid(1 + i, 1 + j) += rho < 0 ? std::max(p + q - 1, 0.0) : std::min(p, q);
    }
  }
  return grid;
}

}  // namespace variates::detail
