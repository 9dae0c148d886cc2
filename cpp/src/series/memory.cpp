#include "series/memory.hpp"

#include <cmath>

#include "core/simd.hpp"
#include "linalg/cholesky.hpp"

namespace variates::detail {
namespace {

// Replaces each entry with change(entry, the slow covariance, the product of the fast loadings).
template <class Change>
void change_entries(Autocorrelation& acf, const Memory& memory, const SeriesLayout& layout,
                    Change change) {
  const Index d = acf.variables();
  for (Index s = 0; s < acf.seasons() && memory.count() > 0; ++s) {
    for (Index k = 0; k <= acf.lags(); ++k) {
      const Index earlier = layout.back(s, k);
      for (Index i = 0; i < d; ++i) {
        for (Index j = 0; j < (k == 0 ? i : d); ++j) {
          acf(s, k, i, j) = change(acf(s, k, i, j), memory.covariance(s, earlier, k, i, j),
                                   memory.fast_loading(s, i) * memory.fast_loading(earlier, j));
          if (k == 0) acf(s, k, j, i) = acf(s, k, i, j);
        }
      }
    }
  }
}

}  // namespace

Memory::Memory(SlowComponents components, const Workers& workers)
    : components_(std::move(components)) {
  if (count() == 0) return;
  const Index d = variables_ = components_.correlations.front().rows();
  shocks_.setZero(round_up(d, simd::width), state_size());
  for (Index m = 0; m < count(); ++m) {
    roots_.push_back(semidefinite_factor(components_.correlations[m], workers));
    shocks_.block(0, m * d, d, d) = shock_size(m) * roots_.back();
  }
  weights_.setZero(shocks_.rows(), std::ssize(components_.loadings) * (count() + 1));
  for (Index first = 0; const Matrix& loadings : components_.loadings) {
    weights_.block(0, first, d, count()) = loadings;
    weights_.col(first + count()).head(d) = (1 - loadings.rowwise().squaredNorm().array()).sqrt();
    first += count() + 1;
  }
}

double Memory::shock_size(Index component) const {
  const double decay = components_.decays[component];
  return std::sqrt((1 - decay) * (1 + decay));
}

double Memory::covariance(Index s, Index earlier, Index k, Index i, Index j) const {
  double sum = 0;
  for (Index m = 0; m < count(); ++m) {
    const double decay = components_.decays[m];
    const double left = k == 0 ? 1 : k == 1 ? decay : std::pow(decay, static_cast<double>(k));
    sum += components_.loadings[s](i, m) * components_.loadings[earlier](j, m) *
           components_.correlations[m](i, j) * left;
  }
  return sum;
}

Autocorrelation Memory::added_to(Autocorrelation fast, const SeriesLayout& layout) const {
  change_entries(fast, *this, layout,
                 [](double rho, double slow, double scale) { return slow + scale * rho; });
  return fast;
}

Autocorrelation Memory::taken_from(Autocorrelation whole, const SeriesLayout& layout) const {
  change_entries(whole, *this, layout,
                 [](double rho, double slow, double scale) { return (rho - slow) / scale; });
  return whole;
}

// One register of variables, from `first` on, through `Tile` steps. `state` has a register for each
// component.
template <Index Tile>
[[gnu::always_inline]] inline void Memory::run_tile(Index first, double* state,
                                                    const double* normals, const int* seasons,
                                                    double* sums) const {
  const Index d = variables_;
  const Index padded = padded_variables();
  const Index components = count();
  const Index columns = std::min(first + simd::width, d);
  simd::Doubles totals[Tile] = {};
  for (Index m = 0; m < components; ++m) {
    simd::Doubles shocks[Tile] = {};
    for (Index j = m * d; j < m * d + columns; ++j) {
      const simd::Doubles column = simd::load(&shocks_(first, j));
#pragma GCC unroll 8
      for (Index t = 0; t < Tile; ++t) {
        shocks[t] = simd::fma(column, simd::broadcast(normals[t * components * d + j]), shocks[t]);
      }
    }
    const simd::Doubles decay = simd::broadcast(components_.decays[m]);
    const double* const weights = &weights_(first, m);
    simd::Doubles level = simd::load(state + m * simd::width);
#pragma GCC unroll 8
    for (Index t = 0; t < Tile; ++t) {
      level = simd::fma(decay, level, shocks[t]);
      totals[t] =
          simd::fma(simd::load(weights + seasons[t] * (components + 1) * padded), level, totals[t]);
    }
    simd::store(state + m * simd::width, level);
  }
#pragma GCC unroll 8
  for (Index t = 0; t < Tile; ++t) simd::store(sums + t * padded + first, totals[t]);
}

void Memory::run(double* state, const double* normals, std::span<const int> seasons,
                 double* sums) const {
  constexpr Index tile = 6;
  const Index d = variables_;
  const Index padded = padded_variables();
  for (Index first = 0; first < d; first += simd::width) {
    const Index lanes = std::min(simd::width, d - first);
    std::array<double, most_components * simd::width> own{};
    for (Index m = 0; m < count(); ++m) {
      std::copy_n(state + m * d + first, lanes, &own[m * simd::width]);
    }
    Index t = 0;
    for (; t + tile <= std::ssize(seasons); t += tile) {
      run_tile<tile>(first, own.data(), normals + t * state_size(), &seasons[t], sums + t * padded);
    }
    for (; t < std::ssize(seasons); ++t) {
      run_tile<1>(first, own.data(), normals + t * state_size(), &seasons[t], sums + t * padded);
    }
    for (Index m = 0; m < count(); ++m) {
      std::copy_n(&own[m * simd::width], lanes, state + m * d + first);
    }
  }
}

void Memory::combine(double* rows, std::span<const int> seasons, const double* sums) const {
  const Index d = variables_;
  const Index whole = d / simd::width * simd::width;
  for (const int season : seasons) {
    const double* const fast = &weights_(0, season * (count() + 1) + count());
    for (Index i = 0; i < whole; i += simd::width) {
      simd::store(rows + i, simd::load(fast + i) * simd::load(rows + i) + simd::load(sums + i));
    }
    for (Index i = whole; i < d; ++i) rows[i] = fast[i] * rows[i] + sums[i];
    rows += d;
    sums += padded_variables();
  }
}

}  // namespace variates::detail
