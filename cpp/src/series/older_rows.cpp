#include "series/older_rows.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/ridge.hpp"
#include "norta/normal_interval.hpp"

namespace variates::detail {
namespace {

// The filter goes no further back once all before could move the forecast by less than this share
// of its deviation, or beyond so many operations.
constexpr double filtered_enough = 3e-3;
constexpr double most_filter_work = 1e10;

// So many of the older values stand for them all in an estimate of their effect.
constexpr Index older_sample = 750;

struct NoisyScore {
  double value;
  double noise;  // a variance
};

// The noisy observation that gives a normal score the mean and variance that `scores` leave it.
NoisyScore as_noisy(const Atom& scores, double mean, double variance) {
  if (scores.from == scores.to) return {scores.from, 0};
  const double deviation = std::sqrt(variance);
  const NormalInterval::Shape shape =
      NormalInterval((scores.from - mean) / deviation, (scores.to - mean) / deviation,
                     (scores.to - scores.from) / deviation)
          .shape();
  const double removed = std::clamp(1 - shape.variance, 1e-12, 1.0);
  return {mean + deviation * shape.mean / removed, variance * (1 - removed) / removed};
}

// Beside the state's own covariance it keeps two that show what is left open: that given the state
// at the start, which says all that earlier rows could, and that without the older intervals.
class KalmanFilter {
 public:
  KalmanFilter(const Recursion& recursion, int season, const Workers& workers)
      : recursion_(recursion),
        workers_(workers),
        season_(season),
        due_(season),
        mean_(Vector::Zero(recursion.state_size())),
        cov_(outer_square(recursion.start(season), workers)),
        given_start_(Matrix::Zero(cov_.rows(), cov_.cols())),
        without_intervals_(cov_) {}

  void enter(int season) {
    recursion_.change_season(mean_, due_, season);
    for (Matrix* const cov : all()) {
      for (int side = 0; side < 2 && recursion_.maps_state(due_, season); ++side) {
        recursion_.change_season(*cov, due_, season);
        cov->transposeInPlace();
      }
    }
    season_ = season;
    due_ = recursion_.next(season);
  }

  void predict() {
    const auto coefficients = recursion_.coefficients(season_);
    const Index d = coefficients.rows();
    const Index kept = mean_.size() - d;
    const auto links = coefficients.leftCols(mean_.size());
    const Vector next = links.lazyProduct(mean_);
    mean_.head(kept) = mean_.tail(kept).eval();
    mean_.tail(d) = next;
    const Matrix noise = outer_square(coefficients.rightCols(d), workers_);
    for (Matrix* const cov : all()) {
      const Matrix cross = product(*cov, links.transpose(), workers_);
      for (Index j = 0; j < kept; ++j) cov->col(j).head(kept) = cov->col(j + d).tail(kept);
      cov->topRightCorner(kept, d) = cross.bottomRows(kept);
      cov->bottomLeftCorner(d, kept) = cross.bottomRows(kept).transpose();
      cov->bottomRightCorner(d, d) = product(links, cross, workers_) + noise;
      mirror_lower(cov->bottomRightCorner(d, d));
    }
  }

  // Of the state's entry k.
  void observe(Index k, const Atom& scores, double ridge, bool is_older) {
    const double variance = std::max(cov_(k, k), 0.0) + ridge;
    const NoisyScore seen = as_noisy(scores, mean_[k], variance);
    mean_ += cov_.col(k) * ((seen.value - mean_[k]) / (variance + seen.noise));
    for (Matrix* const cov : all()) {
      if (cov == &without_intervals_ && is_older && seen.noise > 0) continue;
      const Vector link = cov->col(k) / std::sqrt(std::max((*cov)(k, k), 0.0) + ridge + seen.noise);
      for (Index j = 0; j < link.size(); ++j) cov->col(j) -= link[j] * link;
    }
  }

  [[nodiscard]] StateLaw law() const { return {mean_, semidefinite_factor(cov_, workers_)}; }

  // After a last predict(), in deviations of that step.
  [[nodiscard]] double effect_of_earlier_rows() const { return gap(cov_, given_start_); }
  [[nodiscard]] double effect_of_intervals() const { return gap(without_intervals_, cov_); }

 private:
  [[nodiscard]] std::array<Matrix*, 3> all() { return {&cov_, &given_start_, &without_intervals_}; }

  [[nodiscard]] double gap(const Matrix& wider, const Matrix& narrower) const {
    const Index d = recursion_.coefficients(season_).rows();
    double largest = 0;
    for (Index k = 0; k < mean_.size(); ++k) {
      const Index next = mean_.size() - d + k % d;
      largest = std::max(largest, (wider(k, k) - narrower(k, k)) / (cov_(next, next) + 1e-8));
    }
    return std::sqrt(largest);
  }

