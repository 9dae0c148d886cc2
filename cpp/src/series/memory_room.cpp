#include "series/memory_room.hpp"

#include <cmath>

#include "core/simd.hpp"
#include "linalg/ridge.hpp"
#include "linalg/spectrum.hpp"

namespace variates::detail {
namespace {

// The shares of the two kinds of room that the slow components may take.
constexpr double most_of_common = 0.96;
constexpr double most_of_untold = 0.6;

// The fast part always keeps some variance.
constexpr double longest_row = 0.99;

// Each of these takes out most of what is left of the excess.
constexpr int nearest_cuts = 3;

// A map that changes vectors with the covariance `cov` little, and after which `whitening` leaves
// them a variance of at most 1 in every direction.
//
// The nearest vectors that are short enough in the directions of excess may be too long in others.
// So the last cut shrinks their sources instead, which is sure, but takes more from the variances.
Matrix shrinking_map(Matrix cov, const Matrix& whitening, const Workers& workers) {
  const Matrix identity = Matrix::Identity(cov.rows(), cov.cols());
  Matrix whole = identity;
  for (int cut = 0; cut <= nearest_cuts; ++cut) {
    const Matrix white = product(whitening, product(cov, whitening.transpose(), workers), workers);
    if (cholesky(identity - white, workers, 1e-3)) break;
    const Spectrum eigen = spectrum(white, workers);
    const Index count = std::max<Index>((eigen.values.array() > 1).count(), 1);
    const Matrix readings = product(whitening.transpose(), eigen.vectors.rightCols(count), workers);
    const Matrix moves = cut < nearest_cuts ? readings : product(cov, readings, workers);
    const Matrix effects = product(readings.transpose(), moves, workers);
    const Matrix root =
        lower_inverse(ridged_cholesky(effects, {0, 4, 1e-12}, workers).lower, workers);
    const Vector removed = 1 - eigen.values.tail(count).array().rsqrt();
    const Matrix steps =
        product(moves, outer_square(root.transpose(), workers), workers) * removed.asDiagonal();
    const Matrix map = identity - product(steps, readings.transpose(), workers);
    cov = product(product(map, cov, workers), map.transpose(), workers);
    whole = product(map, whole, workers);
  }
  return whole;
}

}  // namespace

MemoryRoom::MemoryRoom(const SeriesModel& model, const Autocorrelation& gaussian,
                       const Workers& workers)
    : model_(model), lags_(gaussian.lags()), common_(gaussian.seasons()), untold_(common_) {
  const SeriesLayout& layout = model.layout();
  const Index d = layout.variables;
  const Index size = (lags_ + 1) * d;
  const Workers team = workers.worth(static_cast<double>(layout.seasons * size * size * size));
  team.run(layout.seasons, [&](Index s, int worker) {
    const Workers own = layout.seasons == 1 ? workers : team.inside(worker);
    const Matrix lower = ridged_cholesky(window_of(gaussian, layout, s), {1e-10, 4}, own).lower;
    // A variable that is constant at a step has no slow part there.
    const Matrix repeated = Matrix::NullaryExpr(size, d, [&](Index e, Index i) {
      const Index season = layout.back(s, lags_ - e / d);
      return e % d == i && !model.laws().is_constant(model.law_at(season, i)) ? 1.0 : 0.0;
    });
    const Matrix white = product(lower_inverse(lower, own), repeated, own);
    common_[s] = semidefinite_factor(outer_square(white.transpose(), own), own).transpose();
    untold_[s] = outer_square(lower.bottomRightCorner(d, d), own);
  });
}

Matrix MemoryRoom::in_season(Index s, const Vector& decays, Matrix loadings,
                             const Workers& workers) const {
  const SeriesLayout& layout = model_.layout();
  const Index d = layout.variables;
  for (Index i = 0; i < d; ++i) {
    if (model_.laws().is_constant(model_.law_at(s, i))) loadings.row(i).setZero();
  }
  Matrix room = most_of_untold * untold_[s];
  Matrix held = Matrix::Zero(d, d);
  for (Index m = decays.size() - 1; m >= 0; --m) {
    const double decay = decays[m];
    auto own = loadings.middleCols(m * d, d);
    const Matrix whitening =
        lower_inverse(ridged_cholesky(room, {1e-12, 4}, workers).lower, workers);
    own =
        product(shrinking_map((1 - decay * decay) * outer_square(own, workers), whitening, workers),
                own, workers);
    const Matrix cov = outer_square(own, workers);
    room -= (1 - decay * decay) * cov;
    held += (1 + decay) / (static_cast<double>(lags_ + 1) * (1 - decay) + 2 * decay) * cov;
  }
  // A step lies in its own window and in those of the steps after it.
  for (Index ahead = 0, window = s; ahead <= lags_ && (ahead == 0 || window != s); ++ahead) {
    const Matrix map = shrinking_map(held / most_of_common, common_[window], workers);
    loadings = product(map, loadings, workers);
    held = product(product(map, held, workers), map.transpose(), workers);
    window = layout.next(window);
  }
  const Vector excess = (loadings.rowwise().norm() / longest_row).cwiseMax(1);
  return excess.cwiseInverse().asDiagonal() * loadings;
}

SlowComponents MemoryRoom::within(const Vector& decays, const Matrix& loadings,
                                  const Workers& workers) const {
  const Index seasons = model_.layout().seasons;
  SlowComponents components{decays, std::vector<Matrix>(seasons)};
  const auto work = static_cast<double>(loadings.size() * loadings.rows() + 20'000);
  const Workers team = workers.worth(work * static_cast<double>(seasons));
  team.run(seasons, [&](Index s, int worker) {
    components.loadings[s] =
        in_season(s, decays, loadings, seasons == 1 ? workers : team.inside(worker));
  });
  return components;
}

}  // namespace variates::detail
