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

// sums[m] += Σ a[t] b[t + m] over the places t, for whole registers of m. It takes `Packs` of them
// at a time for as long as it can.
template <Index Packs>
void slide_at(std::span<const Row> places, const double* a, const double* b,
              std::span<double> sums) {
  Index m = 0;
  for (; m + Packs * simd::width <= std::ssize(sums); m += Packs * simd::width) {
    simd::Doubles own[Packs];
#pragma GCC unroll 8
    for (Index p = 0; p < Packs; ++p) own[p] = simd::load(&sums[m + p * simd::width]);
    for (const Row t : places) {
      const simd::Doubles x = simd::broadcast(a[t]);
#pragma GCC unroll 8
      for (Index p = 0; p < Packs; ++p) {
        own[p] = simd::fma(x, simd::load(b + t + m + p * simd::width), own[p]);
      }
    }
#pragma GCC unroll 8
    for (Index p = 0; p < Packs; ++p) simd::store(&sums[m + p * simd::width], own[p]);
  }
  if constexpr (Packs > 1) slide_at<Packs / 2>(places, a, b + m, sums.subspan(m));
}

// out[t] = Σ taps(q, j) x[j][t - lags + q] for `Count` places t. A column of taps has whole
// registers.
template <Index Count>
[[gnu::always_inline]] inline void filter_at(const Row* places, const Matrix& taps,
                                             const LaggedColumns& x, Index lags, double* out) {
  simd::Doubles own[Count] = {};
  for (Index j = 0; j < taps.cols(); ++j) {
    const double* const from = x[j] - lags;
    for (Index q = 0; q < taps.rows(); q += simd::width) {
      const simd::Doubles tap = simd::load(&taps(q, j));
#pragma GCC unroll 6
      for (Index p = 0; p < Count; ++p) {
        own[p] = simd::fma(tap, simd::load(from + places[p] + q), own[p]);
      }
    }
  }
#pragma GCC unroll 6
  for (Index p = 0; p < Count; ++p) out[places[p]] = simd::sum(own[p]);
}

Autocorrelation sums_over_all_steps(const LaggedColumns& x, const LaggedColumns& y, Index d,
                                    Index lags, const Workers& workers) {
  const Index length = x.length();
  const Index each = d * d * (lags + 1);
  const Index parts = std::min(ceil_div(length, 4 * slide_block), ceil_div(16, d));
  const Index stretch = round_up(ceil_div(length, parts), 8);
  Matrix sums = Matrix::Zero(each, parts);
  const Workers team = workers.worth(static_cast<double>(each * length) / 16);
  team.run(parts * d, [&](Index task, int worker) {
    const auto [part, i] = std::array{task / d, task % d};
    const Index end = std::min((part + 1) * stretch, length);
    for (Index t = part * stretch; t < end; t += slide_block) {
      if (each > 1000) team.inside(worker).poll();
      for (Index j = 0; j < d; ++j) {
        slide(std::span(x[i] + t, std::min(slide_block, end - t)), y[j] + t - lags,
              std::span(&sums((i * d + j) * (lags + 1), part), lags + 1));
      }
    }
  });
  Autocorrelation table(1, lags, d);
  for (Index e = 0; e < each; ++e) {
    const Index pair = e / (lags + 1);
    table(0, lags - e % (lags + 1), pair / d, pair % d) = sums.row(e).sum();
  }
  return table;
}

void filter_all_steps(const LaggedColumns& x, const Autocorrelation& back,
                      const Autocorrelation& forth, Matrix& out, const Workers& workers) {
  const Index d = back.variables();
  const Index lags = back.lags();
  const Matrix taps = Matrix::NullaryExpr(2 * lags + 1, d * d, [&](Index q, Index pair) {
    return q <= lags ? back(0, lags - q, pair / d, pair % d)
                     : forth(0, q - lags, pair % d, pair / d);
  });
  const Workers team = workers.worth(static_cast<double>(taps.size() * x.length()) / 16);
  team.run(ceil_div(x.length(), slide_block) * d, [&](Index task, int /*worker*/) {
    const auto [t, i] = std::array{task / d * slide_block, task % d};
    const Index count = std::min(slide_block, x.length() - t);
    out.col(i).segment(t, count).setZero();
    for (Index j = 0; j < d; ++j) {
      slide(std::span(&taps(0, i * d + j), taps.rows()), x[j] + t - lags,
            std::span(&out(t, i), count));
    }
  });
}

}  // namespace

