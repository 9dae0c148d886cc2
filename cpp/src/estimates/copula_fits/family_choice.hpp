#pragma once

#include "estimates/copula_fits/pair_likelihood.hpp"
#include "variates/estimates/copula_fit.hpp"

namespace variates::detail {

/// Pairs of columns that stand for the whole table, and that each tell of their dependence.
struct PairSample {
  /// About `most` pairs. Those whose common rows a third column has selected are left out, unless
  /// there are no others.
  PairSample(const TableRanks& columns, GapDrivers& drivers, Index most, const Workers& workers);

  /// The same, of these pairs.
  PairSample(const TableRanks& columns, GapDrivers& drivers, std::vector<ColumnPair> all,
             const Workers& workers);

  [[nodiscard]] Index size() const { return std::ssize(cells); }

  /// Whether any pair can tell one family from another.
  [[nodiscard]] bool tells_shape() const;

  /// The sum of part(k) over the pairs.
  double total(FunctionRef<double(Index)> part, const Workers& workers) const;

  std::vector<ColumnPair> pairs;
  std::vector<PairCells> cells;
};

/// The pairs of a fit share about so many cells.
inline constexpr Index cells_of_a_sample = 40'000;

/// So many pairs decide on a family and its parameter.
inline constexpr Index pairs_to_choose_by = 105;

/// Fits each candidate, and puts the best first. Those that the sample says nothing of are left
/// out.
std::vector<CopulaScore> score_candidates(const TableRanks& columns, const PairSample& sample,
                                          std::span<const CopulaCandidate> candidates,
                                          const Workers& workers);

/// Whether triples of columns are likelier under the mirror image of Frank's copula, which no pair
/// can tell from the copula itself.
bool is_frank_flipped(const TableRanks& columns, double theta);

}  // namespace variates::detail
