#include "fields/neighbours/factor_plan.hpp"

#include <atomic>
#include <cmath>

#include "core/checks.hpp"
#include "linalg/spectrum.hpp"

namespace variates::detail {
namespace {

// The numbers of neighbours that a level may have.
constexpr std::array<Index, 14> neighbour_ladder{35,  43,  55,  63,  71,  83,  99,
                                                 119, 147, 187, 235, 299, 379, 479};

// Levels with fewer entries, or with under half as many as all before, are joined to the next.
constexpr Index fewest_in_level = 200;

std::vector<std::uint8_t> channels_of(const Places& places, Index channels) {
  std::vector<std::uint8_t> all(channels > 1 ? places.numbers.size() : 0);
  for (std::size_t k = 0; k < all.size(); ++k) all[k] = places.numbers[k] % channels;
  return all;
}

}  // namespace

FactorPlan::FactorPlan(const Covariance& covariance, const Places& places, const Vector* noises,
                       const Matrix& metric, const Workers& workers)
    : tree_(metric.isIdentity(0) ? places.positions
                                 : Matrix(places.positions.lazyProduct(metric.transpose())),
            channels_of(places, covariance.channels()), workers),
      entries_{
          covariance, CovarianceTable::of(covariance, extent_of(places.positions)), {}, {}, {}} {
  const Index n = tree_.size();
  const Index p = covariance.channels();
  const Index dimensions = places.positions.cols();
  entries_.entries.resize(n + 1);
  entries_.entries[n] = {};
  entries_.channels.resize(p > 1 ? n : 0);
  entries_.sites.resize(noises != nullptr ? n : 0);
  workers.worth(20 * static_cast<double>(n))
      .run_blocks(n, 1 << 15, [&](Index first, Index count, int) {
        for (Index rank = first; rank < first + count; ++rank) {
          const Index k = tree_.order()[rank];
          RankedEntries::Entry& entry = entries_.entries[rank];
          entry = {0, 0, 0, noises != nullptr ? (*noises)[k] : 0};
          for (Index a = 0; a < dimensions; ++a) entry[a] = places.positions(k, a);
          if (p > 1) entries_.channels[rank] = places.numbers[k] % p;
          if (noises != nullptr) {
            entries_.sites[rank] = static_cast<std::int32_t>(places.numbers[k] / p);
          }
        }
      });
  lines_ = QuickSolver::lines_of(entries_);
  // Correlations near 1 hardly show the error of fewer, but kriging under a smooth kernel does.
  // On a line, fewer would too often lie all on one side, at a gap.
  const Index fewest = (dimensions < 3 ? 35 : 43) * std::min<Index>(p + 1, 5) / 2;
  const Index step = std::ranges::lower_bound(neighbour_ladder, fewest) - neighbour_ladder.begin();
  for (Index first = 0; const Index end : tree_.levels()) {
    if (end - first < std::max(fewest_in_level, first / 2) && (end < n || first == n)) continue;
    levels_.push_back({first, end - first, step});
    first = end;
  }
}

// Without a table, each covariance is evaluated in every metric, for every pair of channels. A
// repaired one is a mixture of many kernels.
double FactorPlan::row_nanoseconds(Index step) const {
  const Covariance& covariance = entries_.covariance;
  const Index p = covariance.channels();
  const auto evaluations = static_cast<double>(covariance.metrics().count() * p * (p + 1));
  const double each = entries_.table ? 0.9 : (covariance.miss() > 1e-4 ? 15 : 4) * evaluations;
  const auto m = static_cast<double>(neighbour_ladder[step]);
  return m * (12 + m * (each / 2 + m / 130));
}

std::vector<FactorPlan::WeakEntry> FactorPlan::trial(const Level& level, Index count,
                                                     bool must_be_valid,
                                                     const Workers& workers) const {
  const Index most = neighbour_ladder[level.step];
  const Index tried = 2 * most + 16;
  count = std::min(count, level.count);
  std::vector<WeakEntry> results(count);
  std::atomic<bool> is_invalid = false;
  workers.worth(5 * row_nanoseconds(level.step) * static_cast<double>(count))
      .run_blocks(count, 16, [&](Index first, Index rows, int /*worker*/) {
        PointTree::Search search(tree_);
        RowSolver solver(entries_, most, ridge_);
        std::vector<std::int32_t> lists(simd::width * tried);
        RowSolver::Lanes lanes;
        for (Index k = first; k < first + rows; k += simd::width) {
          for (Index j = 0; j < simd::width; ++j) {
            // The golden ratio keeps the rows out of step with any pattern in the points.
            const Index own = std::min(k + j, count - 1);
            const double within = std::fmod(static_cast<double>(own + 1) * 0.6180339887, 1.0);
            const Index from = own * level.count / count;
            const Index room = (own + 1) * level.count / count - from;
            lanes[j] = {level.first + from + static_cast<Index>(within * static_cast<double>(room)),
                        &lists[j * tried]};
            search.nearest(lanes[j].rank, std::span(&lists[j * tried], tried));
          }
          solver.solve(lanes);
          const simd::Doubles neglected = solver.neglected(lanes, tried);
          for (Index j = 0; j < std::min(simd::width, count - k); ++j) {
            results[k + j] = {neglected[j], tree_.order()[lanes[j].rank]};
          }
        }
        if (solver.has_met_invalid()) is_invalid = true;
      });
  return is_invalid && must_be_valid ? std::vector<WeakEntry>() : results;
}

// It takes the mean of the worst few rows, which is steadier than the very worst.
bool FactorPlan::measure(Level& level, const Workers& workers) const {
  // A large level's time hangs on its choice, and a small one's on its trials.
  const Index worst = std::clamp<Index>(level.count / 5000, 2, 12);
  std::vector<WeakEntry> rows = trial(level, 16 * worst, true, workers);
  std::ranges::sort(rows, std::greater(), &WeakEntry::neglected);
  level.neglected = 0;
  for (Index k = 0; k < std::min(worst, std::ssize(rows)); ++k) {
    level.neglected += rows[k].neglected / static_cast<double>(worst);
  }
  return !rows.empty();
}

bool FactorPlan::choose(const Aim& aim, double most_ridge, const Workers& workers) {
  for (; ridge_ <= most_ridge; ridge_ *= 30) {
    if (climb(aim, workers)) return true;
  }
  return false;
}

bool FactorPlan::climb(const Aim& aim, const Workers& workers) {
  const auto channels = static_cast<double>(entries_.covariance.channels());
  const double usual = aim.effort * (2e8 + 2.5e3 * static_cast<double>(tree_.size()) * channels);
  const double most_links = 3e7 + 100 * static_cast<double>(tree_.size());
  double time = 0;
  double links = 0;
  const auto count_in = [&](const Level& level, double times) {
    time += times * static_cast<double>(level.count) * row_nanoseconds(level.step);
    links += times * static_cast<double>(level.count * neighbour_ladder[level.step]);
  };
  std::vector<Level*> open;
  for (Level& level : levels_) {
    if (!measure(level, workers)) return false;
    count_in(level, 1);
    open.push_back(&level);
  }
  // The levels' errors add up, and those of a small level are cheaper to shrink.
  const auto urgency = [&](const Level* level) {
    const double share = 3 * static_cast<double>(level->count) / static_cast<double>(tree_.size());
    return level->neglected / std::pow(std::clamp(share, 0.03, 1.0), 0.15);
  };
  // There is little use in making any level much better than one that can't improve.
  for (double enough = aim.wanted; !open.empty();) {
    const auto worst = std::ranges::max_element(open, {}, urgency);
    Level& level = **worst;
    if (urgency(&level) <= enough) break;
    Level next = level;
    next.step = std::min(level.step + 1, std::ssize(neighbour_ladder) - 1);
    // A step is skipped if even an error that falls as the cube of the neighbours would need more.
    if (next.step + 1 < std::ssize(neighbour_ladder) && neighbour_ladder[next.step] < 150) {
      const double ratio = static_cast<double>(neighbour_ladder[level.step]) /
                           static_cast<double>(neighbour_ladder[next.step]);
      next.step +=
          static_cast<Index>(urgency(&level) * std::pow(ratio, 3) > std::max(aim.needed, enough));
    }
    count_in(level, -1);
    count_in(next, 1);
    if (next.step > level.step && links <= most_links &&
        time <= (urgency(&level) > aim.needed ? 25 : 1) * usual) {
      if (!measure(next, workers)) return false;
      level = next;
      continue;
    }
    count_in(next, -1);
    count_in(level, 1);
    enough = std::max(enough, 0.6 * level.neglected);
    open.erase(worst);
  }
  return true;
}

Index FactorPlan::links() const {
  Index sum = 0;
  for (const Level& level : levels_) sum += level.count * neighbour_ladder[level.step];
  return sum;
}

NeighbourFactor FactorPlan::factor(const Workers& workers) const {
  const Index n = tree_.size();
  NeighbourFactor factor;
  factor.ridge_ = ridge_;
  factor.order_ = tree_.order();
  factor.ranks_.resize(n);
  factor.starts_.resize(n + 1);
  factor.starts_[0] = 0;
  std::vector<Level> tasks;
  for (const Level& level : levels_) {
    const Index end = level.first + level.count;
    for (Index rank = level.first; rank < end; ++rank) {
      factor.starts_[rank + 1] = factor.starts_[rank] + neighbour_ladder[level.step];
      factor.ranks_[factor.order_[rank]] = static_cast<std::int32_t>(rank);
    }
    const Index rows = round_up(static_cast<Index>(3e6 / row_nanoseconds(level.step)) + 1, 16);
    for (Index first = level.first; first < end; first += rows) {
      tasks.push_back({first, std::min(rows, end - first), level.step});
    }
  }
  check_fits_in_memory(text("A field of ", n, " values at points"),
                       8 * static_cast<double>(factor.links()));
  factor.neighbours_.resize(factor.links());
  factor.weights_.resize(factor.links());
  factor.deviations_.resize(n);
  workers.worth(30 * static_cast<double>(factor.links())).run(std::ssize(tasks), [&](Index k, int) {
    solve_rows(tasks[k].first, tasks[k].count, neighbour_ladder[tasks[k].step], factor);
  });
  return factor;
}

template <class Solver>
void FactorPlan::solve_lanes(Solver& solver, Index first, Index end, NeighbourFactor& factor) {
  typename Solver::Lanes lanes;
  for (Index j = 0; RowSolver::Lane& lane : lanes) {
    const Index own = std::min(first + j++, end - 1);
    lane = {own, &factor.neighbours_[factor.starts_[own]]};
  }
  solver.solve(lanes);
  const Index most = factor.starts_[first + 1] - factor.starts_[first];
  const Index rows = std::min(std::ssize(lanes), end - first);
  float* const weights = &factor.weights_[factor.starts_[first]];
  for (Index k = 0; k < most; ++k) {
    // Subnormal numbers would slow the draws.
    const auto weight = solver.results().weight(k);
    const auto kept = weight * weight > 1e-30F ? weight : decltype(weight){};
    for (Index j = 0; j < rows; ++j) weights[j * most + k] = static_cast<float>(kept[j]);
  }
  for (Index j = 0; j < rows; ++j) factor.deviations_[first + j] = solver.results().deviation()[j];
}

void FactorPlan::solve_rows(Index first, Index count, Index most, NeighbourFactor& factor) const {
  const Index end = first + count;
  PointTree::Search(tree_).nearest_of_each(first, count, most,
                                           &factor.neighbours_[factor.starts_[first]]);
  if (!lines_.empty()) {
    QuickSolver quick(entries_, lines_, most, ridge_);
    for (; first < end; first += simd::lanes<float>) {
      solve_lanes(quick, first, end, factor);
      if (!quick.is_sound()) break;
    }
  }
  if (first >= end) return;
  RowSolver solver(entries_, most, ridge_);
  for (; first < end; first += simd::width) solve_lanes(solver, first, end, factor);
}

// The tail of what a level's rows neglect is taken to be exponential, as its worst rows show it.
std::vector<FactorPlan::WeakEntry> FactorPlan::weakest(double& beyond,
                                                       const Workers& workers) const {
  constexpr Index tail = 12;
  const double largest = neglected();
  std::vector<WeakEntry> all;
  beyond = 0;
  for (const Level& level : levels_) {
    if (level.neglected < largest / 8 && level.count > 2000) continue;
    const Index count =
        std::clamp<Index>(static_cast<Index>(2e6 / row_nanoseconds(level.step)), 32, 512);
    std::vector<WeakEntry> rows = trial(level, count, false, workers);
    const double untried = static_cast<double>(level.count) / static_cast<double>(rows.size());
    std::ranges::stable_sort(rows, std::greater(), &WeakEntry::neglected);
    rows.resize(std::min(tail, std::ssize(rows)));
    double scale = 0;
    for (const WeakEntry& row : rows) scale += (row.neglected - rows.back().neglected) / (tail - 1);
    beyond = std::max(beyond, rows.front().neglected + scale * std::log(untried));
    all.insert(all.end(), rows.begin(), rows.end());
  }
  std::ranges::stable_sort(all, std::greater(), &WeakEntry::neglected);
  return all;
}

// Along each axis of each metric, the distance is found at which a fifth of the first channel's
// continuous variance is lost. Those distances weigh the metrics.
Matrix metric_of_neighbours(const Covariance& covariance, double farthest) {
  const Metrics& metrics = covariance.metrics();
  const Index d = metrics.dimensions();
  if (metrics.count() == 1) return Matrix::Identity(d, d);
  Matrix form = Matrix::Zero(d, d);
  const double variance = covariance.at_site()(0, 0) - covariance.nugget()(0, 0);
  for (Index k = 0; k < metrics.count(); ++k) {
    const Matrix own = metrics.map(k).transpose().lazyProduct(metrics.map(k));
    const Matrix axes = spectrum(own, Workers()).vectors;
    for (Index a = 0; a < d; ++a) {
      double distance = farthest * 0x1p-30;
      for (double value = variance; distance < farthest && value > 0.8 * variance;) {
        distance *= 1.2;
        covariance.at(0, 0, metrics.distances(distance * axes.col(a).transpose()), {&value, 1});
      }
      form += axes.col(a).lazyProduct(axes.col(a).transpose()) / (distance * distance);
    }
  }
  const Spectrum parts = spectrum(form, Workers());
  return parts.values.cwiseMax(0).cwiseSqrt().asDiagonal() * parts.vectors.transpose();
}

NeighbourFactor factor_of_readings(const Covariance& covariance, const Places& places,
                                   const Vector& noises, const Workers& workers) {
  const Index d = places.positions.cols();
  if (d > 3) {
    refuse("There are too many observations for a field in ", d,
           " dimensions. Give fewer, or use at most 3 dimensions.");
  }
  const double farthest = std::max(extent_of(places.positions), 1e-100);
  FactorPlan plan(covariance, places, &noises, metric_of_neighbours(covariance, farthest), workers);
  plan.choose({5e-4, 2e-3}, 1e3, workers);
  return plan.factor(workers);
}

}  // namespace variates::detail
