#include "series/series_order.hpp"

#include <cmath>

#include "matching/tail_weight.hpp"
#include "numerics/normal.hpp"
#include "random/draws.hpp"
#include "series/swap_effects.hpp"

namespace variates::detail {
namespace {

Vector flat(const Autocorrelation& table) {
  return Vector::Map(table.values().data(), std::ssize(table.values()));
}

// Some neighbouring ranks, with the share of a move that they take, and the furthest that they go.
struct Band {
  Index end;
  double share;
  double down;
  double up;
};

// Where values crowd, a small move passes many ranks and gains little, and the neighbours of an
// extreme would be thrown across them all. Empty for values that need no such care.
std::vector<Band> bands_of(const SortedValues& values) {
  std::vector<Band> bands;
  if (TailWeight(values).rank_sensitivity() < 3 || values.is_coarse()) return bands;
  const auto rank_at = [&](double score) {
    return static_cast<Index>(normal_cdf(score) * static_cast<double>(values.size()));
  };
  const auto value_at = [&](double score) {
    const Index rank = std::min(rank_at(score), values.size() - 1);
    return (values.at(rank) - values.centre()) * values.scale() +
           (values.offsets().empty() ? 0 : values.offsets()[rank]);
  };
  for (int k = -24; k <= 24; ++k) {
    const double score = k / 8.0;
    const double down = value_at(score - 0.5) - value_at(score);
    const double up = value_at(score + 0.5) - value_at(score);
    const double slope = std::min(2 * (up - down), 1.0);
    bands.push_back(
        {k == 24 ? values.size() : rank_at(score + 0.0625), slope, down, k == 24 ? HUGE_VAL : up});
  }
  return bands;
}

// A rank whose value is about `distance` from that of `rank`, and differs if it can.
Index partner_among(std::span<const double> all, Index rank, double distance, Draws& draws) {
  const Index last = std::ssize(all) - 1;
  const auto beyond = std::ranges::upper_bound(all, all[rank] + distance) - all.begin();
  Index other = std::clamp<Index>(distance > 0 ? beyond : beyond - 1, 0, last);
  if (all[other] == all[std::min(other + 1, last)] ||
      all[other] == all[std::max<Index>(other - 1, 0)]) {
    const auto [from, to] = std::equal_range(all.begin(), all.end(), all[other]);
    other =
        (from - all.begin()) + static_cast<Index>(draws.uniform() * static_cast<double>(to - from));
  }
  return other;
}

// Each filter moves the scores, and the values of each season follow in their rank order. The
// scores keep what was too little to change a rank, so that small steps add up. Where that stalls,
// swaps take over.
class SeriesSearch {
 public:
  SeriesSearch(const std::vector<SortedValues>& values, SeriesEstimator& estimator, Matrix start,
               const Autocorrelation& target, const Seed& seed, const Workers& workers)
      : target_(target),
        estimator_(estimator),
        times_(estimator.steps()),
        workers_(workers),
        d_(start.cols()),
        lags_(target.lags()),
        ascending_(times_.rows(), d_),
        gathered_(times_.is_stationary() ? 0 : times_.rows(), d_),
        rankers_(ceil_div(times_.rows(), times_.seasons()), std::ssize(values), workers),
        stream_(seed, 0),
        best_{estimator.new_series(), std::move(start), StepsByRank(times_.rows(), d_)},
        trial_{estimator.new_series(), {}, StepsByRank(times_.rows(), d_)} {
    for (const SortedValues& column : values) {
      const auto [s, i] = std::array{std::ssize(groups_) / d_, std::ssize(groups_) % d_};
      groups_.push_back(
          {s, i, times_.first(s), column.size(), column.is_constant(), bands_of(column)});
      ascending_.col(i).segment(times_.first(s), column.size()) =
          (Vector::Map(column.read(0, column.size(), nullptr), column.size()).array() -
           column.centre()) *
              column.scale() -
          column.drift();
    }
    stream_.fill_bits({&tie_key_, 1});
    follow_scores(best_);
    for (Index i = 0; i < d_; ++i) best_.scores.col(i) = best_.series.z.column(i);
    for (Index k = 0; const Group& group : groups_) {
      for (Index rank = group.first; const float offset : values[k++].offsets()) {
        best_.scores(best_.steps(rank++, group.i), group.i) += offset;
      }
    }
  }

