#include "marginals/cell_table.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/normal.hpp"
#include "core/simd.hpp"
#include "marginals/piece.hpp"

namespace variates::detail {
namespace {

using simd::Doubles;
using simd::width;

constexpr Index terms = 8;
constexpr int reach = 5;
constexpr int most_cells_per_unit = 64;

// The share of scores that may take the slow way before the cells are halved.
constexpr double tolerable_share = 2e-3;

}  // namespace

CellTable::CellTable(std::shared_ptr<const Law> law)
    : law_(std::move(law)), lowest_(law_->at_score(-reach)), highest_(law_->at_score(reach)) {
  int cells_per_unit = 2;
  while (fit(cells_per_unit) > tolerable_share && cells_per_unit < most_cells_per_unit) {
    cells_per_unit *= 2;
  }
}

// Returns the probability of the cells that have no polynomial.
double CellTable::fit(int cells_per_unit) {
  cells_per_unit_ = cells_per_unit;
  const int cells = 2 * reach * cells_per_unit;
  coefficients_.assign((cells + 2) * terms, std::numeric_limits<double>::quiet_NaN());
  double left_out = 0;
  for (int cell = 0; cell < cells; ++cell) {
    const double from = cell / cells_per_unit_ - reach;
    const NodeValues scores = nodes_between(from, from + 1 / cells_per_unit_);
    NodeValues values = scores;
    law_->at_sorted_scores(values);
    const Fit fit = fit_piece(scores, values, Piece::Form::polynomial, 0, terms - 1);
    if (fit.piece.form != Piece::Form::polynomial || fit.probability_error > 2e-11 ||
        fit.score_error > 1e-8) {
      left_out += normal_pdf(from) / cells_per_unit;
      continue;
    }
    double* const c = &coefficients_[(cell + 1) * terms];
    std::copy_n(fit.piece.coefficients.begin(), terms, c);
    c[0] += fit.piece.base;
  }
  return left_out;
}

void CellTable::operator()(std::span<double> scores) const {
  // Adding 2^52 rounds to an integer, and leaves that in the low bits.
  constexpr double rounder = 0x1p52;
  const double scale = cells_per_unit_;
  const double middle = reach * scale + 0.5;
  const Doubles last = simd::broadcast(2 * middle);
  const Doubles lowest = simd::broadcast(lowest_);
  const Doubles highest = simd::broadcast(highest_);
  const double* const table = coefficients_.data();

  simd::transform(scores, scores.data(), [&](Doubles z) {
    const Doubles position = simd::min(simd::max(z * scale + middle, Doubles{}), last);
    const Doubles rounded = position + rounder;
    const Doubles t = 2.0 * (z * scale - (rounded - rounder - middle));
    alignas(64) std::array<std::uint64_t, width> offsets;
    simd::store(offsets.data(), (simd::to_bits(rounded) & 0xFFFF) * terms);

    Doubles x{};
#pragma GCC unroll 8
    for (Index first = terms - width; first >= 0; first -= width) {
      const auto c = simd::transposed([&](Index lane) { return table + offsets[lane] + first; });
#pragma GCC unroll 8
      for (Index k = width - 1; k >= 0; --k) x = simd::fma(x, t, c[k]);
    }
    // NOLINTNEXTLINE(misc-redundant-expression): NaN is the one value that differs from itself
    std::uint32_t missing = simd::lane_bits(x != x);
    x = simd::min(simd::max(x, lowest), highest);
    for (; missing != 0; missing &= missing - 1) {
      const int lane = std::countr_zero(missing);
      x[lane] = law_->at_score(z[lane]);
    }
    return x;
  });
}

}  // namespace variates::detail
