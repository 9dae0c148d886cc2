#include "fields/left_out.hpp"

#include "core/indices.hpp"
#include "core/simd.hpp"
#include "fields/factor_columns.hpp"
#include "linalg/ridge.hpp"

// With the precision matrix Q of the readings z, a set G of them has, given the rest, the
// covariance Q(G, G)⁻¹ and the mean z(G) - Q(G, G)⁻¹ (Q z)(G).
//
// A confined reading is replaced with a noisy value that has the same effect on the mean and the
// variance of its score (expectation propagation: Minka, UAI 2001). Drawn scores would not do, as
// those of a reading's neighbours would give it away. The stand-ins nearest to it would too, if far
// less, so they are left out with it and then put back as ranges.
namespace variates::detail {
namespace {

// The most readings whose precision matrix is dense: if it is found once, and if many times.
constexpr Index most_dense_readings = 4000;
constexpr Index most_dense_confined_readings = 1200;

// So many of the confined readings around one that is left out get their true ranges back.
constexpr std::size_t most_true_ranges = 10;

// Q z, any entry of Q, and the readings that the entries in one's row of Q are largest for.
struct ReadingPrecision {
  Vector pulls;
  std::function<double(Index, Index)> at;
  std::function<std::vector<Index>(Index)> linked;
};

ReadingPrecision dense_precision(Matrix cov, const Vector& noises, const Vector& values,
                                 const Workers& workers) {
  cov.diagonal() += noises;
  Matrix inverse = lower_inverse(ridged_cholesky(cov, {0, 4, 1e-11}, workers).lower, workers);
  Vector pulls = product(inverse.transpose(), product(inverse, values, workers), workers);
  const auto whitening = std::make_shared<const Matrix>(std::move(inverse));
  const auto at = [=](Index i, Index j) {
    const Index count = whitening->rows() - std::max(i, j);
    return whitening->col(i).tail(count).dot(whitening->col(j).tail(count));
  };
  return {std::move(pulls), at, [count = values.size()](Index) { return first_indices(count); }};
}

double precision_between(const FactorColumns& columns, Index early, Index late) {
  const auto precision = [&](Index rank) {
    return 1 / (columns.deviation(rank) * columns.deviation(rank));
  };
  const auto others = columns.of(late);
  auto other = others.begin();
  double sum = early == late ? precision(late) : 0;
  for (const auto [rank, weight] : columns.of(early)) {
    if (rank == late) sum -= weight * precision(rank);
    while (other != others.end() && other->rank < rank) ++other;
    if (other == others.end() || other->rank != rank) continue;
    sum += static_cast<double>(weight) * other->weight * precision(rank);
  }
  return sum;
}

ReadingPrecision sparse_precision(NeighbourFactor made, const Vector& values) {
  const auto factor = std::make_shared<const NeighbourFactor>(std::move(made));
  const auto columns = std::make_shared<const FactorColumns>(*factor);
  const Vector white = columns->whiten(values(factor->order()));
  Vector pulls(values.size());
  for (Index rank = 0; const Index k : factor->order()) {
    pulls[k] = white[rank] / columns->deviation(rank);
    for (const auto [later, weight] : columns->of(rank++)) {
      pulls[k] -= weight * white[later] / columns->deviation(later);
    }
  }
  const auto at = [=](Index i, Index j) {
    const auto [early, late] = std::minmax(factor->ranks()[i], factor->ranks()[j]);
    return precision_between(*columns, early, late);
  };
  const auto linked = [=](Index k) {
    std::vector<Index> all;
    const Index own = factor->ranks()[k];
    for (const Index rank : factor->row(own).neighbours) all.push_back(factor->order()[rank]);
    for (const auto& later : columns->of(own)) all.push_back(factor->order()[later.rank]);
    return all;
  };
  return {std::move(pulls), at, linked};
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
      const StandIn alone = StandIn::of(scores[k], 0, 1);
      values_[k] = alone.value;
      noises_[k] = alone.noise;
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
      const auto [value, noise] = StandIn::of(scores_[k], mean, variance);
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
  const std::vector<Atom>& scores_;
  std::vector<Index> confined_;
  Vector values_;
  Vector noises_;
};

class RowRemover {
 public:
  RowRemover(const ReadingPrecision& precision, const StandIns& stand_ins,
             const std::vector<Atom>& scores)
      : precision_(precision),
        stand_ins_(stand_ins),
        scores_(scores),
        diagonal_(
            Vector::NullaryExpr(std::ssize(scores), [&](Index k) { return precision.at(k, k); })) {}

