#include "series/recursion.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "core/simd.hpp"
#include "linalg/ridge.hpp"
#include "linalg/spectrum.hpp"

namespace variates::detail {
namespace {

// The rows from `first` on of one step. The normals come first and the latest scores last, so that
// a step can begin before the one before it has ended.
template <Index Paths, Index Packs>
[[gnu::always_inline]] inline void step_rows(const Matrix& coefficients, Index first, Index past,
                                             Index d, double* row, Index stride) {
  simd::Doubles sums[Paths][Packs] = {};
  const auto add = [&](Index from, Index to) {
    for (Index j = from; j < to; ++j) {
      const double* const column = &coefficients(first, j);
#pragma GCC unroll 4
      for (Index path = 0; path < Paths; ++path) {
        const simd::Doubles x = simd::broadcast(row[path * stride + j - past]);
#pragma GCC unroll 4
        for (Index q = 0; q < Packs; ++q) {
          sums[path][q] = simd::fma(simd::load(column + q * simd::width), x, sums[path][q]);
        }
      }
    }
  };
  const Index end = std::min(first + Packs * simd::width, d);
  add(past, past + end);
  add(0, past);
#pragma GCC unroll 4
  for (Index path = 0; path < Paths; ++path) {
#pragma GCC unroll 4
    for (Index q = 0; q < Packs; ++q) {
      double* const to = row + path * stride + first + q * simd::width;
      const auto is_own = simd::iota() < static_cast<double>(end - first - q * simd::width);
      simd::store(to, is_own ? sums[path][q] : simd::load(to));
    }
  }
}

}  // namespace

Recursion::Recursion(const Autocorrelation& gaussian, SeriesLayout layout, const Workers& workers)
    : layout_(std::move(layout)),
      past_(gaussian.lags() * layout_.variables),
      seasons_(layout_.seasons) {
  const Index d = layout_.variables;
  for (Index s = 0; Season& season : seasons_) {
    const Matrix window = window_of(gaussian, layout_, s++);
    const Matrix lower = ridged_cholesky(window, {0, 2, 1e-13}, workers).lower;
    season.start = lower.topLeftCorner(past_, past_);
    season.coefficients.setZero(d == 1 ? 1 : round_up(d, simd::width), past_ + d);
    season.coefficients.topRightCorner(d, d) = lower.bottomRightCorner(d, d);
    Matrix links = lower.bottomLeftCorner(d, past_);
    for (Index j = past_ - 1; j >= 0; --j) {
      const Index later = past_ - 1 - j;
      links.col(j) -= links.rightCols(later).lazyProduct(season.start.col(j).tail(later));
      links.col(j) /= season.start(j, j);
    }
    season.coefficients.topLeftCorner(d, past_) = links;
    if (!layout_.has_runs() || past_ == 0) continue;
    // Symmetric roots do not depend on the order of the variables.
    const Spectrum eigen = spectrum(window.topLeftCorner(past_, past_), workers);
    const Vector roots = eigen.values.cwiseMax(1e-10).cwiseSqrt().cwiseSqrt();
    season.start = outer_square(eigen.vectors * roots.asDiagonal(), workers);
    season.whitening = outer_square(eigen.vectors * roots.cwiseInverse().asDiagonal(), workers);
  }
}

void Recursion::change_season(Eigen::Ref<Matrix> states, Index due, Index season) const {
  if (!maps_state(due, season)) return;
  const Season& from = seasons_[due];
  const Matrix& start = seasons_[season].start;
  Vector white(past_);
  for (auto state : states.colwise()) {
    if (layout_.has_runs()) {
      for (Index k = 0; k < past_; ++k) white[k] = from.whitening.col(k).dot(state);
      for (Index k = 0; k < past_; ++k) state[k] = start.col(k).dot(white);
      continue;
    }
    white = state;
    state.setZero();
    for (Index k = 0; k < past_; ++k) {
      const double normal = white[k] / from.start(k, k);
      white.tail(past_ - k) -= normal * from.start.col(k).tail(past_ - k);
      state.tail(past_ - k) += normal * start.col(k).tail(past_ - k);
    }
  }
}

[[gnu::flatten]] void Recursion::run_scalar(double* x, Index steps, Index season) const {
  const auto fma = [](double a, double b, double c) { return Eigen::internal::pmadd(a, b, c); };
  if (past_ == 0) return;
  // A register can't be loaded at once from values that have just been stored one by one.
  const Index packed = std::max<Index>(past_ - 12, 0) / simd::width * simd::width;
  double latest = x[-1];
  const auto step = [&](const double* c, Index t) {
    const double* const old = x + t - past_;
    double sum = c[past_] * x[t];
    if (packed > 0) {
      simd::Doubles far{};
      for (Index j = 0; j < packed; j += simd::width) {
        far = simd::fma(simd::load(c + j), simd::load(old + j), far);
      }
      sum += simd::sum(far);
    }
    for (Index j = packed; j < past_ - 1; ++j) sum = fma(c[j], old[j], sum);
    x[t] = latest = fma(c[past_ - 1], latest, sum);
  };
  if (layout_.group_size() > 1) {
    const Index first = layout_.group_start(season);
    const Index last = first + layout_.group_size() - 1;
    for (Index t = 0; t < steps; ++t, season = season == last ? first : season + 1) {
      step(seasons_[season].coefficients.data(), t);
    }
  } else if (const double* const c = seasons_[season].coefficients.data(); past_ > 1) {
    for (Index t = 0; t < steps; ++t) step(c, t);
  } else {
    const auto [link, noise] = std::array{c[0], c[1]};
    for (Index t = 0; t < steps; ++t) x[t] = latest = fma(link, latest, noise * x[t]);
  }
}

template <Index Paths>
void Recursion::run_rows(double* rows, Index stride, Index steps, Index season) const {
  const Index d = layout_.variables;
  const Index first = layout_.group_start(season);
  const Index last = first + layout_.group_size() - 1;
  for (Index t = 0; t < steps; ++t, rows += d, season = season == last ? first : season + 1) {
    const Matrix& coefficients = seasons_[season].coefficients;
    // From the last rows up, as those need the normals that the first will replace.
    Index end = coefficients.rows();
    for (; end >= 3 * simd::width; end -= 3 * simd::width) {
      step_rows<Paths, 3>(coefficients, end - 3 * simd::width, past_, d, rows, stride);
    }
    for (; end > 0; end -= simd::width) {
      step_rows<Paths, 1>(coefficients, end - simd::width, past_, d, rows, stride);
    }
  }
}

void Recursion::run(double* rows, Index paths, Index stride, Index steps, Index season) const {
  if (layout_.variables > 1 && paths == bundle) {
    run_rows<bundle>(rows, stride, steps, season);
    return;
  }
  for (Index path = 0; path < paths; ++path) {
    if (layout_.variables > 1) {
      run_rows<1>(rows + path * stride, stride, steps, season);
    } else {
      run_scalar(rows + path * stride, steps, season);
    }
  }
}

Autocorrelation Recursion::extended(const Autocorrelation& gaussian, Index lags,
                                    const Workers& workers) const {
  const Index d = layout_.variables;
  const Index p = gaussian.lags();
  Autocorrelation all(layout_.seasons, lags, d);
  for (Index k = 0; k <= lags; ++k) {
    if (k % 64 == 0 || d > 8) workers.poll();
    for (Index s = 0; s < layout_.seasons; ++s) {
      Eigen::Map<RowMatrix> here(&all(s, k, 0, 0), d, d);
      if (k <= p) here = RowMatrix::Map(&gaussian.values()[gaussian.place(s, k, 0, 0)], d, d);
      for (Index back = 1; back <= p && k > p; ++back) {
        here += coefficients(s)
                    .middleCols((p - back) * d, d)
                    .lazyProduct(RowMatrix::Map(&all(layout_.back(s, back), k - back, 0, 0), d, d));
      }
      here = (here.array().abs() < 1e-200).select(0, here);
    }
  }
  return all;
}

}  // namespace variates::detail
