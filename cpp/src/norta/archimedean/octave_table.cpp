#include "norta/archimedean/octave_table.hpp"

#include <bit>

#include "marginals/cell_fit.hpp"
#include "marginals/score_range.hpp"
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

// Each lane first folds its coefficients into one register, by `power`, which is x to the width.
// That leaves only one square to transpose.
[[gnu::always_inline]] inline Doubles octave_polynomial(const double* table,
                                                        const std::uint64_t* offsets,
                                                        const double* power, Doubles x) {
  Eigen::internal::PacketBlock<simd::Packet<double>, simd::width> square;
#pragma GCC unroll 8
  for (Index lane = 0; lane < simd::width; ++lane) {
    const double* const cell = table + offsets[lane];
    Doubles folded = simd::load(cell + octave_terms - simd::width);
#pragma GCC unroll 8
    for (Index k = octave_terms - 2 * simd::width; k >= 0; k -= simd::width) {
      folded = simd::fma(folded, simd::broadcast(power[lane]), simd::load(cell + k));
    }
    square.packet[lane] = folded;
  }
  Eigen::internal::ptranspose(square);
  // The even and the odd terms are two chains, which the processor overlaps.
  Doubles even = square.packet[simd::width - 2];
  Doubles odd = square.packet[simd::width - 1];
#pragma GCC unroll 4
  for (Index k = simd::width - 4; k >= 0; k -= 2) {
    even = simd::fma(even, x * x, square.packet[k]);
    odd = simd::fma(odd, x * x, square.packet[k + 1]);
  }
  return simd::fma(odd, x, even);
}

// Fits the cells of one table. Within a cell the score is nearly linear in t, so a fit is judged as
// if it were.
class OctaveFitter {
 public:
  OctaveFitter(const Generator& generator, bool is_mirrored, const Law* law)
      : is_mirrored_(is_mirrored), law_(law) {
    if (law == nullptr) return;
    least_ = law->at_score(-last_score);
    most_ = law->at_score(last_score);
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
      return Piece{.coefficients = {values[0]}};
    }
    // Rounding must not take a polynomial out of the law's support.
    const double margin = 1e-13 * std::max(std::abs(values.front()), std::abs(values.back())) +
                          1e-6 * (values.back() - values.front());
    if (has_atoms_ || values.front() - margin < least_ || values.back() + margin > most_) {
      return std::nullopt;
    }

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
  double least_ = -HUGE_VAL;
  double most_ = HUGE_VAL;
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
    // The polynomial is looked up on [-1/16, 1/16], in the direction of t.
    double scale = 1;
    for (Index k = 0; k < octave_terms; ++k) {
      coefficients_[(cell + 1) * octave_terms + k] = scale * piece->coefficients[k];
      scale *= is_mirrored ? 16 : -16;
    }
  }
}

[[gnu::flatten]] Index OctaveTable::look_up(std::span<const double> t, double* values,
                                            Index* missed) const {
  constexpr Index batch = 128;
  constexpr std::uint64_t one = std::bit_cast<std::uint64_t>(1.0);
  constexpr std::uint64_t within_cell = (std::uint64_t{1} << bits_within_cell) - 1;
  const auto first = static_cast<std::uint64_t>(first_);
  const double* const table = coefficients_.data();
  const Doubles least = simd::broadcast(least_t_);
  const Doubles most = simd::broadcast(most_t_);
  alignas(64) std::array<std::uint64_t, batch> offsets;
  alignas(64) std::array<double, batch> powers;
  Index misses = 0;
  for (Index start = 0; start < std::ssize(t); start += batch, values += batch) {
    const Index count = std::min(batch, std::ssize(t) - start);
    for (Index i = 0; i < count; i += simd::width) {
      const Doubles inside = simd::min(simd::max(simd::load(&t[start + i]), least), most);
      const Doubles x = simd::from_bits((simd::to_bits(inside) & within_cell) | one) - 1.0625;
      Doubles power = x;
      for (Index exponent = 1; exponent < simd::width; exponent *= 2) power *= power;
      simd::store(&offsets[i],
                  ((simd::to_bits(inside) >> bits_within_cell) - first) * octave_terms);
      simd::store(values + i, x);
      simd::store(&powers[i], power);
    }
    Doubles total{};
    for (Index i = 0; i < count; i += simd::width) {
      const Doubles value =
          octave_polynomial(table, &offsets[i], &powers[i], simd::load(values + i));
      simd::store(values + i, value);
      total += value;
    }
    if (simd::not_finite(total) == 0) continue;
    for (Index i = 0; i < count; i += simd::width) {
      std::uint32_t lanes = simd::not_finite(simd::load(values + i));
      for (; lanes != 0; lanes &= lanes - 1) missed[misses++] = start + i + std::countr_zero(lanes);
    }
  }
  return misses;
}

}  // namespace variates::detail
