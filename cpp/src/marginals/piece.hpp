#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "core/function_ref.hpp"
#include "marginals/probes.hpp"

namespace variates::detail {

/// The quantile function on one interval of scores. Its values never leave [lowest, highest].
struct Piece {
  static constexpr int degree = 12;

  /// With P the polynomial, and t the score mapped to [-1, 1]:
  enum class Form : std::uint8_t {
    step,         // lowest for t <= 0, else highest; a constant if the two are equal
    polynomial,   // base + P(t)
    exponential,  // base exp P(t), for values that span many orders of magnitude
  };

  /// Replaces scores in [from, to] with their values.
  void evaluate(std::span<double> scores) const;

  [[nodiscard]] double slope_at(double score) const;

  [[nodiscard]] double width() const { return to - from; }
  [[nodiscard]] bool is_constant() const { return lowest == highest; }

  double from = 0;
  double to = 0;
  double lowest = 0;
  double highest = 0;
  Form form = Form::step;
  double base = 0;
  std::array<double, degree + 1> coefficients{};
};

/// A fit has four more nodes than coefficients, so its residuals at the nodes are a real check.
inline constexpr int fit_nodes = Piece::degree + 5;
using NodeValues = std::array<double, fit_nodes>;

/// The Chebyshev-Lobatto nodes of [from, to], both ends included.
NodeValues nodes_between(double from, double to);

/// The coefficients of the Chebyshev series through the values at those nodes.
NodeValues chebyshev_series(const NodeValues& values);

struct Fit {
  Piece piece;

  /// By how much the score, or the probability, would have to change to explain the worst
  /// residual, beyond a few ulps of the value.
  double score_error = 0;
  double probability_error = 0;
};

/// Fits the values at nodes_between(), in the given form. Residuals within `noise` don't count.
Fit fit_piece(const NodeValues& scores, const NodeValues& values, Piece::Form form, double noise,
              int degree = Piece::degree);

/// Adds to the errors of a fit those at the probes that lie between its nodes.
void check_probes(Fit& fit, const NodeValues& scores, const NodeValues& values,
                  const Probes& probes, double noise);

/// The polynomial if that `serves`, and otherwise the better of the two forms.
Fit best_fit(const NodeValues& scores, const NodeValues& values, double noise,
             FunctionRef<bool(const Fit&)> serves);

/// A tenth of the 1e-10 that is promised, as the error between nodes can exceed that at them.
inline constexpr double probability_tolerance = 1e-11;

/// Far tails hold too little probability for that test to bite, yet they carry the moments.
/// So the score must be right too, until pieces are this narrow.
inline constexpr double narrow_piece = 0.3;

inline constexpr auto is_accurate = [](const Fit& fit) {
  const double allowed = fit.piece.width() > narrow_piece ? 1e-9 : 1e-3 * fit.piece.width();
  return fit.probability_error <= probability_tolerance && fit.score_error <= allowed;
};

}  // namespace variates::detail
