// The scores' loadings, by least squares in the correlations that the variables attain. A few
// landmark cells are fitted to one another, and then each cell to them, so the time is in
// proportion to the cells. The start is the positive part of the landmarks' solved matrix, which
// may have more factors than the target.
#include <algorithm>
#include <cmath>

#include "core/machine.hpp"
#include "core/simd.hpp"
#include "linalg/spectrum.hpp"
#include "norta/factor_fits/partners.hpp"

namespace variates::detail {
namespace {

// out = the columns of `columns` weighted by `weights`. The rows are a multiple of four registers.
void combine_columns(const Matrix& columns, const Vector& weights, Vector& out) {
  constexpr Index packs = 4;
  for (Index i = 0; i < out.size(); i += packs * simd::width) {
    std::array<simd::Doubles, packs> sums{};
    for (Index f = 0; f < weights.size(); ++f) {
      const simd::Doubles weight = simd::broadcast(weights[f]);
#pragma GCC unroll 4
      for (Index p = 0; p < packs; ++p) {
        sums[p] = simd::fma(weight, simd::load(&columns(i + p * simd::width, f)), sums[p]);
      }
    }
#pragma GCC unroll 4
    for (Index p = 0; p < packs; ++p) simd::store(&out[i + p * simd::width], sums[p]);
  }
}

// The landmarks' loadings, turned so that their columns are orthogonal under the weights. Those
// are the slopes of their correlations with themselves, which scale all their pairs' slopes.
struct LandmarkLoadings {
  LandmarkLoadings(const Matrix& given, const Vector& weights, const Workers& workers) {
    const Matrix weighted = weights.asDiagonal() * given;
    const Spectrum found = spectrum(product(weighted.transpose(), given, workers), workers);
    columns = product(given, found.vectors, workers);
    strengths = found.values.cwiseMax(1e-12 * found.values.maxCoeff() + 1e-300);
    slope_weights = weights;
    start_ridge = 1e-4 * strengths.maxCoeff();
  }

  Matrix columns;
  Vector strengths;
  Vector slope_weights;
  double start_ridge;  // keeps weak factors from following the errors of a rough start
};

// A batch of cells, with what each is fitted to: the landmarks, and a twin of its own.
struct CellsToFit {
  CellsToFit(const FactorProblem& problem, const PairCurves& curves, const CellPartners& partners,
             std::span<const Index> listed, const Workers& workers)
      : met(partners.meet(listed, workers)), twins(curves.twins(met.weights)) {
    for (const Index cell : listed) {
      twin_targets.push_back(1 - problem.cells.factors().own_variance(problem.cells.first[cell]));
    }
  }

  CellPartners::Batch met;
  Matrix twins;
  std::vector<double> twin_targets;
};

// Fits one cell's loadings to the landmarks, by conjugate gradients with Gauss and Newton's steps.
// Loadings that suit the landmarks can still give far too much to two cells that are alike. So an
// excess with a twin counts too, as much as one with a fifth of the landmarks.
class CellFitter {
 public:
  CellFitter(const PairCurves& curves, const LandmarkLoadings& landmarks)
      : curves_(curves),
        landmarks_(landmarks),
        twin_weight_(static_cast<double>(landmarks.columns.rows()) / 5) {
    for (Vector* each : {&rho_, &residuals_, &slopes_, &work_}) {
      each->resize(landmarks.columns.rows());
    }
    for (Vector* each : {&loadings_, &trial_, &gradient_, &scaled_, &direction_}) {
      each->setZero(landmarks.columns.cols());
    }
  }

  /// The loadings of a cell of the batch, until the next call.
  const Vector& fit(const CellsToFit& batch, Index c) {
    polynomials_ = batch.met.polynomials.col(c).data();
    targets_ = batch.met.targets.col(c).data();
    twin_ = batch.twins.col(c).data();
    twin_target_ = batch.twin_targets[c];
    start();
    double squares = try_loadings();
    loadings_ = trial_;
    const double least = curves_.noise() * curves_.noise() * static_cast<double>(rho_.size());
    for (int round = 0, slow = 0; round < 40 && slow < 2 && squares > least; ++round) {
      const double lower = descend(squares, round == 0);
      slow = lower > 0.99 * squares ? slow + 1 : 0;
      squares = lower;
    }
    return loadings_;
  }

  /// The largest miss of those loadings, that with a twin included.
  [[nodiscard]] double miss() const {
    return std::max(residuals_.cwiseAbs().maxCoeff(), std::abs(with_twin_.corr - twin_target_));
  }

 private:
  void project(const Vector& values, Vector& onto) const {
    for (Index f = 0; f < onto.size(); ++f) onto[f] = landmarks_.columns.col(f).dot(values);
  }

