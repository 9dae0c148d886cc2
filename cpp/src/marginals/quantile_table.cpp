#include "marginals/quantile_table.hpp"

#include <algorithm>
#include <limits>

namespace variates::detail {

void QuantileTable::at_sorted_scores(std::span<double> scores) const {
  auto run = std::ranges::lower_bound(scores, pieces_.front().from);
  std::fill(scores.begin(), run, pieces_.front().lowest);
  for (auto piece = pieces_.begin(); run != scores.end();) {
    piece = std::ranges::lower_bound(piece, pieces_.end(), *run, {}, &Piece::to);
    if (piece == pieces_.end()) break;
    const auto end =
        scores.back() <= piece->to ? scores.end() : std::upper_bound(run, scores.end(), piece->to);
    piece->evaluate({run, end});
    run = end;
  }
  std::fill(run, scores.end(), pieces_.back().highest);
}

double QuantileTable::slope_at(double score) const {
  const auto piece = std::ranges::lower_bound(pieces_, score, {}, &Piece::to);
  return piece == pieces_.end() || score < piece->from ? 0 : piece->slope_at(score);
}

std::vector<double> QuantileTable::breaks() const {
  std::vector<double> scores{pieces_.front().from};
  for (const Piece& piece : pieces_) {
    if (piece.form == Piece::Form::step && !piece.is_constant()) {
      scores.push_back((piece.from + piece.to) / 2);
    }
    scores.push_back(piece.to);
  }
  return scores;
}

std::vector<Atom> QuantileTable::atoms() const {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  std::vector<Atom> all;
  for (const Piece& piece : pieces_) {
    if (!piece.is_constant()) continue;
    all.push_back({&piece == &pieces_.front() ? -infinity : piece.from,
                   &piece == &pieces_.back() ? infinity : piece.to});
  }
  return all;
}

}  // namespace variates::detail
