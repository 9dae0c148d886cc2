#include "fields/neighbours/quick_solver.hpp"

namespace variates::detail {
namespace {

// The last bits of a square give its place within its line.
constexpr int line_place_bits = 15;

// The lines run between these squares. Closer neighbours fix each other, and are not for here.
constexpr float least_line_square = 0x1p-60F;
constexpr float most_line_square = 0x1p30F;

constexpr std::int32_t line_of(float square) {
  return std::bit_cast<std::int32_t>(square) >> line_place_bits;
}

// Each four lanes get the even entries, or the odd ones, of those four of `a` and then of `b`. That
// is one instruction.
template <int Odd, int... Lane>
QuickSolver::Floats every_other(QuickSolver::Floats a, QuickSolver::Floats b,
                                std::integer_sequence<int, Lane...> /*lanes*/) {
  constexpr int lanes = sizeof...(Lane);
  constexpr std::array from{(Lane / 4 * 4 + Lane % 2 * 2 + Lane / 2 % 2 * lanes + Odd)...};
#ifdef __clang__
  return __builtin_shufflevector(a, b, from[Lane]...);
#else
  return __builtin_shuffle(a, b, simd::Pack<std::int32_t>{from[Lane]...});
#endif
}

}  // namespace

QuickSolver::Lines QuickSolver::lines_of(const RankedEntries& entries) {
  if (!entries.table || !entries.channels.empty() || !entries.sites.empty()) return {};
  const std::int32_t first = line_of(least_line_square);
  Lines lines(line_of(most_line_square) - first + 1);
  Vector distances(lines.size() + 1);
  for (std::int32_t k = 0; k < distances.size(); ++k) {
    distances[k] = std::sqrt(double{std::bit_cast<float>((first + k) << line_place_bits)});
  }
  Vector values(distances.size());
  entries.table->at(0, 0, distances, std::span(values.data(), values.size()));
  // The covariance must have reached its limits at both ends.
  double at_zero = 0;
  entries.covariance.along(0, 0, {&at_zero, 1});
  const bool is_cut = entries.table->farthest() > distances[distances.size() - 2];
  if (std::abs(at_zero - values[0]) > 1e-7 || is_cut) return {};
  for (std::size_t k = 0; k < lines.size(); ++k) {
    const auto at = static_cast<Index>(k);
    lines[k] = {static_cast<float>(values[at]), static_cast<float>(values[at + 1] - values[at])};
  }
  return lines;
}

QuickSolver::QuickSolver(const RankedEntries& entries, const Lines& lines, Index most, double ridge)
    : entries_(entries),
      lines_(lines),
      most_(most),
      offsets_(most + 1),
      spots_(most + 1),
      regression_(most, static_cast<float>(ridge)) {}

void QuickSolver::solve(const Lanes& lanes) {
  Floats counts{};
  for (Index j = 0; const auto& [rank, neighbours] : lanes) {
    const RankedEntries::Entry own = entries_.entries[rank];
    for (Index k = 0; k < most_; ++k) {
      const RankedEntries::Entry& other = entries_.entries[k < rank ? neighbours[k] : rank];
      for (Index a = 0; a < 3; ++a) offsets_[k][a][j] = static_cast<float>(other[a] - own[a]);
    }
    counts[j++] = static_cast<float>(rank);
  }
  offsets_[most_] = {};
  for (Index i = 0; i <= most_; ++i) covariances(i);
  regression_.solve(counts);
}

void QuickSolver::covariances(Index i) {
  using Integers = simd::Pack<std::int32_t>;
  constexpr Index lanes = simd::lanes<float>;
  constexpr std::int32_t place_mask = (1 << line_place_bits) - 1;
  const Floats x = offsets_[i][0];
  const Floats y = offsets_[i][1];
  const Floats z = offsets_[i][2];
  const auto* const offsets = offsets_.data();
  Spots* const spots = spots_.data();
  for (Index k = 0; k <= i; ++k) {
    const std::array gaps{offsets[k][0] - x, offsets[k][1] - y, offsets[k][2] - z};
    Floats square = simd::broadcast(least_line_square);
    for (const Floats& gap : gaps) square = simd::fma<float>(gap, gap, square);
    const auto bits = std::bit_cast<Integers>(square);
    simd::store(spots[k].lines.data(), (bits >> line_place_bits) - line_of(least_line_square));
    spots[k].arguments =
        __builtin_convertvector(bits & place_mask, Floats) * (1.0F / (place_mask + 1));
  }
  // A line is loaded as one double, and then the values and the slopes are gathered apart.
  const auto* const lines = lines_.data();
  Floats* const out = regression_.row(i);
  for (Index k = 0; k <= i; ++k) {
    std::array<simd::Doubles, 2> halves;
#pragma GCC unroll 16
    for (Index j = 0; j < lanes; ++j) {
      halves[j / 2 % 2][j / 4 * 2 + j % 2] = std::bit_cast<double>(lines[spots[k].lines[j]]);
    }
    const auto [a, b] =
        std::array{std::bit_cast<Floats>(halves[0]), std::bit_cast<Floats>(halves[1])};
    constexpr auto all = std::make_integer_sequence<int, lanes>();
    out[k] =
        simd::fma<float>(every_other<1>(a, b, all), spots[k].arguments, every_other<0>(a, b, all));
  }
}

}  // namespace variates::detail