  [[nodiscard]] const Autocorrelation& acf() const { return best_.series.acf; }
  [[nodiscard]] double squares() const { return best_.squares; }
  [[nodiscard]] StepsByRank take_steps() { return std::move(best_.steps); }

  void iterate() {
    const double before = best_.squares;
    if (gain_ > 0.01) filter();
    if (best_.squares > before / 2) swap();
  }

 private:
  // The values of variable i in one season, whose ranks start at `first`.
  struct Group {
    Index season;
    Index i;
    Index first;
    Index size;
    bool is_constant;
    std::vector<Band> bands;
  };

  struct Order {
    MeasuredSeries series;
    Matrix scores;
    StepsByRank steps;
    double squares = 0;
  };

  [[nodiscard]] Autocorrelation residual(const Order& order) const {
    Autocorrelation left = target_;
    for (std::size_t e = 0; double& x : left.values()) x -= order.series.acf.values()[e++];
    return left;
  }

  void measure(Order& order) const {
    estimator_.measure(order.series);
    order.squares = flat(residual(order)).squaredNorm();
  }

  void follow_scores(Order& order) {
    rankers_.run(std::ssize(groups_), [&](Index k, ColumnRankers::Rank rank) {
      const Group& group = groups_[k];
      const std::span places =
          times_.is_stationary() ? std::span<const Row>() : times_.places(group.season);
      Row* const steps = order.steps.col(group.i).data() + group.first;
      if (group.is_constant) {
        std::ranges::copy(places, steps);
        return;
      }
      const double* const all = &order.scores(0, group.i);
      double* const own = places.empty() ? nullptr : &gathered_(group.first, group.i);
      std::ranges::transform(places, own, [&](Row place) { return all[place]; });
      double* const z = order.series.z[group.i];
      rank(std::span(places.empty() ? all : own, group.size), tie_key_ + k,
           [&](Index first, std::span<const Row> rows) {
             const std::span to(steps + first, rows.size());
             std::ranges::copy(rows, to.begin());
             if (!places.empty()) {
               for (Row& step : to) step = places[step];
             }
             const double* value = &ascending_(group.first + first, group.i);
             for (const Row step : to) z[step] = *value++;
           });
    });
    measure(order);
  }

  void restrain(Matrix& moves) const {
    for (const Group& group : groups_) {
      for (Index rank = 0; const Band& band : group.bands) {
        for (; rank < band.end; ++rank) {
          double& move = moves(best_.steps(group.first + rank, group.i), group.i);
          move = std::min(std::max(band.share * move, band.down), band.up);
        }
      }
    }
  }

  void filter() {
    const bool was_far = std::exchange(was_far_, largest_miss(target_, acf()) > 0.02);
    estimator_.moves_for(best_.series, residual(best_), gain_, was_far, trial_.scores);
    restrain(trial_.scores);
    trial_.scores += best_.scores;
    follow_scores(trial_);
    const bool is_better = trial_.squares < best_.squares;
    const Vector wanted = flat(residual(best_));
    const Vector done = flat(trial_.series.acf) - flat(acf());
    const double ratio = std::clamp(wanted.dot(done) / (done.squaredNorm() + 1e-300), 0.7, 1.5);
    gain_ = is_better ? std::min(ratio * gain_, 3.0) : gain_ / 3;
    if (is_better) std::swap(best_, trial_);
  }

