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

// For estimates, a miss beyond this counts by its fourth power, so that no entry is far off.
constexpr double usual_miss = 0.005;

void mirror_lag_zero(Autocorrelation& acf) {
  for (Index s = 0; s < acf.seasons(); ++s) {
    for (Index i = 0; i < acf.variables(); ++i) {
      for (Index j = 0; j < i; ++j) acf(s, 0, j, i) = acf(s, 0, i, j);
    }
  }
}

// The alternating direction method of multipliers. Each season's window has a copy that is kept
// semidefinite, and each entry is pulled between its copies and a tangent to its correlation map.
// The entries are those before the fading at `rates`. For estimates there are `floors`, and it is
// each window less its floor that is kept semidefinite.
class LagRepair {
 public:
  LagRepair(const SeriesModel& model, const Autocorrelation& target, Autocorrelation& gaussian,
            const Vector& rates, std::span<const Matrix> floors, const Workers& workers)
      : model_(model),
        target_(target),
        gaussian_(gaussian),
        rates_(rates),
        floors_(floors),
        workers_(workers),
        size_((target.lags() + 1) * target.variables()),
        entries_(target.values().size()),
        duals_(target.seasons(), Matrix::Zero(size_, size_)),
        aims_(duals_) {
    for (Index s = 0; s < target.seasons(); ++s) {
      each_window_entry(gaussian_, model_.layout(), s,
                        [&](Index, Index, Index e) { ++entries_[e].copies; });
    }
  }

  void run(RepairEffort effort) {
    const double work = static_cast<double>(target_.seasons()) * (std::pow(size_, 3) + 4e3);
    const auto rounds =
        static_cast<int>(effort == RepairEffort::full ? std::clamp(4e9 / work, 60.0, 2000.0)
                                                      : std::clamp(4e6 / work, 4.0, 50.0));
    for (int round = 0; round < rounds; ++round) {
      if (round % 10 == 0) take_tangents();
      const double gap = project();
      const double move = pull();
      if (round % 10 == 0 && round > 0 && gap < tolerance() && move < tolerance()) break;
      if (round % 5 == 4) balance(gap, stiffness_ * move * 10);
    }
    mirror_lag_zero(gaussian_);
  }

 private:
  struct Entry {
    double copies = 0;
    double sum = 0;
    double at = HUGE_VAL;  // where the tangent was taken
    double weight = 0;
    double pull = 0;  // weight × the tangent's solution
  };

  [[nodiscard]] double tolerance() const { return floors_.empty() ? 1e-7 : 2e-6; }

  void take_tangents() {
    SeriesModel::each_entry(
        target_, workers_, [&](Index s, Index k, Index i, Index j, const Workers& own) {
          Entry& entry = entries_[target_.place(s, k, i, j)];
          const double rho = std::clamp(gaussian_(s, k, i, j), -0.9999, 0.9999);
          if (std::abs(rho - entry.at) < 100 * tolerance()) return;
          entry.at = rho;
          if (std::isnan(target_(s, k, i, j))) {
            entry.weight = 1e-4;
            return;
          }
          const double step = std::copysign(1e-5, rho);
          const double fade = std::exp(-rates_[s] * static_cast<double>(k));
          const double value = model_.corr(s, k, i, j, fade * rho, own);
          const double slope = (value - model_.corr(s, k, i, j, fade * (rho - step), own)) / step;
          // The matrix of lag 0 has each entry twice.
          const double count = k == 0 ? 2 : 1;
          const double miss = target_(s, k, i, j) - value;
          const double excess =
              floors_.empty() ? 0 : std::min(std::pow(miss / usual_miss, 2), 100.0);
          entry.weight = count * (1 + 3 * excess) * (slope * slope + std::abs(miss) * slope) + 1e-9;
          entry.pull = entry.weight * rho + count * (1 + excess) * slope * miss;
        });
  }

  // Gives how far the copies are from the windows.
  double project() {
    Vector gaps(target_.seasons());
    const Workers team = workers_.worth(static_cast<double>(gaps.size()) * std::pow(size_, 3));
    team.run(gaps.size(), [&](Index s, int worker) {
      const Workers own = gaps.size() == 1 ? workers_ : team.inside(worker);
      const Matrix shifted = window_of(gaussian_, model_.layout(), s) + duals_[s];
      Matrix negative = Matrix::Zero(size_, size_);
      const Matrix above = floors_.empty() ? shifted : shifted - floors_[s];
      if (!cholesky(above, own)) {
        const Spectrum eigen = spectrum(above, own);
        const Index count = std::max<Index>((eigen.values.array() < 0).count(), 1);
        negative =
            -outer_square(eigen.vectors.leftCols(count) *
                              (-eigen.values.head(count)).cwiseMax(0).cwiseSqrt().asDiagonal(),
                          own);
      }
      gaps[s] = (negative - duals_[s]).cwiseAbs().maxCoeff();
      aims_[s] = shifted - 2 * negative;
      duals_[s] = std::move(negative);
    });
    return gaps.maxCoeff();
  }

