#include "series/series_order.hpp"

#include <cmath>

#include "matching/tail_weight.hpp"
#include "numerics/normal.hpp"
#include "random/draws.hpp"
#include "series/lag_tables.hpp"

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

// Each filter moves the scores, and the values follow in their rank order. The scores keep what
// was too little to change a rank, so that small steps add up. Where that stalls, swaps take over.
class SeriesSearch {
 public:
  SeriesSearch(const std::vector<SortedValues>& values, Matrix start, const Autocorrelation& target,
               const Seed& seed, const Workers& workers)
      : target_(target),
        workers_(workers),
        n_(start.rows()),
        d_(start.cols()),
        lags_(target.lags()),
        ascending_(n_, d_),
        rankers_(n_, d_, workers),
        stream_(seed, 0),
        best_{{n_, d_, 2 * lags_}, std::move(start), StepsByRank(n_, d_), target},
        trial_{{n_, d_, 2 * lags_}, {}, StepsByRank(n_, d_), target},
        own_(target) {
    for (Index i = 0; i < d_; ++i) {
      const SortedValues& column = values[i];
      ascending_.col(i) = (Vector::Map(column.read(0, n_, nullptr), n_).array() - column.centre()) *
                              column.scale() -
                          column.drift();
    }
    stream_.fill_bits({&tie_key_, 1});
    follow_scores(best_);
    for (Index i = 0; i < d_; ++i) {
      best_.scores.col(i) = Vector::Map(best_.z[i], n_);
      for (Index rank = 0; const float offset : values[i].offsets()) {
        best_.scores(best_.steps(rank++, i), i) += offset;
      }
      bands_.push_back(bands_of(values[i]));
    }
  }

  [[nodiscard]] const Autocorrelation& acf() const { return best_.acf; }
  [[nodiscard]] double squares() const { return best_.squares; }
  [[nodiscard]] StepsByRank take_steps() { return std::move(best_.steps); }

  void iterate() {
    const double before = best_.squares;
    if (gain_ > 0.01) filter();
    if (best_.squares > before / 2) swap();
  }

 private:
  struct Order {
    LaggedColumns z;
    Matrix scores;
    StepsByRank steps;
    Autocorrelation acf;
    double squares = 0;
  };

  [[nodiscard]] Autocorrelation residual(const Autocorrelation& acf) const {
    Autocorrelation left = target_;
    for (std::size_t e = 0; double& x : left.values()) x -= acf.values()[e++];
    return left;
  }

  void measure(Order& order) const {
    order.acf = order.z.acf(lags_, workers_);
    order.squares = flat(residual(order.acf)).squaredNorm();
  }

  void follow_scores(Order& order) {
    rankers_.run(d_, [&](Index i, ColumnRankers::Rank rank) {
      double* const z = order.z[i];
      rank(std::span(&order.scores(0, i), n_), tie_key_ + i,
           [&](Index first, std::span<const Row> rows) {
             std::ranges::copy(rows, &order.steps(first, i));
             for (const double* value = &ascending_(first, i); const Row row : rows) {
               z[row] = *value++;
             }
           });
    });
    measure(order);
  }

  void restrain(Matrix& moves) const {
    for (Index i = 0; i < d_; ++i) {
      for (Index rank = 0; const Band& band : bands_[i]) {
        for (; rank < band.end; ++rank) {
          double& move = moves(best_.steps(rank, i), i);
          move = std::min(std::max(band.share * move, band.down), band.up);
        }
      }
    }
  }

  void filter() {
    const bool is_far = largest_miss(target_, best_.acf) > 0.02;
    if (own_.lags() != 2 * lags_ || std::exchange(was_far_, is_far)) {
      own_ = best_.z.acf(2 * lags_, workers_);
    }
    was_far_ = is_far;
    Autocorrelation weights = filter_for(residual(best_.acf), own_, workers_);
    for (double& weight : weights.values()) weight *= gain_;
    best_.z.filter(weights, trial_.scores, workers_);
    restrain(trial_.scores);
    trial_.scores += best_.scores;
    follow_scores(trial_);
    const bool is_better = trial_.squares < best_.squares;
    const Vector wanted = flat(residual(best_.acf));
    const Vector done = flat(trial_.acf) - flat(best_.acf);
    const double ratio = std::clamp(wanted.dot(done) / (done.squaredNorm() + 1e-300), 0.7, 1.5);
    gain_ = is_better ? std::min(ratio * gain_, 3.0) : gain_ / 3;
    if (is_better) std::swap(best_, trial_);
  }

  // A rank whose value is about `distance` from that of `rank`, and differs if it can.
  Index partner(Index i, Index rank, double distance, Draws& draws) const {
    const std::span<const double> all(&ascending_(0, i), n_);
    const auto beyond = std::ranges::upper_bound(all, all[rank] + distance) - all.begin();
    Index other = std::clamp<Index>(distance > 0 ? beyond : beyond - 1, 0, n_ - 1);
    if (all[other] == all[std::min(other + 1, n_ - 1)] ||
        all[other] == all[std::max<Index>(other - 1, 0)]) {
      const auto [from, to] = std::equal_range(all.begin(), all.end(), all[other]);
      other = (from - all.begin()) +
              static_cast<Index>(draws.uniform() * static_cast<double>(to - from));
    }
    return other;
  }

