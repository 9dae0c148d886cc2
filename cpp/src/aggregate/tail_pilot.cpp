// The pilot draws in stages. The first only explores, and each later one draws mostly from the
// shifts that fit the tail of all rows so far. Those are weighted as draws from the average of the
// stages' laws, so a way to a loss that any stage has seen is kept.
#include "aggregate/tail_pilot.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "aggregate/shift_fit.hpp"
#include "core/checks.hpp"
#include "core/simd.hpp"
#include "numerics/normal.hpp"
#include "numerics/ranking.hpp"

namespace variates::detail {
namespace {

constexpr MixtureShares first_stage_shares{.exploring = 0.75};
constexpr MixtureShares later_stage_shares{.exploring = 0.25, .product = 0.4};
constexpr MixtureShares run_shares{.plain = 0.1, .exploring = 0.08};

// Beside the shifts, whose shares add up to 1: for losses that come from the own noise alone.
constexpr double twist_only_share = 0.04;

constexpr int stages_in_tail = 3;
constexpr Index most_fitted_rows = 2000;

// Shifts alone cover fewer normals than this, and more would leave a product too noisy.
constexpr Index least_product_normals = 3;
constexpr Index most_product_normals = 300;

// More drivers need more rows, as far as the run's size or a few milliseconds allow.
Index blocks_in_stage(const Book& book, Index size) {
  const Drivers drivers = book.rows->drivers();
  const Index count = drivers.normals + (drivers.scale.df > 0 ? 1 : 0);
  const Index wanted = std::min({256 * (count + 1), Index{4096}, (Index{1} << 21) / count});
  const Index quick = std::min(static_cast<Index>(6e6 / book.rows->nanoseconds()),
                               std::max<Index>(size / 14, 1024));
  return ceil_div(std::min(wanted, std::max({size / 24, quick, Index{256}})), book.rows->block());
}

// The rows of all stages.
class PilotRows {
 public:
  void add_stage(const Book& book, const Importance& importance, const Seed& seed, Index blocks,
                 const Workers& workers) {
    const Index block = book.rows->block();
    const Index old = last_stage_start_ = size();
    const Index added = blocks * block;
    drivers_.conservativeResize(old + added, book.rows->drivers().normals + 1);
    for (Vector* each : {&totals_, &own_density_, &interval_ratios_, &density_}) {
      each->conservativeResize(old + added);
    }
    for_each_total_block(
        book, &importance, seed, 0, blocks, workers, [&](Index b, const TotalDrawer& drawer, int) {
          drivers_.middleRows(old + b * block, block) = drawer.drivers();
          totals_.segment(old + b * block, block) = drawer.totals();
          own_density_.segment(old + b * block, block) = drawer.own_density();
          interval_ratios_.segment(old + b * block, block) = drawer.interval_ratios();
        });
    check_finite("The weighted total", {totals_.data(), static_cast<std::size_t>(size())});
    density_.tail(added).setZero();
    for (const DriverMixture& earlier : stages_) {
      density_.tail(added) += earlier.density(drivers_.bottomRows(added), workers);
      workers.poll();
    }
    density_ += stages_.emplace_back(importance.mixture).density(drivers_, workers);
    weights_ = interval_ratios_.array() /
               (density_.array() * own_density_.array() * static_cast<double>(added));
    order_.resize(size());
    Ranker().rank({totals_.data(), order_.size()}, 0, workers,
                  [&](Index rank, std::span<const Row> rows) {
                    for (const Row row : rows) order_[size() - 1 - rank++] = row;
                  });
  }

  [[nodiscard]] Index size() const { return totals_.size(); }

