#include "series/lag_repair.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/cholesky.hpp"
#include "linalg/spectrum.hpp"

namespace variates::detail {
namespace {

// For estimates, a miss beyond this counts by its fourth power, so that no entry is far off.
constexpr double usual_miss = 0.005;

struct RepairLimits {
  double tolerance;  // of the last move, and of the gap between a window and its copy
  double tangent;    // how far one is trusted
  double rounds;
};

constexpr RepairLimits limits_if_stated{1e-7, 1e-5, 2000};
constexpr RepairLimits limits_if_estimated{1e-5, 2e-3, 300};

}  // namespace

void mirror_lag_zero(Autocorrelation& acf) {
  for (Index s = 0; s < acf.seasons(); ++s) {
    for (Index i = 0; i < acf.variables(); ++i) {
      for (Index j = 0; j < i; ++j) acf(s, 0, j, i) = acf(s, 0, i, j);
    }
  }
}

LagRepair::LagRepair(const SeriesModel& model, const Autocorrelation& target, Autocorrelation start,
                     Vector rates)
    : model_(model),
      target_(target),
      gaussian_(std::move(start)),
      rates_(std::move(rates)),
      size_((target.lags() + 1) * target.variables()),
      entries_(target.values().size()),
      duals_(target.seasons(), Matrix::Zero(size_, size_)),
      aims_(duals_) {
  for (Index s = 0; s < target.seasons(); ++s) {
    each_window_entry(gaussian_, model_.layout(), s,
                      [&](Index, Index, Index e) { ++entries_[e].copies; });
  }
}

const Autocorrelation& LagRepair::run(std::span<const Matrix> floors, RepairEffort effort,
                                      const Workers& workers) {
  const RepairLimits limits = floors.empty() ? limits_if_stated : limits_if_estimated;
  const double work = static_cast<double>(target_.seasons()) * (std::pow(size_, 3) + 4e3);
  const auto rounds =
      static_cast<int>(effort == RepairEffort::full ? std::clamp(4e9 / work, 60.0, limits.rounds)
                                                    : std::clamp(4e6 / work, 4.0, 50.0));
  for (int round = 0; round < rounds; ++round) {
    if (round % 10 == 0) take_tangents(!floors.empty(), workers);
    const double gap = project(floors, workers);
    const double move = pull();
    if (round % 10 == 0 && round > 0 && std::max(gap, move) < limits.tolerance) break;
    if (round % 5 == 4) balance(gap, stiffness_ * move * 10);
  }
  mirror_lag_zero(gaussian_);
  return gaussian_;
}

void LagRepair::take_tangents(bool is_estimate, const Workers& workers) {
  const double trusted = (is_estimate ? limits_if_estimated : limits_if_stated).tangent;
  SeriesModel::each_entry(
      target_, workers, [&](Index s, Index k, Index i, Index j, const Workers& own) {
        Entry& entry = entries_[target_.place(s, k, i, j)];
        if (std::isnan(target_(s, k, i, j))) {
          entry.weight = 1e-4;
          return;
        }
        const double rho = std::clamp(gaussian_(s, k, i, j), -0.9999, 0.9999);
        // Near ±1, the map of a law with atoms bends sharply.
        if (std::abs(rho - entry.at) >= std::min(trusted, (1 - std::abs(rho)) / 2)) {
          const double step = std::copysign(1e-5, rho);
          const double fade = std::exp(-rates_[s] * static_cast<double>(k));
          entry.at = rho;
          entry.value = model_.corr(s, k, i, j, fade * rho, own);
          entry.slope = (entry.value - model_.corr(s, k, i, j, fade * (rho - step), own)) / step;
        }
        const double slope = entry.slope;
        const double miss = target_(s, k, i, j) - entry.value - slope * (rho - entry.at);
        const double excess = is_estimate ? std::min(std::pow(miss / usual_miss, 2), 100.0) : 0;
        // The matrix of lag 0 has each entry twice.
        const double count = k == 0 ? 2 : 1;
        entry.weight = count * (1 + 3 * excess) * (slope * slope + std::abs(miss) * slope) + 1e-9;
        entry.pull = entry.weight * rho + count * (1 + excess) * slope * miss;
      });
}

// Gives how far the copies are from the windows.
double LagRepair::project(std::span<const Matrix> floors, const Workers& workers) {
  Vector gaps(target_.seasons());
  const Workers team = workers.worth(static_cast<double>(gaps.size()) * std::pow(size_, 3));
  team.run(gaps.size(), [&](Index s, int worker) {
    const Workers own = gaps.size() == 1 ? workers : team.inside(worker);
    const Matrix shifted = window_of(gaussian_, model_.layout(), s) + duals_[s];
    Matrix negative = Matrix::Zero(size_, size_);
    const Matrix above = floors.empty() ? shifted : shifted - floors[s];
    if (!cholesky(above, own)) {
      const Spectrum eigen = spectrum(above, own);
      const Index count = std::max<Index>((eigen.values.array() < 0).count(), 1);
      negative = -outer_square(eigen.vectors.leftCols(count) *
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
double LagRepair::pull() {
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

void LagRepair::balance(double gap, double move) {
  const double factor = gap > 3 * move && stiffness_ < 1e4    ? 2
                        : move > 3 * gap && stiffness_ > 1e-4 ? 0.5
                                                              : 1;
  stiffness_ *= factor;
  for (Matrix& dual : duals_) dual /= factor;
}

}  // namespace variates::detail
