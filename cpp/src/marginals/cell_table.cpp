#include "marginals/cell_table.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "marginals/cell_fit.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

using simd::Doubles;
using simd::width;

constexpr Index cell_terms = 8;
constexpr int cell_reach = 5;
constexpr int most_cells_per_unit = 64;

// The share of scores that may take the slow way before the cells are halved.
constexpr double tolerable_share = 2e-3;

[[gnu::always_inline]] inline Doubles evaluate(const double* table, const std::uint64_t* cells,
                                               Doubles t) {
  std::array<Doubles, cell_terms> c;
#pragma GCC unroll 8
  for (Index first = 0; first < cell_terms; first += width) {
    const auto square = simd::transposed([&](Index lane) { return table + cells[lane] + first; });
#pragma GCC unroll 8
    for (Index k = 0; k < width; ++k) c[first + k] = square[k];
  }
  using simd::fma;
  const Doubles square = t * t;
  const Doubles high = fma(fma(c[7], square, fma(c[6], t, c[5])), square, fma(c[4], t, c[3]));
  return fma(fma(high, square, fma(c[2], t, c[1])), t, c[0]);
}

}  // namespace

CellTable::CellTable(std::shared_ptr<const Law> law)
    : law_(std::move(law)),
      lowest_(law_->at_score(-cell_reach)),
      highest_(law_->at_score(cell_reach)) {
  const Probes probes = probes_of(*law_);
  int cells_per_unit = 2;
  while (fit(cells_per_unit, probes) > tolerable_share && cells_per_unit < most_cells_per_unit) {
    cells_per_unit *= 2;
  }
}

// Returns the probability of the cells that have no polynomial.
double CellTable::fit(int cells_per_unit, const Probes& probes) {
  cells_per_unit_ = cells_per_unit;
  const int cells = 2 * cell_reach * cells_per_unit;
  coefficients_.assign((cells + 2) * cell_terms, std::numeric_limits<double>::quiet_NaN());
  double left_out = 0;
  for (int cell = 0; cell < cells; ++cell) {
    const double from = cell / cells_per_unit_ - cell_reach;
    if (const auto piece =
            fit_cell(*law_, probes, from, from + 1 / cells_per_unit_, cell_terms - 1)) {
      std::copy_n(piece->coefficients.begin(), cell_terms, &coefficients_[(cell + 1) * cell_terms]);
    } else {
      left_out += normal_pdf(from) / cells_per_unit;
    }
  }
  return left_out;
}

[[gnu::flatten]] void CellTable::operator()(std::span<double> scores) const {
  constexpr Index batch = 256;
  const double scale = cells_per_unit_;
  const double middle = cell_reach * scale + 0.5;
  const Doubles last = simd::broadcast(2 * middle);
  const Doubles lowest = simd::broadcast(lowest_);
  const Doubles highest = simd::broadcast(highest_);
  alignas(64) std::array<std::uint64_t, batch> cells;
  alignas(64) std::array<double, batch> places;

  // Finding the cells is a loop of its own, as the processor overlaps short loops far better.
  for (std::size_t first = 0; first < scores.size(); first += batch) {
    const std::span<double> part =
        scores.subspan(first, std::min<std::size_t>(batch, scores.size() - first));
    Index i = 0;
    simd::transform(part, places.data(), [&](Doubles z) {
      // Adding 2^52 rounds to an integer, and leaves that in the low bits.
      const Doubles rounded = simd::min(simd::max(z * scale + middle, Doubles{}), last) + 0x1p52;
      simd::store(&cells[std::exchange(i, i + width)],
                  (simd::to_bits(rounded) & 0xFFFF) * cell_terms);
      return 2.0 * (z * scale - (rounded - 0x1p52 - middle));
    });
    std::fill(&places[0] + part.size(), &places[0] + i, 0.0);
    i = 0;
    simd::transform(part, part.data(), [&, table = coefficients_.data()](Doubles z) {
      Doubles x = evaluate(table, &cells[i], simd::load(&places[i]));
      i += width;
      // NOLINTNEXTLINE(misc-redundant-expression): NaN is the one value that differs from itself
      const std::uint32_t missing = simd::lane_bits(x != x);
      x = simd::min(simd::max(x, lowest), highest);
      return missing == 0 ? x : filled_in(*law_, x, z, missing);
    });
  }
}

}  // namespace variates::detail
