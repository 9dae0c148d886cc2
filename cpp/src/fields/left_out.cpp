#include "fields/left_out.hpp"

#include "core/simd.hpp"
#include "fields/factor_columns.hpp"
#include "linalg/ridge.hpp"
#include "norta/normal_interval.hpp"

// With the precision matrix Q of the readings z, a set G of them has, given the rest, the
// covariance Q(G, G)⁻¹ and the mean z(G) - Q(G, G)⁻¹ (Q z)(G).
//
// A confined reading is replaced with a noisy value that has the same effect on the mean and the
// variance of its score (expectation propagation: Minka, UAI 2001). Drawn scores would not do, as
// those of a reading's neighbours would give it away.
namespace variates::detail {
namespace {

// The most readings whose precision matrix is dense: if it is found once, and if many times.
constexpr Index most_dense_readings = 4000;
constexpr Index most_dense_confined_readings = 1200;

// Q z, and any entry of Q.
struct ReadingPrecision {
  Vector pulls;
  std::function<double(Index, Index)> at;
};

ReadingPrecision dense_precision(Matrix cov, const Vector& noises, const Vector& values,
                                 const Workers& workers) {
  cov.diagonal() += noises;
  Matrix inverse = lower_inverse(ridged_cholesky(cov, {0, 4, 1e-11}, workers).lower, workers);
  Vector pulls = product(inverse.transpose(), product(inverse, values, workers), workers);
  return {std::move(pulls), [whitening = std::move(inverse)](Index i, Index j) {
            const Index count = whitening.rows() - std::max(i, j);
            return whitening.col(i).tail(count).dot(whitening.col(j).tail(count));
          }};
}

ReadingPrecision sparse_precision(const NeighbourFactor& factor, const Vector& values) {
  FactorColumns own(factor);
  const Vector white = own.whiten(values(factor.order()));
  Vector pulls(values.size());
  std::vector<Index> rank_of(values.size());
  for (Index rank = 0; const Index k : factor.order()) {
    pulls[k] = white[rank] / own.deviation(rank);
    for (const auto [later, weight] : own.of(rank)) {
      pulls[k] -= weight * white[later] / own.deviation(later);
    }
    rank_of[k] = rank++;
  }
  return {
      std::move(pulls), [columns = std::move(own), ranks = std::move(rank_of)](Index i, Index j) {
        const auto [early, late] = std::minmax(ranks[i], ranks[j]);
        const auto precision = [&](Index rank) { return std::pow(columns.deviation(rank), -2); };
        const auto others = columns.of(late);
        auto other = others.begin();
        double sum = i == j ? precision(late) : 0;
        for (const auto [rank, weight] : columns.of(early)) {
          if (rank == late) sum -= weight * precision(rank);
          while (other != others.end() && other->rank < rank) ++other;
          if (other == others.end() || other->rank != rank) continue;
          sum += static_cast<double>(weight) * other->weight * precision(rank);
        }
        return sum;
      }};
}

// The noisy values that stand in for the readings. An exact reading is itself.
class StandIns {
 public:
  explicit StandIns(const std::vector<Atom>& scores)
      : scores_(scores), values_(std::ssize(scores)), noises_(Vector::Zero(values_.size())) {
    for (Index k = 0; k < values_.size(); ++k) {
      values_[k] = scores[k].from;
      if (scores[k].from == scores[k].to) continue;
      confined_.push_back(k);
      std::tie(values_[k], noises_[k]) = matching(k, 0, 1);
    }
  }

  [[nodiscard]] bool are_needed() const { return !confined_.empty(); }
  [[nodiscard]] const Vector& values() const { return values_; }
  [[nodiscard]] const Vector& noises() const { return noises_; }

  /// The variance of a reading's score, from that of its stand-in.
  [[nodiscard]] double without_noise(Index k, double variance) const {
    return std::max(variance - noises_[k], 1e-7 * noises_[k]);
  }

