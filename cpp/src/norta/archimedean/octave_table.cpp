#include "norta/archimedean/octave_table.hpp"

#include <bit>

#include "marginals/cell_fit.hpp"
#include "norta/archimedean/vector_scores.hpp"
#include "numerics/elementary.hpp"

namespace variates::detail {
namespace {

using simd::Doubles;

constexpr Index octave_terms = 8;
constexpr int bits_within_cell = 49;
constexpr double octave_reach = 4;  // as a score
constexpr Index most_octave_cells = 4096;

Index leading_bits_of(double t) { return std::bit_cast<Index>(t) >> bits_within_cell; }

[[gnu::always_inline]] inline Doubles octave_polynomial(const double* table,
                                                        const std::uint64_t* offsets, Doubles x) {
  std::array<Doubles, octave_terms> c;
#pragma GCC unroll 8
  for (Index first = 0; first < octave_terms; first += simd::width) {
    const auto square = simd::transposed([&](Index lane) { return table + offsets[lane] + first; });
#pragma GCC unroll 8
    for (Index k = 0; k < simd::width; ++k) c[first + k] = square[k];
  }
  using simd::fma;
  const Doubles square = x * x;
  const Doubles high = fma(fma(c[7], square, fma(c[6], x, c[5])), square, fma(c[4], x, c[3]));
  return fma(fma(high, square, fma(c[2], x, c[1])), x, c[0]);
}

// Fits the cells of one table. Within a cell the score is nearly linear in t, so a fit is judged as
// if it were.
class OctaveFitter {
 public:
  OctaveFitter(const Generator& generator, bool is_mirrored, const Law* law)
      : is_mirrored_(is_mirrored), law_(law) {
    if (law == nullptr) return;
    has_atoms_ = !real_atoms(*law).empty();
    if (has_atoms_) return;
    probes_ = probes_of(*law);
    for (const double score : probes_.scores) {
      const Level level = Level::of_score(score).inside().mirrored(is_mirrored);
      probe_places_.push_back(std::exp(generator.log_inverse(level)));
    }
  }

  // The polynomial runs from `start` to `end`, the values of t at the first and the last score.
  [[nodiscard]] std::optional<Piece> fit(const NodeValues& scores, double start, double end) const {
    NodeValues values = scores;
    if (law_ != nullptr) law_->at_sorted_scores(values);
    if (values.front() == values.back()) {
      return Piece{.lowest = values[0], .highest = values[0], .coefficients = {values[0]}};
    }
    if (has_atoms_) return std::nullopt;

    const NodeValues even = nodes_between(scores.front(), scores.back());
    Fit found = fit_piece(even, values, Piece::Form::polynomial, 0, octave_terms - 1);
    Probes within;
    auto k = std::ranges::upper_bound(probes_.scores, scores.front()) - probes_.scores.begin();
    for (; k < std::ssize(probes_.scores) && probes_.scores[k] < scores.back(); ++k) {
      const double share = std::clamp((probe_places_[k] - start) / (end - start), 0.0, 1.0);
      within.scores.push_back(std::lerp(scores.front(), scores.back(), share));
      within.values.push_back(probes_.values[k]);
    }
    check_probes(found, even, values, within, 0);
    if (!(found.probability_error <= 2e-11 && found.score_error <= 1e-8)) return std::nullopt;
    found.piece.coefficients[0] += found.piece.base;
    return found.piece;
  }

  // From the scores of ψ at ascending t.
  [[nodiscard]] NodeValues ascending(NodeValues scores) const {
    if (!is_mirrored_) std::ranges::reverse(scores);
    for (double& score : scores) score = is_mirrored_ ? -score : score;
    return scores;
  }

