#include "tape/linear_map.hpp"

#include "linalg/tile_product.hpp"

namespace variates::detail {

LinearMap::LinearMap(const Eigen::Ref<const RowMatrix>& dense)
    : columns_(dense.cols()), starts_{0} {
  entries_.reserve((dense.array() != 0).count());
  for (Index i = 0; i < dense.rows(); ++i) {
    for (Index j = 0; j < columns_; ++j) {
      if (dense(i, j) != 0) entries_.push_back({j, dense(i, j)});
    }
    starts_.push_back(size());
  }
  pack();
}

LinearMap::LinearMap(Index columns, std::vector<Index> starts, std::vector<Entry> entries)
    : columns_(columns), starts_(std::move(starts)), entries_(std::move(entries)) {
  pack();
}

// A term costs about a quarter as much in the dense product.
void LinearMap::pack() {
  if (4 * size() < round_up(rows(), tile_columns) * columns_) return;
  strips_.assign(round_up(rows(), tile_columns) * columns_, 0.0);
  for (Index i = 0; i < rows(); ++i) {
    double* const first = &strips_[i / tile_columns * tile_columns * columns_ + i % tile_columns];
    for (const auto& [column, weight] : row(i)) first[column * tile_columns] += weight;
  }
}

template <Index Packs>
void LinearMap::apply_to(Index lane, const double* const* in, double* const* out,
                         double* panel) const {
  constexpr Index step = Packs * simd::width;
  for (Index k = 0; k < columns_; ++k) std::memcpy(panel + k * step, in[k] + lane, 8 * step);
  std::array<const double*, Packs> packs{};
  for (Index p = 0; p < Packs; ++p) packs[p] = panel + p * simd::width;
  const Index count = rows();
  for (Index i = 0; i < count && strips_.empty(); ++i) {
    std::array<simd::Doubles, Packs> sums{};
    for (const auto& [column, weight] : row(i)) {
      for (Index p = 0; p < Packs; ++p) {
        sums[p] = simd::fma(simd::load(packs[p] + column * step), simd::broadcast(weight), sums[p]);
      }
    }
    std::memcpy(out[i] + lane, sums.data(), 8 * step);
  }
  for (Index i = 0; i < count && !strips_.empty(); i += tile_columns) {
    tile_product<Packs>(
        columns_, packs, step, &strips_[i * columns_], tile_columns, [] {},
        [&](Index p, Index j, simd::Doubles sum) {
          if (i + j < count) simd::store(out[i + j] + lane + p * simd::width, sum);
        });
  }
}

void LinearMap::apply(Index lanes, const double* const* in, double* const* out) const {
  Buffer<double> panel(columns_ * tile_packs * simd::width);
  Index lane = 0;
  for (; lanes - lane > 2 * simd::width; lane += 3 * simd::width) {
    apply_to<3>(lane, in, out, panel.data());
  }
  if (lanes - lane > simd::width) {
    apply_to<2>(lane, in, out, panel.data());
  } else if (lanes > lane) {
    apply_to<1>(lane, in, out, panel.data());
  }
}

}  // namespace variates::detail