  /// Moves each a share of the way to what the others now call for. Gives the typical distance
  /// that was left, as a change of a score's mean and deviation, in its deviations given the rest.
  double improve(const ReadingPrecision& precision, double share) {
    double squares = 0;
    for (const Index k : confined_) {
      const double whole = 1 / precision.at(k, k);
      const double mean = values_[k] - whole * precision.pulls[k];
      const double variance = without_noise(k, whole);
      const auto [value, noise] = matching(k, mean, variance);
      const double gain = variance / (variance + noise);
      const double old_gain = variance / (variance + noises_[k]);
      squares += std::pow(gain * (value - mean) - old_gain * (values_[k] - mean), 2) / variance +
                 std::pow(std::sqrt(1 - gain) - std::sqrt(1 - old_gain), 2);
      const double weight = (1 - share) / noises_[k] + share / noise;
      values_[k] = ((1 - share) * values_[k] / noises_[k] + share * value / noise) / weight;
      noises_[k] = 1 / weight;
    }
    return std::sqrt(squares / static_cast<double>(confined_.size()));
  }

 private:
  // The value and the noise that change a normal law's first two moments as the range does.
  [[nodiscard]] std::pair<double, double> matching(Index k, double mean, double variance) const {
    const auto [from, to] = scores_[k];
    const double deviation = std::sqrt(variance);
    const NormalInterval::Shape shape =
        NormalInterval((from - mean) / deviation, (to - mean) / deviation, (to - from) / deviation)
            .shape();
    const double kept = std::clamp(shape.variance, 1e-8, 1 - 1e-4);
    return {mean + deviation * shape.mean / (1 - kept), variance * kept / (1 - kept)};
  }

  const std::vector<Atom>& scores_;
  std::vector<Index> confined_;
  Vector values_;
  Vector noises_;
};

}  // namespace

LeftOutScores leave_rows_out(const Covariance& covariance, const Places& places,
                             const ObservedScores& observed, double ridge, const Workers& workers) {
  StandIns stand_ins(observed.scores);
  const bool is_dense =
      std::ssize(observed.scores) <=
      (stand_ins.are_needed() ? most_dense_confined_readings : most_dense_readings);
  const Matrix cov = is_dense ? covariance.between(places, places, workers) : Matrix();
  const auto solve = [&] {
    const Vector noises = (observed.noises + stand_ins.noises()).array() + ridge;
    return is_dense ? dense_precision(cov, noises, stand_ins.values(), workers)
                    : sparse_precision(factor_of_readings(covariance, places, noises, workers),
                                       stand_ins.values());
  };
  ReadingPrecision precision = solve();
  double share = 0.7;
  double last = HUGE_VAL;
  for (int round = 0; round < 40 && stand_ins.are_needed() && last > 2e-3; ++round) {
    const double distance = stand_ins.improve(precision, share);
    if (distance > last) share = std::max(0.7 * share, 0.2);
    last = distance;
    precision = solve();
  }

  const std::vector<ObservedScores::Cell>& cells = observed.cells;
  LeftOutScores left{Vector(cells.size()), Vector(cells.size())};
  for (Index first = 0, count = 0; first < std::ssize(cells); first += count) {
    workers.poll();
    std::vector<Index> own;
    for (Index k = first; k < std::ssize(cells) && cells[k].row == cells[first].row; ++k) {
      own.push_back(cells[k].reading);
    }
    count = std::ssize(own);
    const Matrix block = Matrix::NullaryExpr(
        count, count, [&](Index i, Index j) { return precision.at(own[i], own[j]); });
    const Matrix root = lower_inverse(
        ridged_cholesky(block, {0, 4, 1e-14 * block.maxCoeff()}, Workers()).lower, Workers());
    const Vector white = root.lazyProduct(Vector(precision.pulls(own)));
    for (Index k = 0; k < count; ++k) {
      left.means[first + k] = stand_ins.values()[own[k]] - root.col(k).dot(white);
      left.deviations[first + k] =
          std::sqrt(stand_ins.without_noise(own[k], root.col(k).squaredNorm()));
    }
  }
  return left;
}

}  // namespace variates::detail