 private:
  bool is_mirrored_;
  const Law* law_;
  bool has_atoms_ = false;
  Probes probes_;
  std::vector<double> probe_places_;  // their t
};

}  // namespace

OctaveCells::OctaveCells(const Generator& generator) {
  const double low = generator.log_inverse(Level::of_score(octave_reach));
  const double high = generator.log_inverse(Level::of_score(-octave_reach));
  if (low < -500 || high > 500) return;
  first = leading_bits_of(std::exp(low));
  const Index count = leading_bits_of(std::exp(high)) + 1 - first;
  if (count > most_octave_cells) return;
  scores.resize(count);
  for (Index cell = 0; cell < count; ++cell) {
    scores[cell] = nodes_between(edge(cell), edge(cell + 1));
    simd::transform(scores[cell], scores[cell].data(),
                    [](Doubles t) { return simd::log_of_normal(t); });
    scores_at_logs(generator, false, scores[cell]);
  }
}

double OctaveCells::edge(Index cell) const {
  return std::bit_cast<double>((first + cell) << bits_within_cell);
}

OctaveTable::OctaveTable(const OctaveCells& cells, const Generator& generator, bool is_mirrored,
                         const Law* law)
    : first_(cells.first - 1),
      least_t_(cells.edge(-1)),
      most_t_(cells.edge(cells.size())),
      coefficients_((cells.size() + 2) * octave_terms, NAN) {
  const OctaveFitter fitter(generator, is_mirrored, law);
  for (Index cell = 0; cell < cells.size(); ++cell) {
    const NodeValues scores = fitter.ascending(cells.scores[cell]);
    const double left = cells.edge(cell);
    const double right = cells.edge(cell + 1);
    const std::optional<Piece> piece =
        is_mirrored ? fitter.fit(scores, left, right) : fitter.fit(scores, right, left);
    if (!piece) {
      left_out_ += Atom{scores.front(), scores.back()}.mass();
      continue;
    }
    lowest_ = std::min(lowest_, piece->lowest);
    highest_ = std::max(highest_, piece->highest);
    for (Index k = 0; k < octave_terms; ++k) {
      const double sign = !is_mirrored && k % 2 == 1 ? -1 : 1;
      coefficients_[(cell + 1) * octave_terms + k] = sign * piece->coefficients[k];
    }
  }
}

[[gnu::flatten]] Index OctaveTable::look_up(std::span<const double> t, double* values,
                                            Index* missed) const {
  constexpr Index batch = 256;
  constexpr std::uint64_t two = std::bit_cast<std::uint64_t>(2.0);
  const auto first = static_cast<std::uint64_t>(first_);
  const double* const table = coefficients_.data();
  const Doubles least = simd::broadcast(least_t_);
  const Doubles most = simd::broadcast(most_t_);
  const Doubles lowest = simd::broadcast(lowest_);
  const Doubles highest = simd::broadcast(highest_);
  alignas(64) std::array<std::uint64_t, batch> offsets;
  Index misses = 0;
  for (Index start = 0; start < std::ssize(t); start += batch, values += batch) {
    const Index count = std::min(batch, std::ssize(t) - start);
    for (Index i = 0; i < count; i += simd::width) {
      const simd::Words bits =
          simd::to_bits(simd::min(simd::max(simd::load(&t[start + i]), least), most));
      simd::store(&offsets[i], ((bits >> bits_within_cell) - first) * octave_terms);
      // The other bits of t become those of a number in [2, 4).
      simd::store(values + i, simd::from_bits(bits << (64 - bits_within_cell) >> 12 | two) - 3.0);
    }
    for (Index i = 0; i < count; i += simd::width) {
      const Doubles x = octave_polynomial(table, &offsets[i], simd::load(values + i));
      simd::store(values + i, simd::min(simd::max(x, lowest), highest));
      // NOLINTNEXTLINE(misc-redundant-expression): NaN is the one value that differs from itself
      for (std::uint32_t lanes = simd::lane_bits(x != x); lanes != 0; lanes &= lanes - 1) {
        missed[misses++] = start + i + std::countr_zero(lanes);
      }
    }
  }
  return misses;
}

}  // namespace variates::detail
