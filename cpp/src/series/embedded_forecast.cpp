#include "series/embedded_forecast.hpp"

#include "series/older_rows.hpp"

namespace variates::detail {
namespace {

// About the white noise that the rounding of a spectrum adds to a smooth process.
constexpr double spectrum_noise = 1e-9;

}  // namespace

EmbeddedForecast::EmbeddedForecast(Covariance between, double ridge, const History& history,
                                   Index skipped, Index length, const Workers& workers)
    : between_(std::move(between)),
      places_(history.places()),
      first_(skipped * history.variables()) {
  for (Index& place : places_) place += first_ - history.rows() * history.variables();
  const Index n = std::ssize(places_);
  const Matrix cov =
      Matrix::NullaryExpr(n, n, [&](Index a, Index b) { return between_(places_[a], places_[b]); });
  kriging_.emplace(cov, history.scores(), ridge, workers);
  history.judge(*kriging_, workers);
  const std::vector<Index> probes = probe_places(history.variables(), length);
  const Matrix cross = Matrix::NullaryExpr(n, std::ssize(probes), [&](Index a, Index b) {
    return between_(places_[a], first_ + probes[b]);
  });
  history.judge_spread(*kriging_, cross, spectrum_noise, workers);
}

void EmbeddedForecast::apply(MatrixRef paths, const Matrix& drawn, const Seed& seed,
                             Index first_path, const Workers& workers) const {
  const Matrix weights = kriging_.value().weights(drawn, seed, first_path, workers);
  const Workers team = workers.worth(static_cast<double>(paths.rows() * weights.size()) / 4);
  team.run_blocks(paths.rows(), 96, [&](Index first, Index count, int worker) {
    const Matrix cross = Matrix::NullaryExpr(count, weights.rows(), [&](Index x, Index k) {
      return between_(first_ + first + x, places_[k]);
    });
    add_product(paths.middleRows(first, count), 1, cross, weights, team.inside(worker));
  });
}

}  // namespace variates::detail
