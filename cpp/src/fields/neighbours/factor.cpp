#include "fields/neighbours/factor.hpp"

#include "fields/neighbours/lanes.hpp"

namespace variates::detail {
namespace {

constexpr Index rows_between_polls = 1 << 16;

// The weighted sum of a row's neighbours. It is taken in two chains, which the processor overlaps.
[[gnu::always_inline]] inline EightLanes regression_of(const NeighbourFactor::Row& row,
                                                       const EightLanes* vectors) {
  constexpr Index packs = EightLanes::lanes / simd::width;
  std::array<simd::Doubles, packs> even{};
  std::array<simd::Doubles, packs> odd{};
  const auto add = [&](std::array<simd::Doubles, packs>& sum, std::size_t k) {
    const simd::Doubles weight = simd::broadcast<double>(row.weights[k]);
    const double* const from = vectors[row.neighbours[k]].values.data();
#pragma GCC unroll 4
    for (Index j = 0; j < packs; ++j) {
      sum[j] = simd::fma(weight, simd::load(from + j * simd::width), sum[j]);
    }
  };
  // The nearest come last, as they may have been written only just now.
  std::size_t k = row.weights.size();
  for (; k >= 2; k -= 2) {
    add(odd, k - 1);
    add(even, k - 2);
  }
  if (k == 1) add(odd, 0);
  EightLanes sum;
  for (Index j = 0; j < packs; ++j) simd::store(&sum.values[j * simd::width], even[j] + odd[j]);
  return sum;
}

[[gnu::always_inline]] inline void spread_over(const NeighbourFactor::Row& row,
                                               const EightLanes own, EightLanes* vectors) {
  for (std::size_t k = 0; k < row.weights.size(); ++k) {
    add_scaled(vectors[row.neighbours[k]], row.weights[k], own);
  }
}

}  // namespace

void NeighbourFactor::colour(std::span<EightLanes> vectors, const Workers& workers) const {
  for (Index rank = 0; rank < size(); ++rank) {
    if (rank % rows_between_polls == 0) workers.poll();
    if (rank + 2 < size()) {
      for (const std::int32_t k : row(rank + 2).neighbours) simd::prefetch(&vectors[k], 0);
    }
    const Row own = row(rank);
    EightLanes sum = regression_of(own, vectors.data());
    add_scaled(sum, own.deviation, vectors[rank]);
    vectors[rank] = sum;
  }
}

void NeighbourFactor::colour_transposed(std::span<EightLanes> vectors,
                                        const Workers& workers) const {
  for (Index rank = size() - 1; rank >= 0; --rank) {
    if (rank % rows_between_polls == 0) workers.poll();
    // Entries that are negligible become 0, so that a few places take little time to spread.
    auto lanes = lanes_of(vectors[rank]);
    lanes = (lanes.abs() < 1e-14).select(0, lanes);
    if ((lanes == 0).all()) continue;
    const Row own = row(rank);
    spread_over(own, vectors[rank], vectors.data());
    lanes *= own.deviation;
  }
}

void NeighbourFactor::apply_precision(std::span<EightLanes> vectors, const Workers& workers) const {
  for (Index rank = size() - 1; rank >= 0; --rank) {
    const Row own = row(rank);
    add_scaled(vectors[rank], -1, regression_of(own, vectors.data()));
    lanes_of(vectors[rank]) /= own.deviation * own.deviation;
  }
  workers.poll();
  for (Index rank = 0; rank < size(); ++rank) {
    spread_over(row(rank), scaled(-1, vectors[rank]), vectors.data());
  }
}

}  // namespace variates::detail
