#pragma once

#include <optional>
#include <utility>

#include "core/simd.hpp"
#include "marginals/law.hpp"
#include "marginals/piece.hpp"

// What the tables of equal cells share.
namespace variates::detail {

/// The law on the scores [from, to] as a polynomial on [-1, 1], unless that is not accurate enough.
inline std::optional<Piece> fit_cell(const Law& law, double from, double to, int degree) {
  const NodeValues scores = nodes_between(from, to);
  NodeValues values = scores;
  law.at_sorted_scores(values);
  Fit fit = fit_piece(scores, values, Piece::Form::polynomial, 0, degree);
  if (fit.probability_error > 2e-11 || fit.score_error > 1e-8) return std::nullopt;
  fit.piece.coefficients[0] += std::exchange(fit.piece.base, 0);
  return fit.piece;
}

/// `values`, with the law's own in the lanes whose bits are set.
[[gnu::noinline]] inline simd::Doubles filled_in(const Law& law, simd::Doubles values,
                                                 simd::Doubles scores, std::uint32_t lanes) {
  for (; lanes != 0; lanes &= lanes - 1) {
    const int lane = std::countr_zero(lanes);
    values[lane] = law.at_score(scores[lane]);
  }
  return values;
}

}  // namespace variates::detail
