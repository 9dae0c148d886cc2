#include "marginals/piece.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

#include "core/simd.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

using simd::Doubles;
using Coefficients = decltype(Piece::coefficients);

constexpr int last_node = fit_nodes - 1;

// chebyshev[k][i] is T_k at node i.
const std::array<NodeValues, Piece::degree + 1>& chebyshev() {
  static const auto table = [] {
    std::array<NodeValues, Piece::degree + 1> values{};
    for (int k = 0; k <= Piece::degree; ++k) {
      for (int i = 0; i < fit_nodes; ++i) {
        const int angle = k * (last_node - i) % (2 * last_node);
        values[k][i] =
            static_cast<double>(std::cos(std::numbers::pi_v<long double> * angle / last_node));
      }
    }
    return values;
  }();
  return table;
}

// The truncated Chebyshev series through the values, in powers of t.
Coefficients power_series(const NodeValues& values, int degree) {
  Coefficients total{};
  Coefficients current{1};
  Coefficients previous{0, 1};  // T_-1 = T_1 starts the recurrence.
  for (int k = 0; k <= degree; ++k) {
    double weight = 0;
    for (int i = 0; i < fit_nodes; ++i) {
      weight += values[i] * chebyshev()[k][i] * (i == 0 || i == last_node ? 0.5 : 1);
    }
    weight *= (k == 0 ? 1.0 : 2.0) / last_node;
    for (int p = 0; p <= Piece::degree; ++p) {
      total[p] += weight * current[p];
      previous[p] = (p > 0 ? 2 * current[p - 1] : 0) - previous[p];
    }
    std::swap(previous, current);
  }
  return total;
}

void measure(Fit& fit, const NodeValues& scores, const NodeValues& values, double noise) {
  using Limits = std::numeric_limits<double>;
  NodeValues fitted = scores;
  fit.piece.evaluate(fitted);
  const auto slope = [&](int i, int j) {
    return (values[j] - values[i]) / (scores[j] - scores[i]);
  };
  for (int i = 0; i < fit_nodes; ++i) {
    const double ulps = 2 * Limits::epsilon() * std::abs(values[i]) + Limits::min();
    const double residual = std::abs(fitted[i] - values[i]) - ulps - noise;
    if (residual <= 0) continue;
    const double local = std::min(i > 0 ? slope(i - 1, i) : Limits::max(),
                                  i < last_node ? slope(i, i + 1) : Limits::max());
    double shift = residual / local;
    if (!(local > 0 && shift < fit.piece.width())) shift = fit.piece.width();
    fit.score_error = std::max(fit.score_error, shift);
    fit.probability_error = std::max(fit.probability_error, shift * normal_pdf(scores[i]));
  }
}

}  // namespace

void Piece::evaluate(std::span<double> scores) const {
  const double middle = (from + to) / 2;
  if (form == Form::step) {
    for (double& score : scores) score = score <= middle ? lowest : highest;
    return;
  }
  const auto series = [c = coefficients, middle, scale = 2 / width()](Doubles z) {
    return simd::polynomial(c, (z - middle) * scale);
  };
  const auto clamp = [low = simd::broadcast(lowest), high = simd::broadcast(highest)](Doubles x) {
    return simd::min(simd::max(x, low), high);
  };
  if (form == Form::polynomial) {
    simd::transform(scores, scores.data(),
                    [=, base = base](Doubles z) { return clamp(base + series(z)); });
  } else {
    simd::transform(scores, scores.data(),
                    [=, base = base](Doubles z) { return clamp(base * simd::exp(series(z))); });
  }
}

double Piece::slope_at(double score) const {
  if (form == Form::step) return 0;
  const double t = (2 * score - from - to) / width();
  double value = 0;
  double slope = 0;
  for (int k = degree; k >= 0; --k) {
    slope = slope * t + value;
    value = value * t + coefficients[k];
  }
  return 2 * slope / width() * (form == Form::exponential ? base * std::exp(value) : 1);
}

NodeValues nodes_between(double from, double to) {
  NodeValues nodes{};
  for (int i = 0; i < fit_nodes; ++i) {
    nodes[i] = (from + to) / 2 + (to - from) / 2 * chebyshev()[1][i];
  }
  nodes.front() = from;
  nodes.back() = to;
  return nodes;
}

Fit fit_piece(const NodeValues& scores, const NodeValues& values, Piece::Form form, double noise,
              int degree) {
  const auto [lowest, highest] = std::minmax(values.front(), values.back());
  Fit fit{.piece = {scores.front(), scores.back(), lowest, highest, form, values[last_node / 2]}};
  Piece& piece = fit.piece;
  if (form != Piece::Form::step) {
    NodeValues relative = values;
    for (double& x : relative) {
      x = form == Piece::Form::polynomial ? x - piece.base : std::log(x / piece.base);
    }
    piece.coefficients = power_series(relative, degree);
    if (!std::ranges::all_of(piece.coefficients, [](double c) { return std::isfinite(c); })) {
      fit.score_error = fit.probability_error = std::numeric_limits<double>::infinity();
      return fit;
    }
  }
  measure(fit, scores, values, noise);
  return fit;
}

}  // namespace variates::detail