  // Ranks count from the largest total.
  [[nodiscard]] double total(Index rank) const { return totals_[order_[rank]]; }
  [[nodiscard]] double weight(Index rank) const { return weights_[order_[rank]]; }
  [[nodiscard]] double own_density(Index rank) const { return own_density_[order_[rank]]; }
  [[nodiscard]] double interval_ratio(Index rank) const { return interval_ratios_[order_[rank]]; }
  [[nodiscard]] bool is_of_last_stage(Index rank) const {
    return order_[rank] >= last_stage_start_;
  }
  [[nodiscard]] auto drivers(Index rank) const { return drivers_.row(order_[rank]); }

  // That of the total which is exceeded with this probability.
  [[nodiscard]] Index rank_at(double probability) const {
    Index rank = 0;
    while (rank + 1 < size() && (probability -= weight(rank)) > 0) ++rank;
    return rank;
  }

  // The number of rows down to a rank and its ties, or without them if they would swamp the rest.
  [[nodiscard]] Index rows_down_to(Index rank, double rounding) const {
    Index above = 0;
    double mass = 0;
    while (total(above) > total(rank) + rounding) mass += weight(above++);
    Index tied = above;
    double tied_mass = 0;
    while (tied < size() && total(tied) >= total(rank) - rounding) tied_mass += weight(tied++);
    return tied - above > 8 && tied_mass > 4 * mass && (above > 0 || tied_mass > 0.1) ? above
                                                                                      : tied;
  }

