#include "norta/frailty_pairs/score_cell.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/simd.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

constexpr double chebyshev_angle = std::numbers::pi / (cell_order - 1);

// Cells are halved in asinh(score / this).
constexpr double axis_bend = 3;

CellNodes::Values chebyshev_scores(double from, double to) {
  CellNodes::Values scores;
  for (int k = 0; k < cell_order; ++k) {
    scores[k] = std::lerp(from, to, (1 - std::cos(k * chebyshev_angle)) / 2);
  }
  return scores;
}

// The recurrence of Chebyshev's polynomials, of the first kind or the second.
CellVector chebyshev_recurrence(double x, double second) {
  CellVector terms;
  terms(0) = 1;
  terms(1) = second;
  for (Index k = 2; k < cell_order; ++k) terms(k) = 2 * x * terms(k - 1) - terms(k - 2);
  return terms;
}

}  // namespace

CellNodes::CellNodes(const Values& ascending) : scores(ascending) {
  for (Index k = 0; k < cell_order; ++k) {
    const bool is_low = scores[k] < 0;
    const double small = normal_cdf(-std::abs(scores[k]));
    (is_low ? below : above)[k] = small;
    (is_low ? above : below)[k] = 1 - small;
    (is_low ? log_below : log_above)[k] = std::log(small);
    (is_low ? log_above : log_below)[k] = std::log1p(-small);
  }
}

CellNodes::CellNodes(double from, double to) : CellNodes(chebyshev_scores(from, to)) {}

double CellNodes::mass() const {
  return from() > 0 ? above.front() - above.back() : below.back() - below.front();
}

double CellNodes::tail() const { return std::min({below.back(), above.front(), 0.5}); }

double CellNodes::cut() const {
  if (!is_wide()) return (from() + to()) / 2;
  return axis_bend * std::sinh((std::asinh(from() / axis_bend) + std::asinh(to() / axis_bend)) / 2);
}

bool CellNodes::is_wide() const {
  return to() - from() > 2 && std::asinh(to() / axis_bend) - std::asinh(from() / axis_bend) > 0.9;
}

CellVector CellNodes::polynomials(double score) const {
  const double x = 2 * (score - from()) / (to() - from()) - 1;
  return chebyshev_recurrence(x, x);
}

CellVector CellNodes::slopes(double score) const {
  const double scale = 2 / (to() - from());
  const double x = (score - from()) * scale - 1;
  const CellVector second_kind = chebyshev_recurrence(x, 2 * x);
  CellVector result;
  result(0) = 0;
  for (int k = 1; k < cell_order; ++k) result(k) = scale * k * second_kind(k - 1);
  return result;
}

const CellMatrix& chebyshev_transform() {
  static const CellMatrix transform = [] {
    const auto share = [](int k) { return k == 0 || k == cell_order - 1 ? 0.5 : 1.0; };
    CellMatrix entries;
    for (int k = 0; k < cell_order; ++k) {
      for (int node = 0; node < cell_order; ++node) {
        const double sign = k % 2 == 0 ? 1 : -1;
        entries(k, node) = sign * share(k) * share(node) * 2 / (cell_order - 1) *
                           std::cos(k * node * chebyshev_angle);
      }
    }
    return entries;
  }();
  return transform;
}

std::array<double, 2> interpolation_errors(const CellMatrix& values) {
  std::array<double, 2> errors{};
  for (const Index k : {cell_order - 2, cell_order - 1}) {
    const CellVector last = chebyshev_transform().row(k);
    errors[0] += values.transpose().lazyProduct(last).cwiseAbs().maxCoeff();
    errors[1] += values.lazyProduct(last).cwiseAbs().maxCoeff();
  }
  return errors;
}

}  // namespace variates::detail