  [[nodiscard]] double twin_excess() const { return std::max(with_twin_.corr - twin_target_, 0.0); }

  // From rough solutions for each landmark, shortened until a twin gets no more than its target.
  void start() {
    curves_.invert(polynomials_, targets_, 6, rho_);
    work_ = rho_.cwiseProduct(landmarks_.slope_weights);
    project(work_, trial_);
    trial_.array() /= landmarks_.strengths.array() + landmarks_.start_ridge;
    const double explained = trial_.squaredNorm();
    double share = 1;
    while (share > 0.01 && curves_.at(twin_, share * explained).corr > twin_target_) share *= 0.9;
    trial_ *= std::sqrt(share);
  }

  // The sum of the squared misses of the trial, once that is within the curves' reach.
  double try_loadings() {
    const double explained = trial_.squaredNorm();
    if (explained > curves_.reach()) trial_ *= std::sqrt(curves_.reach() / explained);
    combine_columns(landmarks_.columns, trial_, rho_);
    curves_.evaluate(polynomials_, rho_, residuals_, slopes_);
    residuals_ = Vector::Map(targets_, rho_.size()) - residuals_;
    with_twin_ = curves_.at(twin_, trial_.squaredNorm());
    return residuals_.squaredNorm() + twin_weight_ * twin_excess() * twin_excess();
  }

  // Takes one step, and gives the new sum of squares. A ridge as large as the misses keeps a factor
  // that the landmarks barely have from following them, which would spoil the pairs of two others.
  double descend(double squares, bool is_first) {
    const double slope_squares = slopes_.squaredNorm();
    if (slope_squares < 1e-60) return squares;
    const double ridge =
        0.05 * std::sqrt(squares * slope_squares / static_cast<double>(rho_.size()));
    const double twin_slope = twin_excess() > 0 ? 2 * std::max(with_twin_.slope, 0.0) : 0;
    const double pull = ridge + twin_weight_ * twin_excess() * twin_slope;
    work_ = residuals_.cwiseProduct(slopes_);
    project(work_, gradient_);
    gradient_ -= pull * loadings_;
    const double overlap = gradient_.dot(scaled_);
    const double curvature = slope_squares / landmarks_.slope_weights.sum();
    scaled_ = gradient_.array() / (curvature * landmarks_.strengths.array() + pull);
    const double steepness = gradient_.dot(scaled_);
    if (!(steepness > 0)) return squares;
    const double kept = is_first ? 0 : std::max(steepness - overlap, 0.0) / steepness_;
    direction_ = scaled_ + kept * direction_;
    steepness_ = steepness;
    combine_columns(landmarks_.columns, direction_, work_);
    const double twin_change = twin_slope * loadings_.dot(direction_);
    double step = gradient_.dot(direction_) /
                  (work_.cwiseProduct(slopes_).squaredNorm() + pull * direction_.squaredNorm() +
                   twin_weight_ * twin_change * twin_change);
    const double before = squares + ridge * loadings_.squaredNorm();
    for (int attempt = 0; attempt < 5; ++attempt, step /= 3) {
      trial_ = loadings_ + step * direction_;
      const double after = try_loadings();
      if (!(after + ridge * trial_.squaredNorm() <= before)) continue;
      loadings_ = trial_;
      return after;
    }
    direction_.setZero();
    trial_ = loadings_;
    return try_loadings();
  }