  [[nodiscard]] Index tries_for(const Group& group) const {
    const Index tries = std::clamp<Index>(std::max(group.size / 4, 100 * lags_), 2000, 200'000);
    // Each of many short seasons has few swaps to try.
    return times_.seasons() > 1 ? std::min(tries, group.size * group.size) : tries;
  }

  // Two ranks whose swap may suit misses whose sum of squares is `squares`. Try k takes turns among
  // all ranks and the two tails, which have the gaps that a filter can't bridge.
  std::array<Index, 2> ranks_to_try(const Group& group, Index k, double squares,
                                    Draws& draws) const {
    const auto n = static_cast<double>(group.size);
    const auto depth =
        static_cast<Index>(k % 2 == 0 ? n * draws.uniform() : std::pow(n, draws.uniform()) - 1);
    const Index rank = k % 4 < 2 ? depth : group.size - 1 - depth;
    const double distance = n * std::sqrt(squares) / static_cast<double>((2 * lags_ + 1) * d_) *
                            std::exp2(8 * draws.uniform() - 4);
    const std::span values(&ascending_(group.first, group.i), group.size);
    const Index other =
        partner_among(values, rank, (draws.uniform() < 0.5 ? 1 : -1) * (distance + 1e-12), draws);
    return {group.first + rank, group.first + other};
  }

  // The share of the squares that a swap across so many ranks must gain, or the bulk of a heavy
  // tail would be shuffled. Short seasons pay less, as they have few other swaps.
  [[nodiscard]] double price(const Group& group, Index ranks) const {
    const auto scale =
        static_cast<double>(group.size * std::clamp<Index>(1000, group.size, times_.rows()));
    return std::min((group.bands.empty() ? 20 : 400) * static_cast<double>(std::abs(ranks)) / scale,
                    0.2) +
           1e-9;
  }

  template <class Effects>
  void swap_values(const Group& group, Effects effects, Draws& draws) {
    const Index i = group.i;
    const Index tries = tries_for(group);
    const double before = effects.squares();
    double squares = before;
    for (Index k = 0; k < tries && squares > 1e-4 * before; ++k) {
      if (k % 1024 == 0) workers_.poll();
      const auto [rank, other] = ranks_to_try(group, k, squares, draws);
      if (ascending_(rank, i) == ascending_(other, i)) continue;
      const auto [a, b] = std::array<Index, 2>{best_.steps(rank, i), best_.steps(other, i)};
      const double after = effects.after(a, b);
      if (!(after < squares * (1 - price(group, rank - other)))) continue;
      squares = after;
      effects.accept();
      std::swap(best_.series.z[i][a], best_.series.z[i][b]);
      std::swap(best_.scores(a, i), best_.scores(b, i));
      std::swap(best_.steps(rank, i), best_.steps(other, i));
    }
    effects.finish();
  }

  void swap() {
    Draws draws(stream_);
    Autocorrelation left = residual(best_);
    std::vector<double> slopes(best_.series.pairs.size());
    std::ranges::transform(best_.series.pairs, slopes.begin(), &PairSums::slope);
    for (const Group& group : groups_) {
      if (times_.is_stationary()) {
        swap_values(group, StationarySwapEffects(best_.series.z, left, group.i), draws);
      } else if (!group.is_constant) {
        swap_values(
            group,
            SeasonalSwapEffects(estimator_, best_.series, left, slopes, group.season, group.i),
            draws);
      }
    }
    measure(best_);
  }

  const Autocorrelation& target_;
  SeriesEstimator& estimator_;
  const MatchedSteps& times_;
  const Workers& workers_;
  Index d_;
  Index lags_;
  Matrix ascending_;
  Matrix gathered_;  // the scores, one season after another
  std::vector<Group> groups_;
  ColumnRankers rankers_;
  Stream stream_;
  std::uint64_t tie_key_ = 0;
  Order best_;
  Order trial_;
  bool was_far_ = true;
  double gain_ = 1;
};

}  // namespace

StepsByRank order_series(const std::vector<SortedValues>& values, SeriesEstimator& estimator,
                         Matrix start, SeriesMatch& report, const SeriesMatchOptions& options,
                         const Workers& workers) {
  SeriesSearch search(values, estimator, std::move(start), report.target, options.seed.derive(1),
                      workers);
  const double aim = options.tol.value_or(1e-5);
  for (int done = 0, stalls = 0;; ++done) {
    report.history.push_back(report.max_error = largest_miss(report.target, search.acf()));
    if (options.on_iteration) options.on_iteration(done, report.max_error);
    if (done == options.max_iter || (aim > 0 && (report.max_error <= aim || stalls == 3))) break;
    const double before = search.squares();
    search.iterate();
    stalls = search.squares() > 0.98 * before ? stalls + 1 : 0;
  }
  report.acf = search.acf();
  report.converged = report.max_error <= options.tol.value_or(1e-4);
  return search.take_steps();
}

}  // namespace variates::detail