// The margin has room for a register beyond the reach.
LaggedColumns::LaggedColumns(Index length, Index variables, Index reach)
    : length_(length),
      variables_(variables),
      margin_(round_up(reach, 8) + 8),
      stride_(round_up(length + 2 * margin_, 8)),
      values_(stride_ * variables, 0.0) {}

Autocorrelation lagged_sums(const LaggedColumns& x, const LaggedColumns& y, Index variables,
                            Index lags, const MatchedSteps& steps, const Workers& workers) {
  if (steps.is_stationary()) return sums_over_all_steps(x, y, variables, lags, workers);
  constexpr Index block = 256;
  const Index padded = round_up(lags + 1, simd::width);
  Autocorrelation table(steps.seasons(), lags, variables);
  const Workers team =
      workers.worth(static_cast<double>(padded * steps.rows() * x.variables() * y.variables()) / 8);
  team.run(steps.seasons() * x.variables(), [&](Index task, int worker) {
    const auto [s, i] = std::array{task / x.variables(), task % x.variables()};
    Matrix sums = Matrix::Zero(padded, y.variables());
    for (Index k = 0; k < steps.count(s); k += block) {
      if (k % (64 * block) == 63 * block) team.inside(worker).poll();
      const auto places = steps.places(s).subspan(k, std::min(block, steps.count(s) - k));
      for (Index j = 0; j < y.variables(); ++j) {
        slide_at<8>(places, x[i], y[j] - lags, std::span(&sums(0, j), padded));
      }
    }
    for (Index own = i; own < variables; own += x.variables()) {
      for (Index k = 0; k <= lags; ++k) {
        for (Index j = 0; j < variables; ++j) {
          table(s, k, own, j) = sums(lags - k, y.variables() > 1 ? j : 0);
        }
      }
    }
  });
  return table;
}

void filter_columns(const LaggedColumns& x, const Autocorrelation& back,
                    const Autocorrelation& forth, const MatchedSteps& steps, Matrix& out,
                    const Workers& workers) {
  const Index d = back.variables();
  const Index lags = back.lags();
  out.resize(x.length(), d);
  if (steps.is_stationary()) {
    filter_all_steps(x, back, forth, out, workers);
    return;
  }
  if (steps.length() > steps.rows()) out.setZero();
  const Index padded = round_up(2 * lags + 1, simd::width);
  const Workers team =
      workers.worth(static_cast<double>(padded * steps.rows() * d * x.variables()) / 8);
  team.run(std::ssize(steps.alike()), [&](Index task, int worker) {
    const std::vector<Row>& places = steps.alike()[task];
    const int* const season = &steps.season_of()[places[0]];
    Matrix taps(padded, x.variables());
    for (Index i = 0; i < d; ++i) {
      if (d > 16) team.inside(worker).poll();
      taps.setZero();
      for (Index j = 0; j < d; ++j) {
        double* const tap = &taps(lags, x.variables() > 1 ? j : 0);
        for (Index k = 0; k <= lags; ++k) tap[-k] += back(season[0], k, i, j);
        for (Index k = 1; k <= lags; ++k) tap[k] += forth(season[k], k, j, i);
      }
      Index k = 0;
      for (; k + 6 <= std::ssize(places); k += 6) {
        filter_at<6>(&places[k], taps, x, lags, &out(0, i));
      }
      for (; k < std::ssize(places); ++k) filter_at<1>(&places[k], taps, x, lags, &out(0, i));
    }
  });
}

}  // namespace variates::detail
