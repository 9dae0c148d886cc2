#pragma once

#include <optional>
#include <utility>

#include "core/simd.hpp"
#include "marginals/law.hpp"
#include "marginals/piece.hpp"

// What the tables of equal cells share.
namespace variates::detail {

/// A probe between each two neighbouring breaks of a law, where nodes could miss a narrow piece.
inline Probes probes_of(const Law& law) {
  Probes probes{law.breaks(), {}};
  std::vector<double>& scores = probes.scores;
  if (scores.empty()) return probes;
  // An atom can agree with the smooth law around it in its middle.
  for (std::size_t k = 1; k < scores.size(); ++k) {
    scores[k - 1] += 0.3 * (scores[k] - scores[k - 1]);
  }
  scores.pop_back();
  probes.values = scores;
  law.at_sorted_scores(probes.values);
  return probes;
}

/// The law on the scores [from, to] as a polynomial on [-1, 1], unless that is not accurate enough.
inline std::optional<Piece> fit_cell(const Law& law, const Probes& probes, double from, double to,
                                     int degree) {
  const NodeValues scores = nodes_between(from, to);
  NodeValues values = scores;
  law.at_sorted_scores(values);
  Fit fit = fit_piece(scores, values, Piece::Form::polynomial, 0, degree);
  check_probes(fit, scores, values, probes, 0);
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
