#include "series/lag_fit.hpp"

#include <algorithm>
#include <cmath>

#include "core/checks.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/spectrum.hpp"

namespace variates::detail {
namespace {

// See repaired_lags.
constexpr double floor_share = 0.1;
constexpr double highest_floor = 0.01;

// By how much each season's least eigenvalue is below `floor`.
Vector shortfalls(const Autocorrelation& gaussian, const SeriesLayout& layout, double floor,
                  const Workers& workers) {
  return Vector::NullaryExpr(layout.seasons, [&](Index s) {
    const Matrix window = window_of(gaussian, layout, s);
    if (cholesky(window, workers, -floor)) return 0.0;
    return std::max(floor - smallest_eigenvalue(window, workers), floor / 8);
  });
}

void shrink(Autocorrelation& gaussian, const SeriesLayout& layout, Vector short_by) {
  for (Index first = 0; first < layout.seasons; first += layout.group_size()) {
    auto group = short_by.segment(first, layout.group_size());
    group.setConstant(group.maxCoeff());
  }
  SeriesModel::each_entry(gaussian, Workers(),
                          [&](Index s, Index k, Index i, Index j, const Workers&) {
                            gaussian(s, k, i, j) /= 1 + short_by[s];
                          });
  mirror_lag_zero(gaussian);
}

// Two rare events that never came together have the least correlation that there is, but a wide
// range of scores gives about that. An estimate is then no reason to take the end of that range.
double least_telling(const SeriesModel& model, std::array<Index, 4> entry, double rho,
                     double allowed, const Workers& workers) {
  if (allowed == 0 || rho > -0.6) return rho;
  const auto corr = [&](double x) {
    return model.corr(entry[0], entry[1], entry[2], entry[3], x, workers);
  };
  const double reached = corr(rho);
  while (rho < -0.05 && corr(0.8 * rho) - reached < allowed) rho *= 0.8;
  return rho;
}

Autocorrelation solved_lags(const SeriesModel& model, const Autocorrelation& target,
                            bool must_be_feasible, double sampling_error, const Workers& workers) {
  Autocorrelation gaussian = target;
  SeriesModel::each_entry(
      target, workers, [&](Index s, Index k, Index i, Index j, const Workers& own) {
        const double corr = target(s, k, i, j);
        const double rho = std::isnan(corr) ? 0 : model.solve(s, k, i, j, corr, own);
        gaussian(s, k, i, j) = least_telling(model, {s, k, i, j}, rho, sampling_error / 10, own);
        if (!must_be_feasible || std::isnan(corr) || (rho != 0 && std::abs(rho) < 1 - 1e-6)) return;
        const double bound = model.corr(s, k, i, j, rho == 0 ? 0 : std::copysign(1.0, rho), own);
        if (std::abs(corr) > std::abs(bound) + rounding_allowance) {
          refuse_out_of_reach(model.layout().entry(s, k, i, j), corr, bound);
        }
      });
  mirror_lag_zero(gaussian);
  return gaussian;
}

// The least that each season's window should be, if the target holds estimates. An eigenvalue below
// 0 shows by how much they are noisy.
std::vector<Matrix> floors_of(const Autocorrelation& target, const SeriesLayout& layout,
                              const Workers& workers) {
  std::vector<Matrix> floors(layout.seasons);
  const auto size = static_cast<double>((target.lags() + 1) * target.variables());
  const Workers team = workers.worth(static_cast<double>(layout.seasons) * std::pow(size, 3));
  team.run(layout.seasons, [&](Index s, int worker) {
    const Workers own = layout.seasons == 1 ? workers : team.inside(worker);
    const Matrix window = window_of(target, layout, s);
    const Spectrum eigen = spectrum(window.array().isNaN().select(0, window), own);
    const Vector least = (floor_share * eigen.values.cwiseAbs()).cwiseMin(highest_floor);
    floors[s] = outer_square(eigen.vectors * least.cwiseSqrt().asDiagonal(), own);
  });
  return floors;
}

// The slow components' part of a season's window.
Matrix slow_window(const Memory& memory, const SeriesLayout& layout, Index s, Index lags,
                   const Workers& workers) {
  const Index d = layout.variables;
  Matrix window((lags + 1) * d, (lags + 1) * d);
  for (Index a = 0; a <= lags; ++a) {
    for (Index b = 0; b <= a; ++b) {
      window.block(a * d, b * d, d, d) =
          memory.covariances(layout.back(s, lags - a), layout.back(s, lags - b), a - b, workers);
    }
  }
  mirror_lower(window);
  return window;
}

}  // namespace

LagsBesideMemory::LagsBesideMemory(const SeriesModel& model, const Autocorrelation& target,
                                   double sampling_error, const Workers& workers)
    : model_(model),
      target_(target),
      solved_(solved_lags(model, target, false, sampling_error, workers)),
      repair_(model, target, solved_, Vector::Zero(target.seasons())),
      floors_(floors_of(target, model.layout(), workers)) {}

LagFit LagsBesideMemory::fit(Memory memory, RepairEffort effort, const Workers& workers) {
  const SeriesLayout& layout = model_.layout();
  std::vector<Matrix> floors = floors_;
  bool is_valid = true;
  for (Index s = 0; s < layout.seasons; ++s) {
    workers.poll();
    if (memory.count() > 0) {
      floors[s] = floors[s] / 5 + slow_window(memory, layout, s, target_.lags(), workers);
    }
    is_valid = is_valid && cholesky(window_of(solved_, layout, s) - floors[s], workers, 1e-9);
  }
  Autocorrelation fast =
      memory.taken_from(is_valid ? solved_ : repair_.run(floors, effort, workers), layout, workers);
  shrink(fast, layout, shortfalls(fast, layout, 1e-8, workers));
  return {std::move(fast), !is_valid, std::move(memory)};
}

Autocorrelation faded(Autocorrelation gaussian, const Vector& rates) {
  const Index d = gaussian.variables();
  for (Index s = 0; s < gaussian.seasons(); ++s) {
    for (Index k = 1; k <= gaussian.lags(); ++k) {
      Vector::Map(&gaussian(s, k, 0, 0), d * d) *= std::exp(-rates[s] * static_cast<double>(k));
    }
  }
  return gaussian;
}

Autocorrelation repaired_lags(const SeriesModel& model, const Autocorrelation& target,
                              Autocorrelation start, const Vector& rates, bool is_estimate,
                              RepairEffort effort, const Workers& workers) {
  start = LagRepair(model, target, std::move(start), rates)
              .run(is_estimate ? floors_of(target, model.layout(), workers) : std::vector<Matrix>(),
                   effort, workers);
  shrink(start, model.layout(), shortfalls(start, model.layout(), 1e-8, workers));
  return faded(std::move(start), rates);
}

LagFit fit_lags(const SeriesModel& model, const Autocorrelation& target, OnInfeasible on_infeasible,
                double sampling_error, RepairEffort effort, const Workers& workers) {
  const SeriesLayout& layout = model.layout();
  const bool must_be_feasible = on_infeasible == OnInfeasible::raise;
  LagFit fit{solved_lags(model, target, must_be_feasible, sampling_error, workers)};

  // Rounding in a factor must stay far below the least eigenvalue, or the variance would drift.
  const double floor = target.lags() <= 2 && !layout.has_runs()
                           ? 1e-13 * static_cast<double>(layout.variables)
                           : 1e-9;
  const Vector short_by = shortfalls(fit.gaussian, layout, floor, workers);
  fit.repaired = short_by.maxCoeff() > 1e-7;
  if (fit.repaired) {
    if (must_be_feasible) check_possible(target, layout, workers);
    fit.gaussian = repaired_lags(model, target, fit.gaussian, Vector::Zero(layout.seasons),
                                 sampling_error > 0, effort, workers);
  } else {
    shrink(fit.gaussian, layout, short_by);
  }
  return fit;
}

}  // namespace variates::detail