  // What swapping the steps a and b of variable i adds to its correlations with variable j at the
  // lags from `lags_` down to -lags_, in column j. Its own are at the positive lags alone.
  void effect_of(Index i, Index a, Index b, Matrix& effect) const {
    const LaggedColumns& z = best_.z;
    const double rise = z[i][b] - z[i][a];
    const double share = rise / static_cast<double>(n_);
    for (Index j = 0; j < d_; ++j) {
      effect.col(j) = share * (Vector::Map(z[j] + a - lags_, effect.rows()) -
                               Vector::Map(z[j] + b - lags_, effect.rows()));
    }
    effect.col(i).head(lags_) += effect.col(i).tail(lags_).reverse();
    effect.col(i).tail(lags_ + 1).setZero();
    if (std::abs(a - b) <= lags_) effect(lags_ - std::abs(a - b), i) -= share * rise;
  }

  void swap_within(Index i, Index tries, Draws& draws) {
    const Autocorrelation all = residual(best_.acf);
    const auto entry = [&](auto& table, Index q, Index j) -> decltype(auto) {
      return q <= lags_ ? table(0, lags_ - q, i, j) : table(0, q - lags_, j, i);
    };
    Matrix left = Matrix::NullaryExpr(2 * lags_ + 1, d_, [&](Index q, Index j) {
      return j == i && q >= lags_ ? 0 : entry(all, q, j);
    });
    const Matrix before = left;
    Matrix effect = left;
    double squares = left.squaredNorm();
    const auto n = static_cast<double>(n_);
    for (Index k = 0; k < tries && squares > 1e-4 * before.squaredNorm(); ++k) {
      if (k % 1024 == 0) workers_.poll();
      // The tails have the gaps that a filter can't bridge.
      const auto depth =
          static_cast<Index>(k % 2 == 0 ? n * draws.uniform() : std::pow(n, draws.uniform()) - 1);
      const Index rank = k % 4 < 2 ? depth : n_ - 1 - depth;
      const double distance = n * std::sqrt(squares) / static_cast<double>(left.size()) *
                              std::exp2(8 * draws.uniform() - 4);
      const Index other =
          partner(i, rank, (draws.uniform() < 0.5 ? 1 : -1) * (distance + 1e-12), draws);
      const auto [a, b] = std::array<Index, 2>{best_.steps(rank, i), best_.steps(other, i)};
      effect_of(i, a, b, effect);
      const double after = (left - effect).squaredNorm();
      // A swap across many ranks must earn its place, or the bulk of a heavy tail would be
      // shuffled.
      const double price = std::min(
          (bands_[i].empty() ? 20 : 400) * static_cast<double>(std::abs(rank - other)) / (n * n),
          0.2);
      if (!(after < squares * (1 - price - 1e-9))) continue;
      squares = after;
      left -= effect;
      std::swap(best_.z[i][a], best_.z[i][b]);
      std::swap(best_.scores(a, i), best_.scores(b, i));
      std::swap(best_.steps(rank, i), best_.steps(other, i));
    }
    for (Index j = 0; j < d_; ++j) {
      for (Index q = 0; q < left.rows(); ++q) entry(best_.acf, q, j) += before(q, j) - left(q, j);
      best_.acf(0, 0, j, i) = best_.acf(0, 0, i, j);
    }
  }

  void swap() {
    Draws draws(stream_);
    const Index tries = std::clamp<Index>(std::max(n_ / 4, 100 * lags_), 2000, 200'000);
    for (Index i = 0; i < d_; ++i) swap_within(i, tries, draws);
    measure(best_);
  }

  const Autocorrelation& target_;
  const Workers& workers_;
  Index n_;
  Index d_;
  Index lags_;
  Matrix ascending_;
  std::vector<std::vector<Band>> bands_;
  ColumnRankers rankers_;
  Stream stream_;
  std::uint64_t tie_key_ = 0;
  Order best_;
  Order trial_;
  Autocorrelation own_;
  bool was_far_ = true;
  double gain_ = 1;
};

}  // namespace

StepsByRank order_series(const std::vector<SortedValues>& values, Matrix start, SeriesMatch& report,
                         const SeriesMatchOptions& options, const Workers& workers) {
  SeriesSearch search(values, std::move(start), report.target, options.seed.derive(1), workers);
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
  for (Index i = 0; i < report.acf.variables(); ++i) report.acf(0, 0, i, i) = 1;
  report.converged = report.max_error <= options.tol.value_or(1e-4);
  return search.take_steps();
}

}  // namespace variates::detail