  const PairCurves& curves_;
  const LandmarkLoadings& landmarks_;
  double twin_weight_;
  const double* polynomials_ = nullptr;
  const double* targets_ = nullptr;
  const double* twin_ = nullptr;
  double twin_target_ = 0;
  PairCurves::Point with_twin_{};
  double steepness_ = 1;
  Vector rho_, residuals_, slopes_, work_;                   // of each landmark
  Vector loadings_, trial_, gradient_, scaled_, direction_;  // of each factor
};

// The positive part of the matrix of the landmarks' solutions. A factor beyond the target's is kept
// only if it is not dwarfed by the negative part, which no loadings can follow.
Matrix starting_loadings(const FactorProblem& problem, const PairCurves& curves,
                         const CellPartners::Batch& batch) {
  const Index count = batch.targets.rows();
  Matrix solved(count, count);
  Vector rho(count);
  for (Index c = 0; c < count; ++c) {
    problem.workers.poll();
    curves.invert(batch.polynomials.col(c).data(), batch.targets.col(c).data(), 36, rho);
    solved.col(c) = rho;
  }
  const Spectrum found = spectrum(std::move(solved), problem.workers);
  const Index given = problem.cells.factors().count();
  const Index most = std::min(
      {given + std::max<Index>(4, given / 2), count / 2 + given / 2, count, Factors::most_factors});
  const double least_given = 1e-8 * static_cast<double>(count);
  const double least_extra = std::max(1e-5 * static_cast<double>(count), -0.1 * found.values[0]);
  Index kept = 1;
  while (kept < most &&
         found.values[count - 1 - kept] > (kept < given ? least_given : least_extra)) {
    ++kept;
  }
  return found.vectors.rightCols(kept) *
         found.values.tail(kept).cwiseMax(0).cwiseSqrt().asDiagonal();
}

// Each round moves all landmarks half way to their best loadings against the others' present ones.
LandmarkLoadings fit_landmarks(const FactorProblem& problem, const PairCurves& curves,
                               const CellPartners& partners) {
  const Workers& workers = problem.workers;
  const CellsToFit batch(problem, curves, partners, partners.cells(), workers);
  Matrix loadings = starting_loadings(problem, curves, batch.met);
  const int rounds = partners.count() > 500 ? 4 : 16;
  for (int round = 0;; ++round) {
    Vector slopes(loadings.rows());
    for (Index c = 0; c < slopes.size(); ++c) {
      const double explained = loadings.row(c).squaredNorm();
      slopes[c] = std::max(curves.at(batch.twins.col(c).data(), explained).slope, 1e-6);
    }
    LandmarkLoadings landmarks(loadings, slopes, workers);
    if (round == rounds) return landmarks;
    const Workers team = workers.worth(20 * static_cast<double>(loadings.size() * loadings.rows()));
    team.run_blocks(partners.count(), 8, [&](Index first, Index size, int) {
      CellFitter fitter(curves, landmarks);
      for (Index c = first; c < first + size; ++c) {
        loadings.row(c) = (landmarks.columns.row(c) + fitter.fit(batch, c).transpose()) / 2;
      }
    });
  }
}

// The curves are more exact the shorter their reach, but it must leave room for all the loadings.
double reach_for(const PairCurves& curves, double most_explained) {
  return std::min(1.15 * most_explained + 0.08, curves.longest_reach());
}

bool is_cramped(const PairCurves& curves, double most_explained) {
  return most_explained > 0.98 * curves.reach() && curves.reach() < curves.longest_reach();
}

// The loadings of all cells, and the largest miss that each has shown.
RowMatrix fit_all_cells(const FactorProblem& problem, const PairCurves& curves,
                        const CellPartners& partners, const LandmarkLoadings& landmarks,
                        std::vector<double>& hints) {
  const Workers& workers = problem.workers;
  const Index count = problem.cells.count();
  const Index factors = landmarks.columns.cols();
  const Index variables = problem.cells.factors().size();
  check_fits_in_memory(text("Fitting ", factors, " factors to ", variables, " variables"),
                       sizeof(double) * static_cast<double>((count + variables) * factors));
  RowMatrix loadings = RowMatrix::Zero(count, factors);
  workers.run_blocks(count, CellPartners::batch_size, [&](Index first, Index size, int worker) {
    const Workers own = workers.inside(worker);
    const CellsToFit batch(problem, curves, partners, cell_range(first, size), own);
    CellFitter fitter(curves, landmarks);
    for (Index c = 0; c < size; ++c) {
      if (factors > 100) own.poll();
      if (problem.is_flat(first + c)) continue;
      loadings.row(first + c) = fitter.fit(batch, c).transpose();
      hints[first + c] = fitter.miss();
    }
  });
  return loadings;
}

}  // namespace

FactorSolution fit_score_loadings(const FactorProblem& problem) {
  const Index count = problem.cells.count();
  PairCurves curves(problem);
  curves.tabulate(0.85);
  const std::vector<Index> chosen = landmark_cells(problem, curves);
  std::vector<double> hints(count, 0.0);
  if (chosen.empty()) return measured_loadings(problem, curves, RowMatrix::Zero(count, 1), hints);

  // The first round only finds the reach. Later ones lengthen it while it holds any loadings back.
  for (int round = 0;; ++round) {
    const CellPartners partners(problem, curves, chosen);
    const LandmarkLoadings landmarks = fit_landmarks(problem, curves, partners);
    double most_explained = landmarks.columns.rowwise().squaredNorm().maxCoeff();
    if ((round > 0 || curves.is_costly()) && !is_cramped(curves, most_explained)) {
      RowMatrix loadings = fit_all_cells(problem, curves, partners, landmarks, hints);
      most_explained = loadings.rowwise().squaredNorm().maxCoeff();
      if (round > 2 || !is_cramped(curves, most_explained)) {
        return measured_loadings(problem, curves, std::move(loadings), std::move(hints));
      }
    }
    curves.tabulate(reach_for(curves, most_explained));
  }
}

}  // namespace variates::detail
