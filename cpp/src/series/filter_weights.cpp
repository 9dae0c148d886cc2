#include "series/filter_weights.hpp"

#include "core/simd.hpp"

namespace variates::detail {
namespace {

Index season_after(Index season, Index steps, Index seasons) {
  return seasons == 1 ? 0 : ((season + steps) % seasons + seasons) % seasons;
}

}  // namespace

Matrix with_both_signs(const Autocorrelation& table) {
  const Index d = table.variables();
  const Index lags = table.lags();
  return Matrix::NullaryExpr((2 * lags + 1) * d, table.seasons() * d, [&](Index row, Index column) {
    const auto [k, j, s, i] = std::array{row / d - lags, row % d, column / d, column % d};
    return k >= 0 ? table(s, k, i, j) : table(season_after(s, -k, table.seasons()), -k, j, i);
  });
}

Autocorrelation from_both_signs(const Matrix& both, Index variables) {
  const Index d = variables;
  const Index lags = both.rows() / d / 2;
  Autocorrelation table(both.cols() / d, lags, d);
  for (Index column = 0; column < both.cols(); ++column) {
    for (Index k = 0; k <= lags; ++k) {
      Vector::Map(&table(column / d, k, column % d, 0), d) =
          both.col(column).segment((lags + k) * d, d);
    }
  }
  return table;
}

// The change at lag l is the covariance of the filter's output with the series l steps before, plus
// that of the series with the output l steps before.
FilterResponse periodic_response(const Autocorrelation& own, const Workers& workers) {
  const Index d = own.variables();
  const Index lags = own.lags() / 2;
  const Index seasons = own.seasons();
  const Index size = (2 * lags + 1) * d;
  const Workers team = workers.worth(static_cast<double>(size * size * d * seasons) / 8);
  return [=, stack = with_both_signs(own)](const Matrix& weights) {
    Matrix half(size, seasons * d);
    Matrix mirrored(size, seasons * d);
    team.run_blocks(seasons * size, 256, [&](Index from, Index count, int /*worker*/) {
      for (Index e = from; e < from + count; ++e) {
        const auto [s, row] = std::array{e / size, e % size};
        const Index earlier = season_after(s, lags - row / d, seasons) * d + row % d;
        const Index opposite = (2 * lags - row / d) * d;
        const auto lagged = stack.col(earlier).segment(opposite, size);
        for (Index i = 0; i < d; ++i) {
          mirrored(opposite + i, earlier) = half(row, s * d + i) =
              weights.col(s * d + i).dot(lagged);
        }
      }
    });
    half += mirrored;
    return half;
  };
}

// Conjugate gradients.
Autocorrelation filter_for(const Autocorrelation& change, const FilterResponse& response,
                           int most_rounds) {
  const Matrix wanted = with_both_signs(change);
  const auto where_wanted = [&](const Matrix& x) -> Matrix {
    return wanted.array().isNaN().select(0, x);
  };
  Matrix left = where_wanted(wanted);
  Matrix weights = Matrix::Zero(left.rows(), left.cols());
  Matrix direction = left;
  const double first = left.squaredNorm();
  double squares = first;
  for (int round = 0; round < most_rounds && squares > 1e-4 * first; ++round) {
    const Matrix effect = where_wanted(response(direction)) + 1e-6 * direction;
    const double curvature = direction.cwiseProduct(effect).sum();
    if (!(curvature > 0)) break;
    weights += squares / curvature * direction;
    left -= squares / curvature * effect;
    const double before = std::exchange(squares, left.squaredNorm());
    direction = left + squares / before * direction;
  }
  return from_both_signs(weights, change.variables());
}

}  // namespace variates::detail