  // Gives the largest move.
  double pull() {
    for (Index s = 0; s < target_.seasons(); ++s) {
      each_window_entry(gaussian_, model_.layout(), s, [&](Index row, Index column, Index e) {
        entries_[e].sum += aims_[s](row, column);
      });
    }
    double largest = 0;
    for (std::size_t e = 0; e < entries_.size(); ++e) {
      Entry& entry = entries_[e];
      if (entry.copies == 0) continue;
      const double rho = (entry.pull + stiffness_ * std::exchange(entry.sum, 0)) /
                         (entry.weight + stiffness_ * entry.copies);
      largest = std::max(largest, std::abs(rho - std::exchange(gaussian_.values()[e], rho)));
    }
    return largest;
  }

  void balance(double gap, double move) {
    const double factor = gap > 3 * move && stiffness_ < 1e4    ? 2
                          : move > 3 * gap && stiffness_ > 1e-4 ? 0.5
                                                                : 1;
    stiffness_ *= factor;
    for (Matrix& dual : duals_) dual /= factor;
  }

  const SeriesModel& model_;
  const Autocorrelation& target_;
  Autocorrelation& gaussian_;
  const Vector& rates_;
  std::span<const Matrix> floors_;
  const Workers& workers_;
  Index size_;
  std::vector<Entry> entries_;
  std::vector<Matrix> duals_;
  std::vector<Matrix> aims_;
  double stiffness_ = 1;
};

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

Autocorrelation solved_lags(const SeriesModel& model, const Autocorrelation& target,
                            bool must_be_feasible, const Workers& workers) {
  Autocorrelation gaussian = target;
  SeriesModel::each_entry(
      target, workers, [&](Index s, Index k, Index i, Index j, const Workers& own) {
        const double corr = target(s, k, i, j);
        const double rho = gaussian(s, k, i, j) =
            std::isnan(corr) ? 0 : model.solve(s, k, i, j, corr, own);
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
                                   const Workers& workers)
    : model_(model),
      target_(target),
      solved_(solved_lags(model, target, false, workers)),
      latest_(solved_),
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
  if (is_valid) {
    latest_ = solved_;
  } else {
    const Vector rates = Vector::Zero(layout.seasons);
    LagRepair(model_, target_, latest_, rates, floors, workers).run(effort);
  }
  Autocorrelation fast = memory.taken_from(latest_, layout, workers);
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
  const std::vector<Matrix> floors =
      is_estimate ? floors_of(target, model.layout(), workers) : std::vector<Matrix>();
  LagRepair(model, target, start, rates, floors, workers).run(effort);
  shrink(start, model.layout(), shortfalls(start, model.layout(), 1e-8, workers));
  return faded(std::move(start), rates);
}

LagFit fit_lags(const SeriesModel& model, const Autocorrelation& target, OnInfeasible on_infeasible,
                bool is_estimate, RepairEffort effort, const Workers& workers) {
  const SeriesLayout& layout = model.layout();
  const bool must_be_feasible = on_infeasible == OnInfeasible::raise;
  LagFit fit{solved_lags(model, target, must_be_feasible, workers)};

  // Rounding in a factor must stay far below the least eigenvalue, or the variance would drift.
  const double floor = target.lags() <= 2 && !layout.has_runs()
                           ? 1e-13 * static_cast<double>(layout.variables)
                           : 1e-9;
  const Vector short_by = shortfalls(fit.gaussian, layout, floor, workers);
  fit.repaired = short_by.maxCoeff() > 1e-7;
  if (fit.repaired) {
    if (must_be_feasible) check_possible(target, layout, workers);
    fit.gaussian = repaired_lags(model, target, fit.gaussian, Vector::Zero(layout.seasons),
                                 is_estimate, effort, workers);
  } else {
    shrink(fit.gaussian, layout, short_by);
  }
  return fit;
}

}  // namespace variates::detail