  const Recursion& recursion_;
  const Workers& workers_;
  int season_;
  int due_;
  Vector mean_;
  Matrix cov_;
  Matrix given_start_;
  Matrix without_intervals_;
};

struct Observation {
  Index place;
  NoisyScore score;
};

// For each variable, the latest of its older values, and as many that are spread over the rest.
void add_older_sample(const History& history, Index d, std::vector<Observation>& seen) {
  const Index half = std::max<Index>(older_sample / d / 2, 1);
  for (Index i = 0; i < d; ++i) {
    std::vector<Index> backs;
    for (Index back = history.rows() + 1; back <= history.all_rows(); ++back) {
      if (history.is_observed(back, i)) backs.push_back(back);
    }
    const Index stride = ceil_div(std::max(std::ssize(backs) - half, half), half);
    for (Index k = 0; k < std::ssize(backs); k += k < half ? 1 : stride) {
      seen.push_back({(history.all_rows() - backs[k]) * d + i,
                      as_noisy(history.scores_at(backs[k], i), 0, 1)});
    }
  }
}

}  // namespace

StateLaw filter_older_rows(const History& history, const Recursion& recursion, double ridge,
                           const Workers& workers) {
  const Index past = recursion.state_size();
  const Index d = history.variables();
  StateLaw law{Vector::Zero(past), recursion.start(history.season_of(history.rows()))};
  if (!history.has_older()) return law;
  const double row_work = 6 * static_cast<double>((past * past + 1000) * d);
  double open = HUGE_VAL;
  for (Index rows = history.rows(); static_cast<double>(rows) * row_work <= most_filter_work;
       rows = std::min(2 * rows, history.all_rows())) {
    KalmanFilter filter(recursion, history.season_of(rows), workers);
    for (Index back = rows; back >= 0; --back) {
      workers.poll();
      filter.enter(history.season_of(back));
      if (back == history.rows() && back < rows) law = filter.law();
      filter.predict();
      for (Index i = 0; i < d && back > 0; ++i) {
        if (!history.is_observed(back, i)) continue;
        filter.observe(past - d + i, history.scores_at(back, i), std::max(ridge, 1e-12),
                       back > history.rows());
      }
    }
    const double earlier = rows == history.all_rows() ? 0 : filter.effect_of_earlier_rows();
    open = std::max(earlier, filter.effect_of_intervals());
    if (earlier <= filtered_enough) break;
  }
  history.report_older(open);
  return law;
}

std::vector<Index> probe_places(Index variables, Index length) {
  std::vector<Index> places;
  for (Index step = length; step >= 1; step = variables > 20 && step > 1 ? 1 : step / 2) {
    for (Index i = 0; i < variables; ++i) places.push_back((step - 1) * variables + i);
  }
  return places;
}

// In the Cholesky factor of the latest values, then the older ones, and then some of the forecast,
// the last rows show what each observation adds to those before it.
double effect_of_older_rows(const History& history, Index length,
                            FunctionRef<double(Index, Index)> between, double ridge,
                            const Workers& workers) {
  const Index d = history.variables();
  std::vector<Observation> seen;
  seen.reserve(history.places().size() + older_sample);
  const Index latest = std::ssize(history.places());
  for (Index k = 0; k < latest; ++k) {
    seen.push_back({(history.all_rows() - history.rows()) * d + history.places()[k],
                    as_noisy(history.scores()[k], 0, 1)});
  }
  add_older_sample(history, d, seen);
  const Index known = std::ssize(seen);
  for (const Index place : probe_places(d, length)) {
    seen.push_back({history.all_rows() * d + place, {0, 1}});
  }
  Matrix cov = Matrix::Zero(std::ssize(seen), std::ssize(seen));
  workers.worth(5 * static_cast<double>(cov.size())).run(cov.cols(), [&](Index b, int /*worker*/) {
    for (Index a = b; a < cov.rows(); ++a) cov(a, b) = between(seen[a].place, seen[b].place);
    cov(b, b) += seen[b].score.noise;
  });
  const Matrix lower = ridged_cholesky(cov, {std::max(ridge, 1e-7), 4}, workers).lower;

  Vector white = Vector::NullaryExpr(known, [&](Index k) { return seen[k].score.value; });
  for (Index k = 0; k < known; ++k) {
    white[k] /= lower(k, k);
    white.tail(known - k - 1) -= white[k] * lower.col(k).segment(k + 1, known - k - 1);
  }
  double largest = 0;
  for (Index k = known; k < cov.rows(); ++k) {
    const Vector added = lower.row(k).segment(latest, known - latest);
    const double variance = std::max(1 - lower.row(k).head(latest).squaredNorm(), 1e-4);
    largest =
        std::max({largest, std::abs(added.dot(white.tail(added.size()))) / std::sqrt(variance),
                  added.squaredNorm() / variance / 2});
  }
  return largest;
}

}  // namespace variates::detail
