#include "series/lagged_columns.hpp"

#include "core/simd.hpp"

namespace variates::detail {
namespace {

constexpr Index slide_block = 2048;

template <Index Packs>
[[gnu::always_inline]] inline void slide_packs(const double* a, Index terms, const double* b,
                                               double* sums) {
  simd::Doubles own[Packs];
#pragma GCC unroll 10
  for (Index p = 0; p < Packs; ++p) own[p] = simd::load(sums + p * simd::width);
  // Terms a register apart share all their loads but one.
  for (Index phase = 0; phase < simd::width; ++phase) {
    Index q = phase;
    for (; q + 2 * simd::width < terms; q += 3 * simd::width) {
      const simd::Doubles x[3] = {simd::broadcast(a[q]), simd::broadcast(a[q + simd::width]),
                                  simd::broadcast(a[q + 2 * simd::width])};
#pragma GCC unroll 12
      for (Index p = 0; p < Packs + 2; ++p) {
        const simd::Doubles y = simd::load(b + q + p * simd::width);
#pragma GCC unroll 3
        for (Index k = 0; k < 3; ++k) {
          if (p >= k && p - k < Packs) own[p - k] = simd::fma(x[k], y, own[p - k]);
        }
      }
    }
    for (; q < terms; q += simd::width) {
#pragma GCC unroll 10
      for (Index p = 0; p < Packs; ++p) {
        own[p] = simd::fma(simd::broadcast(a[q]), simd::load(b + q + p * simd::width), own[p]);
      }
    }
  }
#pragma GCC unroll 10
  for (Index p = 0; p < Packs; ++p) simd::store(sums + p * simd::width, own[p]);
}

// sums[m] += Σ a[q] b[q + m]
[[gnu::flatten]] void slide(std::span<const double> a, const double* b, std::span<double> sums) {
  const Index terms = std::ssize(a);
  Index m = 0;
  for (; m + 8 * simd::width <= std::ssize(sums); m += 8 * simd::width) {
    slide_packs<8>(a.data(), terms, b + m, &sums[m]);
  }
  for (; m < std::ssize(sums); ++m) {
    sums[m] += Vector::Map(a.data(), terms).dot(Vector::Map(b + m, terms));
  }
}

double at_signed_lag(const Autocorrelation& table, Index k, Index i, Index j) {
  return k >= 0 ? table(0, k, i, j) : table(0, -k, j, i);
}

}  // namespace

LaggedColumns::LaggedColumns(Index length, Index variables, Index reach)
    : length_(length),
      variables_(variables),
      margin_(round_up(reach, 8)),
      stride_(round_up(length + 2 * margin_, 8)),
      values_(stride_ * variables, 0.0) {}

Autocorrelation LaggedColumns::acf(Index lags, const Workers& workers) const {
  const Index d = variables_;
  const Index each = d * d * (lags + 1);
  const Index parts = std::min(ceil_div(length_, 4 * slide_block), ceil_div(16, d));
  const Index stretch = round_up(ceil_div(length_, parts), 8);
  Matrix sums = Matrix::Zero(each, parts);
  const Workers team = workers.worth(static_cast<double>(each * length_) / 16);
  team.run(parts * d, [&](Index task, int worker) {
    const auto [part, i] = std::array{task / d, task % d};
    const Index end = std::min((part + 1) * stretch, length_);
    for (Index t = part * stretch; t < end; t += slide_block) {
      if (each > 1000) team.inside(worker).poll();
      for (Index j = 0; j < d; ++j) {
        slide(std::span((*this)[i] + t, std::min(slide_block, end - t)), (*this)[j] + t - lags,
              std::span(&sums((i * d + j) * (lags + 1), part), lags + 1));
      }
    }
  });
  Autocorrelation table(1, lags, d);
  for (Index e = 0; e < each; ++e) {
    const Index pair = e / (lags + 1);
    table(0, lags - e % (lags + 1), pair / d, pair % d) =
        sums.row(e).sum() / static_cast<double>(length_);
  }
  return table;
}

void LaggedColumns::filter(const Autocorrelation& weights, Matrix& out,
                           const Workers& workers) const {
  const Index d = variables_;
  const Index lags = weights.lags();
  const Matrix taps = Matrix::NullaryExpr(2 * lags + 1, d * d, [&](Index q, Index pair) {
    return at_signed_lag(weights, lags - q, pair / d, pair % d);
  });
  out.resize(length_, d);
  const Workers team = workers.worth(static_cast<double>(taps.size() * length_) / 16);
  team.run(ceil_div(length_, slide_block) * d, [&](Index task, int /*worker*/) {
    const auto [t, i] = std::array{task / d * slide_block, task % d};
    const Index count = std::min(slide_block, length_ - t);
    out.col(i).segment(t, count).setZero();
    for (Index j = 0; j < d; ++j) {
      slide(std::span(&taps(0, i * d + j), taps.rows()), (*this)[j] + t - lags,
            std::span(&out(t, i), count));
    }
  });
}

// Conjugate gradients. The change at lag l is Σ Wₖ C(l - k) plus the transpose of that at -l.
Autocorrelation filter_for(const Autocorrelation& change, const Autocorrelation& own,
                           const Workers& workers) {
  const Index d = change.variables();
  const Index lags = change.lags();
  const Index size = (2 * lags + 1) * d;
  // Column i has row i of the matrices from the lag -lags on.
  const auto mirror = [&](const Matrix& x, Index row, Index i) {
    return x((2 * lags - row / d) * d + i, row % d);
  };
  const Matrix stack = Matrix::NullaryExpr((4 * lags + 1) * d, d, [&](Index row, Index j) {
    return at_signed_lag(own, 2 * lags - row / d, row % d, j);
  });
  Matrix left = Matrix::NullaryExpr(size, d, [&](Index row, Index i) {
    return at_signed_lag(change, row / d - lags, i, row % d);
  });
  Matrix weights = Matrix::Zero(size, d);
  Matrix direction = left;
  Matrix half(size, d);
  const double first = left.squaredNorm();
  const Workers team = workers.worth(static_cast<double>(size * size * d) / 8);
  double squares = first;
  for (int round = 0; round < 200 && squares > 1e-4 * first; ++round) {
    team.run_blocks(size, 256, [&](Index from, Index count, int /*worker*/) {
      for (Index row = from; row < from + count; ++row) {
        const auto lagged = stack.col(row % d).segment((2 * lags - row / d) * d, size);
        for (Index i = 0; i < d; ++i) half(row, i) = direction.col(i).dot(lagged);
      }
    });
    const Matrix effect =
        half + 1e-6 * direction +
        Matrix::NullaryExpr(size, d, [&](Index row, Index i) { return mirror(half, row, i); });
    const double curvature = direction.cwiseProduct(effect).sum();
    if (!(curvature > 0)) break;
    weights += squares / curvature * direction;
    left -= squares / curvature * effect;
    const double before = std::exchange(squares, left.squaredNorm());
    direction = left + squares / before * direction;
  }
  Autocorrelation table(1, lags, d);
  for (Index row = 0; row < (lags + 1) * d; ++row) {
    for (Index i = 0; i < d; ++i) table(0, row / d, i, row % d) = weights(lags * d + row, i);
  }
  return table;
}

}  // namespace variates::detail