 private:
  std::vector<DriverMixture> stages_;
  Index last_stage_start_ = 0;
  Matrix drivers_;
  Vector totals_;
  Vector own_density_;
  Vector interval_ratios_;
  Vector density_;  // of the drivers, summed over the stages
  Vector weights_;  // the probability that each row stands for
  std::vector<Index> order_;
};

// Draws the drivers of rows near a rank again, each twice, with other noise.
double own_noise_near(const Book& book, const PilotRows& pool, Index rank, const Seed& seed,
                      const Workers& workers) {
  const Index pairs = book.rows->block() / 2;
  const Index near = std::min<Index>(pairs, 32);
  const Index first = std::clamp<Index>(rank - near / 2, 0, pool.size() - near);
  const double spread = book.rows->drivers().scale.spread;
  const auto change = [&](MatrixRef normals, std::span<double> scales) {
    for (Index i = 0; i < normals.rows(); ++i) {
      const auto drivers = pool.drivers(first + i / 2 % near);
      for (Index f = 0; f < normals.cols(); ++f) normals(i, f) = drivers[f];
      if (!scales.empty()) scales[i] = spread / std::sqrt(drivers[normals.cols()]);
    }
  };
  const Steering steering{change};
  Stream stream(seed, 0);
  std::vector<double> totals(2 * pairs);
  book.rows->drawer()->add_up(stream, &steering, book.weight_span(), totals, workers);
  double sum = 0;
  for (Index i = 0; i < pairs; ++i) sum += std::pow(totals[2 * i] - totals[2 * i + 1], 2);
  return std::sqrt(sum / static_cast<double>(2 * pairs));
}

TailSketch sketch_of_tail(const Book& book, const PilotRows& pool, double tail, const Seed& seed,
                          const Workers& workers) {
  const Index rank = pool.rank_at(1 - tail);
  const double distance = pool.total(rank) - pool.total(pool.rank_at(0.5));
  const double rise = pool.total(rank) - pool.total(pool.rank_at(std::min(10 * (1 - tail), 0.5)));
  // A few rows may show no rise at all, but no common tail decays faster than the normal one.
  const double least = distance / std::max(std::pow(normal_quantile(1 - tail), 2), 1.0);
  return {distance, std::max(rise / std::log(10.0), least),
          own_noise_near(book, pool, rank, seed, workers)};
}

struct FittedRows {
  Matrix drivers;
  Vector weights;
};

// The first `count` ranks. Those far out count for more, as they do in a shortfall.
FittedRows rows_to_fit(const PilotRows& pool, Index count) {
  const double level = pool.total(count - 1);
  std::vector<double> weights(count);
  double mass = 0;
  double excess = 0;
  for (Index r = 0; r < count; ++r) {
    mass += pool.weight(r);
    excess += pool.weight(r) * (pool.total(r) - level);
  }
  for (Index r = 0; r < count; ++r) {
    const double far = excess > 0 ? std::min((pool.total(r) - level) * mass / excess, 10.0) : 0;
    weights[r] = pool.weight(r) * (1 + far);
  }
  // The heaviest few are cut to one weight, so that they don't decide the fit alone.
  std::vector<double> ranked = weights;
  const auto cut = ranked.end() - 1 - static_cast<Index>(std::sqrt(count) / 2);
  std::nth_element(ranked.begin(), cut, ranked.end());
  for (double& weight : weights) weight = std::min(weight, *cut);

  // Systematic resampling drops most rows of little weight.
  const double unit = std::accumulate(weights.begin(), weights.end(), 0.0) / most_fitted_rows;
  std::vector<Index> kept;
  double light = unit / 2;
  for (Index r = 0; r < count; ++r) {
    if (weights[r] < unit) {
      light += weights[r];
      if (light < unit) continue;
      light -= unit;
    }
    kept.push_back(r);
  }
  Matrix drivers(std::ssize(kept), pool.drivers(0).size());
  Vector kept_weights(drivers.rows());
  for (Index i = 0; i < drivers.rows(); ++i) {
    drivers.row(i) = pool.drivers(kept[i]);
    kept_weights[i] = std::max(weights[kept[i]] / unit, 1.0);
  }
  return {std::move(drivers), std::move(kept_weights)};
}

DriverMixture mixture_of(const Drivers& drivers, double tail, MixtureShares shares,
                         const AggregateTuning& tuning) {
  if (tuning.product_masses.size() == 0) shares.product = 0;
  Matrix shifts = tuning.shifts;
  if (!tuning.twisted.empty()) {
    shifts.conservativeResize(shifts.rows() + 1, shifts.cols());
    shifts.bottomRows(1) = no_shift(drivers.normals);
    shifts(shifts.rows() - 1, shifts.cols() - 1) = twist_only_share;
  }
  return {drivers, tail, shares, std::move(shifts), tuning.product_masses};
}

// The share at which the tail's probability would have had the least variance in the last stage.
// Its rows are new to the tuning, so a law that has only learnt the noise of earlier ones loses.
double best_product_share(const PilotRows& pool, Index count, const Drivers& drivers, double tail,
                          const AggregateTuning& tuning, const Workers& workers) {
  std::vector<Index> ranks;
  for (Index r = 0; r < count; ++r) {
    if (pool.is_of_last_stage(r)) ranks.push_back(r);
  }
  if (ranks.empty() || tuning.product_masses.size() == 0) return 0;
  Matrix rows(std::ssize(ranks), drivers.normals + 1);
  for (Index i = 0; i < rows.rows(); ++i) rows.row(i) = pool.drivers(ranks[i]);
  const auto density = [&](MixtureShares shares, double product) {
    shares.product = product;
    return mixture_of(drivers, tail, shares, tuning).density(rows, workers);
  };
  const Vector drawn = density(later_stage_shares, later_stage_shares.product);
  const Vector without = density(run_shares, 0);
  const Vector with = density(run_shares, 1);
  std::pair best{HUGE_VAL, 0.0};
  for (const double share : {0.0, 0.2, 0.4, 0.6, 0.8, 0.9}) {
    double variance = 0;
    for (Index i = 0; i < rows.rows(); ++i) {
      const double mixed = without[i] + share * (with[i] - without[i]);
      variance += std::pow(pool.interval_ratio(ranks[i]), 2) /
                  (drawn[i] * pool.own_density(ranks[i]) * (run_shares.plain + mixed));
    }
    best = std::min(best, {variance, share});
  }
  return best.second;
}

void refit_tuning(AggregateTuning& tuning, const PilotRows& pool, Index count,
                  const Drivers& drivers, double tail, const Workers& workers) {
  tuning.product_share = best_product_share(pool, count, drivers, tail, tuning, workers);
  const auto [rows, weights] = rows_to_fit(pool, count);
  tuning.shifts = fit_shifts(rows, weights, drivers.scale.df, workers);
  if (drivers.normals < least_product_normals || drivers.normals > most_product_normals) return;
  tuning.product_masses =
      DriverProduct::fit(rows.leftCols(drivers.normals), weights, workers).masses();
}

}  // namespace

AggregateTuning tune_for_tail(const Book& book, const TotalShape& shape, double tail, Index size,
                              const Seed& seed, const Workers& workers) {
  const Drivers drivers = book.rows->drivers();
  const Index blocks = blocks_in_stage(book, size);
  const Index stage_rows = blocks * book.rows->block();
  const Index least_rows = std::max<Index>(32, stage_rows / 25);
  const int most_stages = 5 + static_cast<int>(-std::log10(1 - tail));
  AggregateTuning tuning{.shifts = no_shift(drivers.normals), .twisted = {}};
  std::shared_ptr<const Twist> twist;
  PilotRows pool;
  for (int stage = 0, in_tail = 0; stage < most_stages && in_tail < stages_in_tail; ++stage) {
    const MixtureShares shares = pool.size() == 0 ? first_stage_shares : later_stage_shares;
    const Importance importance{mixture_of(drivers, tail, shares, tuning), twist, tuning.aim};
    pool.add_stage(book, importance, seed.derive(stage), blocks, workers);
    tuning.pilot_rows += stage_rows;

    const Index rank = pool.rank_at(1 - tail);
    const double rounding = shape.rounding(pool.total(rank));
    const Index beyond = pool.rows_down_to(rank, rounding);
    tuning.aim = pool.total(beyond > 0 ? beyond - 1 : 0);
    const bool is_first = stage == 0 && drivers.has_own_noise;
    if (is_first) {
      const TailSketch sketch = sketch_of_tail(book, pool, tail, seed.derive(most_stages), workers);
      tuning.pilot_rows += book.rows->block();
      tuning.twisted = variables_to_twist(book, tail, sketch, workers);
      if (!tuning.twisted.empty()) {
        twist = std::make_shared<const Twist>(book, shape, tuning.twisted, tail, workers);
      }
    }
    if (twist && beyond == 0) tuning.aim += twist->least_step;
    if (is_first && twist) {
      // Beside twisted rows, these would be too few in the tail and too heavy.
      pool = PilotRows();
      continue;
    }
    const Index count = beyond >= least_rows ? beyond : pool.rows_down_to(least_rows, rounding);
    if (count > 0) refit_tuning(tuning, pool, count, drivers, tail, workers);
    if (beyond >= least_rows) ++in_tail;
  }
  return tuning;
}

Importance importance_of(const Book& book, const TotalShape& shape, double tail,
                         const AggregateTuning& tuning, const Workers& workers) {
  const Drivers drivers = book.rows->drivers();
  const auto may_twist = [&](Index j) {
    return drivers.has_own_noise && j >= 0 && j < book.weights.size();
  };
  const Matrix& masses = tuning.product_masses;
  const bool has_product =
      masses.rows() == drivers.normals && masses.cols() == DriverProduct::steps;
  if ((masses.size() > 0 && !has_product) || tuning.shifts.rows() == 0 ||
      tuning.shifts.cols() != drivers.normals + 2 ||
      !std::ranges::all_of(tuning.twisted, may_twist)) {
    refuse("This aggregate was tuned for other factors than its model has here. Run it again.");
  }
  MixtureShares shares = run_shares;
  shares.product = tuning.product_share;
  return {mixture_of(drivers, tail, shares, tuning),
          tuning.twisted.empty()
              ? nullptr
              : std::make_shared<const Twist>(book, shape, tuning.twisted, tail, workers),
          tuning.aim};
}

}  // namespace variates::detail