  /// The law of the first of some readings, given all but those.
  [[nodiscard]] LeftOutLaw law_of_first(const std::vector<Index>& row) const {
    // With an approximate Q, the scores of many stand-ins may seem to have no valid covariance.
    for (std::vector<Index> near = confined_near(row); !near.empty();
         near.resize(near.size() / 2)) {
      std::vector<Index> all = row;
      all.insert(all.begin() + 1, near.begin(), near.end());
      const auto [means, noisy] = without(all);
      const Index count = std::ssize(near) + 1;
      Matrix cov = noisy.topLeftCorner(count, count);
      cov.diagonal() -= stand_ins_.noises()(all).head(count);
      if (!cholesky(cov, Workers())) continue;
      std::vector<Atom> ranges(near.size());
      std::ranges::transform(near, ranges.begin(), [&](Index k) { return scores_[k]; });
      return LeftOutLaw::given(means.head(count), cov, ranges);
    }
    const auto [means, cov] = without(row);
    return {means[0], std::sqrt(stand_ins_.without_noise(row[0], cov(0, 0)))};
  }

 private:
  // The means and the covariance of some stand-ins, given all others.
  [[nodiscard]] std::pair<Vector, Matrix> without(const std::vector<Index>& own) const {
    const Index count = std::ssize(own);
    const Vector scales = diagonal_(own).cwiseSqrt().cwiseInverse();
    Matrix block = Matrix::Identity(count, count);
    for (Index j = 0; j < count; ++j) {
      for (Index i = j + 1; i < count; ++i) {
        block(j, i) = block(i, j) = scales[i] * scales[j] * precision_.at(own[i], own[j]);
      }
    }
    const Matrix root =
        lower_inverse(ridged_cholesky(block, {0, 4, 1e-14}, Workers()).lower, Workers()) *
        scales.asDiagonal();
    const Matrix cov = root.transpose().lazyProduct(root);
    return {stand_ins_.values()(own) - cov.lazyProduct(Vector(precision_.pulls(own))), cov};
  }

  // The confined readings of other rows whose scores are most correlated with the first one's,
  // given the rest.
  [[nodiscard]] std::vector<Index> confined_near(const std::vector<Index>& row) const {
    if (!stand_ins_.are_needed()) return {};
    const Index i = row[0];
    std::vector<std::pair<double, Index>> ties;
    for (const Index j : precision_.linked(i)) {
      if (stand_ins_.noises()[j] == 0 || std::ranges::count(row, j) > 0) continue;
      const double link = precision_.at(i, j);
      const double determinant = diagonal_[i] * diagonal_[j] - link * link;
      const double square = std::pow(link / determinant, 2) /
                            stand_ins_.without_noise(i, diagonal_[j] / determinant) /
                            stand_ins_.without_noise(j, diagonal_[i] / determinant);
      if (square > 1e-4) ties.emplace_back(-square, j);
    }
    std::ranges::sort(ties);
    std::vector<Index> near(std::min(ties.size(), most_true_ranges));
    for (std::size_t k = 0; k < near.size(); ++k) near[k] = ties[k].second;
    return near;
  }

  const ReadingPrecision& precision_;
  const StandIns& stand_ins_;
  const std::vector<Atom>& scores_;
  Vector diagonal_;
};

}  // namespace

std::vector<LeftOutLaw> leave_rows_out(const Covariance& covariance, const Places& places,
                                       const ObservedScores& observed, double ridge,
                                       const Workers& workers) {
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
  for (int round = 0; round < 15 && stand_ins.are_needed() && last > 0.01; ++round) {
    const double distance = stand_ins.improve(precision, share);
    if (distance > last) share = std::max(0.7 * share, 0.2);
    last = distance;
    precision = solve();
  }

  const std::vector<ObservedScores::Cell>& cells = observed.cells;
  const RowRemover remover(precision, stand_ins, observed.scores);
  std::vector<LeftOutLaw> laws(cells.size());
  workers.worth(5e3 * static_cast<double>(cells.size()))
      .run_blocks(std::ssize(cells), 64, [&](Index first, Index count, int /*worker*/) {
        for (Index k = first; k < first + count; ++k) {
          std::vector<Index> row{cells[k].reading};
          for (const auto& cell :
               std::ranges::equal_range(cells, cells[k].row, {}, &ObservedScores::Cell::row)) {
            if (&cell != &cells[k]) row.push_back(cell.reading);
          }
          laws[k] = remover.law_of_first(row);
        }
      });
  return laws;
}

}  // namespace variates::detail
