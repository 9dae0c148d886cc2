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
const std::array<NodeValues, fit_nodes>& chebyshev() {
  static const auto table = [] {
    std::array<NodeValues, fit_nodes> values{};
    for (int k = 0; k < fit_nodes; ++k) {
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

// powers[k][p] is the coefficient of t^p in T_k.
constexpr auto chebyshev_powers = [] {
  std::array<Coefficients, Piece::degree + 1> powers{{{1}, {0, 1}}};
  for (int k = 2; k <= Piece::degree; ++k) {
    for (int p = 0; p <= k; ++p) {
      powers[k][p] = (p > 0 ? 2 * powers[k - 1][p - 1] : 0) - powers[k - 2][p];
    }
  }
  return powers;
}();

// The truncated Chebyshev series through the values, in powers of t.
Coefficients power_series(const NodeValues& values, int degree) {
  const NodeValues series = chebyshev_series(values);
  Coefficients total{};
  for (int k = 0; k <= degree; ++k) {
    for (int p = 0; p <= Piece::degree; ++p) total[p] += series[k] * chebyshev_powers[k][p];
  }
  return total;
}

// What rounding and noise don't explain of the difference between a fitted value and the true one.
double residual_of(double fitted, double value, double noise) {
  using Limits = std::numeric_limits<double>;
  const double ulps = 2 * Limits::epsilon() * std::abs(value) + Limits::min();
  return std::abs(fitted - value) - ulps - noise;
}

void add_error(Fit& fit, double score, double residual, double slope) {
  double shift = residual / slope;
  if (!(slope > 0 && shift < fit.piece.width())) shift = fit.piece.width();
  fit.score_error = std::max(fit.score_error, shift);
  fit.probability_error = std::max(fit.probability_error, shift * normal_pdf(score));
}

double slope_after(int node, const NodeValues& scores, const NodeValues& values) {
  if (node < 0 || node == last_node) return std::numeric_limits<double>::max();
  return (values[node + 1] - values[node]) / (scores[node + 1] - scores[node]);
}

void measure(Fit& fit, const NodeValues& scores, const NodeValues& values, double noise) {
  NodeValues fitted = scores;
  fit.piece.evaluate(fitted);
  for (int i = 0; i < fit_nodes; ++i) {
    const double residual = residual_of(fitted[i], values[i], noise);
    if (residual <= 0) continue;
    add_error(fit, scores[i], residual,
              std::min(slope_after(i - 1, scores, values), slope_after(i, scores, values)));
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

NodeValues chebyshev_series(const NodeValues& values) {
  // T_k at node i is T_i at node k, if both are counted from the upper end.
  const auto& table = chebyshev();
  NodeValues reversed{};
  for (int i = 0; i < fit_nodes; ++i) {
    const double weight =
        values[last_node - i] * (i == 0 || i == last_node ? 1.0 : 2.0) / last_node;
    for (int k = 0; k < fit_nodes; ++k) reversed[k] += weight * table[i][k];
  }
  std::ranges::reverse(reversed);
  reversed.front() /= 2;
  reversed.back() /= 2;
  return reversed;
}

void check_probes(Fit& fit, const NodeValues& scores, const NodeValues& values,
                  const Probes& probes, double noise) {
  const auto first = std::ranges::upper_bound(probes.scores, scores.front());
  const auto end = std::lower_bound(first, probes.scores.end(), scores.back());
  std::vector<double> fitted(first, end);
  fit.piece.evaluate(fitted);
  const auto found = probes.values.begin() + (first - probes.scores.begin());
  // Of the probes between two nodes, only the worst counts.
  for (Index node = 0, k = 0; k < std::ssize(fitted); ++node) {
    double worst = 0;
    double place = 0;
    for (; k < std::ssize(fitted) && first[k] <= scores[node + 1]; ++k) {
      const double residual = residual_of(fitted[k], found[k], noise);
      if (residual <= worst) continue;
      worst = std::isnan(residual) ? HUGE_VAL : residual;
      place = first[k];
    }
    if (worst == 0) continue;
    add_error(fit, place, worst, slope_after(static_cast<int>(node), scores, values));
  }
}

Fit best_fit(const NodeValues& scores, const NodeValues& values, double noise,
             FunctionRef<bool(const Fit&)> serves) {
  if (values.front() == values.back()) return fit_piece(scores, values, Piece::Form::step, noise);
  const Fit plain = fit_piece(scores, values, Piece::Form::polynomial, noise);
  if (serves(plain)) return plain;
  const Fit other = fit_piece(scores, values, Piece::Form::exponential, noise);
  return other.score_error < plain.score_error ? other : plain;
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
