#include "series/memory.hpp"

#include <cmath>

#include "core/simd.hpp"
#include "linalg/product.hpp"

namespace variates::detail {
namespace {

// Replaces each entry with change(entry, the slow covariance, the product of the fast loadings).
template <class Change>
void change_entries(Autocorrelation& acf, const Memory& memory, const SeriesLayout& layout,
                    const Workers& workers, Change change) {
  const Index d = acf.variables();
  for (Index s = 0; s < acf.seasons() && memory.count() > 0; ++s) {
    for (Index k = 0; k <= acf.lags(); ++k) {
      if (k % 64 == 0 || d > 8) workers.poll();
      const Index earlier = layout.back(s, k);
      const Matrix slow = memory.covariances(s, earlier, k, workers);
      for (Index i = 0; i < d; ++i) {
        for (Index j = 0; j < (k == 0 ? i : d); ++j) {
          acf(s, k, i, j) = change(acf(s, k, i, j), slow(i, j),
                                   memory.fast_loading(s, i) * memory.fast_loading(earlier, j));
          if (k == 0) acf(s, k, j, i) = acf(s, k, i, j);
        }
      }
    }
  }
}

// The first `count` lanes of `values` replace those at `to`.
void store_lanes(double* to, simd::Doubles values, Index count) {
  if (count >= simd::width) return simd::store(to, values);
  for (Index k = 0; k < count; ++k) to[k] = values[k];
}

}  // namespace

Memory::Memory(const SlowComponents& components) : decays_(components.decays) {
  if (count() == 0) return;
  const Index d = variables_ = components.loadings.front().rows();
  steps_.setZero(round_up(state_size(), simd::width), 2);
  for (Index m = 0; m < count(); ++m) {
    steps_.col(0).segment(m * d, d).setConstant(decays_[m]);
    steps_.col(1).segment(m * d, d).setConstant(std::sqrt((1 - decays_[m]) * (1 + decays_[m])));
  }
  weights_.setZero(round_up(d, simd::width), std::ssize(components.loadings) * (state_size() + 1));
  for (Index first = 0; const Matrix& loadings : components.loadings) {
    weights_.block(0, first, d, state_size()) = loadings;
    first += state_size();
    weights_.col(first++).head(d) = (1 - loadings.rowwise().squaredNorm().array()).sqrt();
  }
}

// For each level, the share of it that is left.
Vector Memory::left_after(Index steps) const {
  Vector left(state_size());
  for (Index m = 0; m < count(); ++m) {
    left.segment(m * variables_, variables_)
        .setConstant(std::pow(decays_[m], static_cast<double>(steps)));
  }
  return left;
}

Matrix Memory::covariances(Index s, Index earlier, Index k, const Workers& workers) const {
  const Matrix decayed = loadings(s) * left_after(k).asDiagonal();
  return product(decayed, loadings(earlier).transpose(), workers);
}

Vector Memory::own_covariances(Index s, Index earlier, Index k) const {
  return loadings(s).cwiseProduct(loadings(earlier)).lazyProduct(left_after(k));
}

Autocorrelation Memory::added_to(Autocorrelation fast, const SeriesLayout& layout,
                                 const Workers& workers) const {
  change_entries(fast, *this, layout, workers,
                 [](double rho, double slow, double scale) { return slow + scale * rho; });
  return fast;
}

Autocorrelation Memory::taken_from(Autocorrelation whole, const SeriesLayout& layout,
                                   const Workers& workers) const {
  change_entries(whole, *this, layout, workers,
                 [](double rho, double slow, double scale) { return (rho - slow) / scale; });
  return whole;
}

[[gnu::flatten]] void Memory::run(double* state, double* normals, Index steps) const {
  const Index size = state_size();
  constexpr Index stretch = 32;  // of steps, which stay in the nearest cache
  for (Index from = 0; from < steps; from += stretch) {
    for (Index first = 0; first < size; first += simd::width) {
      const Index lanes = std::min(simd::width, size - first);
      const simd::Doubles decay = simd::load(&steps_(first, 0));
      const simd::Doubles shock = simd::load(&steps_(first, 1));
      simd::Doubles level = simd::load_some(std::span<const double>(state + first, lanes));
      for (Index t = from; t < std::min(from + stretch, steps); ++t) {
        double* const own = normals + t * size + first;
        level = simd::fma(decay, level, shock * simd::load(own));
        store_lanes(own, level, lanes);
      }
      store_lanes(state + first, level, lanes);
    }
  }
}

// One register of variables, from `first` on, at `Tile` steps.
template <Index Tile, bool IsOneSeason>
[[gnu::always_inline]] inline void Memory::combine_tile(Index first, double* rows,
                                                        const int* seasons,
                                                        const double* levels) const {
  const Index size = state_size();
  const Index padded = weights_.rows();
  const auto weights = [&](Index t, Index level) {
    return simd::load(weights_.data() + first +
                      (seasons[IsOneSeason ? 0 : t] * (size + 1) + level) * padded);
  };
  simd::Doubles sums[Tile];
#pragma GCC unroll 8
  for (Index t = 0; t < Tile; ++t) {
    const std::span<const double> fast(rows + t * variables_ + first, variables_ - first);
    sums[t] = weights(t, size) * simd::load_some(fast);
  }
  for (Index level = 0; level < size; ++level) {
#pragma GCC unroll 8
    for (Index t = 0; t < Tile; ++t) {
      sums[t] = simd::fma(weights(t, level), simd::broadcast(levels[t * size + level]), sums[t]);
    }
  }
#pragma GCC unroll 8
  for (Index t = 0; t < Tile; ++t) {
    store_lanes(rows + t * variables_ + first, sums[t], variables_ - first);
  }
}

[[gnu::flatten]] void Memory::combine(double* rows, std::span<const int> seasons,
                                      const double* levels) const {
  constexpr Index tile = 8;
  for (Index t = 0; t < std::ssize(seasons);) {
    const bool is_whole = t + tile <= std::ssize(seasons);
    const bool is_one =
        is_whole && std::ranges::count(seasons.subspan(t, tile), seasons[t]) == tile;
    double* const row = rows + t * variables_;
    const double* const own = levels + t * state_size();
    for (Index first = 0; first < variables_; first += simd::width) {
      if (is_one) {
        combine_tile<tile, true>(first, row, &seasons[t], own);
      } else if (is_whole) {
        combine_tile<tile, false>(first, row, &seasons[t], own);
      } else {
        combine_tile<1, true>(first, row, &seasons[t], own);
      }
    }
    t += is_whole ? tile : 1;
  }
}

}  // namespace variates::detail
