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

// Beside the state's own covariance it can keep two that show what is left open: that given the
// state at the start, which says all that earlier rows could, and that without the older intervals.
class KalmanFilter {
 public:
  KalmanFilter(const StateSpace& system, int season, bool weighs_earlier_rows,
               bool weighs_intervals, const Workers& workers)
      : system_(system),
        workers_(workers),
        season_(season),
        due_(season),
        mean_(Vector::Zero(system.size())),
        cov_(outer_square(system.start(season), workers)),
        given_start_(weighs_earlier_rows ? Matrix(0 * cov_) : Matrix()),
        without_intervals_(weighs_intervals ? cov_ : Matrix()) {}

  void enter(int season) {
    if (system_.recursion().maps_state(due_, season)) {
      multiply([&](Matrix& states) { system_.change_season(states, due_, season); });
    }
    season_ = season;
    due_ = system_.recursion().next(season);
  }

  void predict() {
    multiply([&](Matrix& states) { system_.step(states, season_, workers_); });
    for (Matrix* const cov : all()) {
      if (cov->size() == 0) continue;
      system_.add_shocks(*cov, season_, workers_);
      mirror_lower(*cov);
    }
  }

  void observe(const History& history, Index back, double ridge) {
    const Index d = system_.variables();
    Vector noises = Vector::Constant(d, HUGE_VAL);
    Vector means = system_.scores(mean_, season_);
    update(cov_, [&](Index i, const Vector& links, const Matrix& among) {
      if (!history.is_observed(back, i)) return HUGE_VAL;
      const double variance = std::max(among(i, i), 0.0) + ridge;
      const NoisyScore seen = as_noisy(history.scores_at(back, i), means[i], variance);
      const double pull = (seen.value - means[i]) / (variance + seen.noise);
      mean_ += pull * links;
      means += pull * among.col(i);
      return ridge + (noises[i] = seen.noise);
    });
    update(given_start_, [&](Index i, const Vector&, const Matrix&) { return ridge + noises[i]; });
    update(without_intervals_, [&](Index i, const Vector&, const Matrix&) {
      return back > history.rows() && noises[i] > 0 ? HUGE_VAL : ridge + noises[i];
    });
  }

  [[nodiscard]] StateLaw law() const { return {mean_, semidefinite_factor(cov_, workers_)}; }

  // After a last predict(), in deviations of that step.
  [[nodiscard]] double effect_of_earlier_rows() const { return gap(cov_, given_start_); }
  [[nodiscard]] double effect_of_intervals() const { return gap(without_intervals_, cov_); }

 private:
  [[nodiscard]] std::array<Matrix*, 3> all() { return {&cov_, &given_start_, &without_intervals_}; }

  // Takes the mean and the covariances through a linear map of the state.
  void multiply(FunctionRef<void(Matrix&)> map) {
    map(mean_);
    for (Matrix* const cov : all()) {
      if (cov->size() == 0) continue;
      map(*cov);
      cov->transposeInPlace();
      map(*cov);
    }
  }

  // Conditions on one score after another. `noise_of` gets a variable, its covariances with the
  // state, and those among the scores. It gives the variance of its noise, which may be infinite.
  void update(Matrix& cov, FunctionRef<double(Index, const Vector&, const Matrix&)> noise_of) {
    if (cov.size() == 0) return;
    const Index d = system_.variables();
    Matrix links = system_.scores(cov, season_).transpose();
    Matrix among = system_.scores(links, season_);
    for (Index i = 0; i < d; ++i) {
      const double root = std::sqrt(std::max(among(i, i), 0.0) + noise_of(i, links.col(i), among));
      const Vector shares = among.col(i) / root;
      links.col(i) /= root;
      for (Index j = i + 1; j < d; ++j) {
        links.col(j) -= shares[j] * links.col(i);
        among.col(j) -= shares[j] * shares;
      }
    }
    add_product(cov, -1, links, links.transpose(), workers_);
  }

  // With a long memory, it is the next scores that count, and the slow components' part of them.
  [[nodiscard]] double gap(const Matrix& wider, const Matrix& narrower) const {
    if (wider.size() == 0 || narrower.size() == 0) return 0;
    const auto of_scores = [&](const Matrix& cov) -> Eigen::ArrayXd {
      return system_.scores(system_.scores(cov, season_).transpose(), season_).diagonal();
    };
    const Eigen::ArrayXd next = of_scores(cov_) + 1e-8;
    Matrix open = wider - narrower;
    const Index past = system_.recursion().state_size();
    if (system_.memory().count() == 0) {
      const auto variances = next.replicate(past / next.size(), 1);
      return std::sqrt(std::max((open.diagonal().array() / variances).maxCoeff(), 0.0));
    }
    const double at_once = (of_scores(open) / next).maxCoeff();
    open.topRows(past).setZero();
    open.leftCols(past).setZero();
    return std::sqrt(std::max({at_once, of_scores(open).maxCoeff(), 0.0}));
  }

  const StateSpace& system_;
  const Workers& workers_;
  int season_;
  int due_;
  Matrix mean_;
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

StateLaw filter_older_rows(const History& history, const StateSpace& system, double ridge,
                           const Workers& workers) {
  StateLaw law{Vector::Zero(system.size()), system.start(history.season_of(history.rows()))};
  if (!has_older_rows(history, system.memory())) return law;
  const auto d = static_cast<double>(history.variables());
  const double row_work = std::pow(static_cast<double>(system.size()), 2) * (8 + d / 4) + 3e4;
  const auto most_rows =
      std::min(static_cast<Index>(most_filter_work / row_work), history.all_rows());
  // A long memory needs all the rows that there is time for. Its slow components average over so
  // many intervals that their means and variances are all that counts.
  const bool is_long = system.memory().count() > 0;
  double open = HUGE_VAL;
  for (Index rows = is_long ? most_rows : history.rows(); history.rows() <= most_rows;
       rows = std::min(2 * rows, most_rows)) {
    KalmanFilter filter(system, history.season_of(rows), rows < history.all_rows(), !is_long,
                        workers);
    for (Index back = rows; back >= 0; --back) {
      workers.poll();
      filter.enter(history.season_of(back));
      if (back == history.rows() && back < rows) law = filter.law();
      filter.predict();
      if (back > 0) filter.observe(history, back, std::max(ridge, 1e-12));
    }
    const double earlier = filter.effect_of_earlier_rows();
    open = std::max(earlier, filter.effect_of_intervals());
    if (earlier <= filtered_enough || rows == most_rows) break;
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
