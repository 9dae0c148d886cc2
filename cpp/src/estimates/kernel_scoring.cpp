#include "estimates/kernel_scoring.hpp"

#include "estimates/tied_scores.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/spectrum.hpp"

namespace variates::detail {
namespace {

// A gain in log-likelihood of this much is a tenth of a standard error.
constexpr double negligible_kernel_gain = 0.005;

constexpr int most_scoring_steps = 60;
constexpr int most_tied_rounds = 30;

// Neighbours are found again once one direction has been stretched this much more than another.
constexpr double most_metric_mismatch = 2;

double metric_mismatch(const Matrix& first, const Matrix& second) {
  const std::optional<Matrix> lower = cholesky(first.transpose().lazyProduct(first), Workers());
  if (!lower) return HUGE_VAL;
  const Matrix map = second.lazyProduct(lower_inverse(*lower, Workers()).transpose());
  const Vector squares = spectrum(map.transpose().lazyProduct(map), Workers()).values;
  return std::sqrt(squares.maxCoeff() / std::abs(squares.minCoeff()));
}

// The information is the curvature only for samples that the model fits. This makes it right along
// the last step, as in the method of Broyden, Fletcher, Goldfarb and Shanno.
void correct_information(Matrix& information, const Vector& step, const Vector& fall) {
  const Vector expected = information.lazyProduct(step);
  if (!(fall.dot(step) > 0.1 * expected.dot(step) && expected.dot(step) > 0)) return;
  information += fall.lazyProduct(fall.transpose()) / fall.dot(step) -
                 expected.lazyProduct(expected.transpose()) / expected.dot(step);
}

}  // namespace

std::shared_ptr<const SampleNeighbours> KernelScoring::suited(
    const KernelModel& model, std::shared_ptr<const SampleNeighbours> neighbours) const {
  if (model.terms.size() == 1) return neighbours;
  const auto largest =
      std::ranges::max_element(model.terms.begin(), model.terms.end() - 1, {},
                               [](const FittedTerm& term) { return term.weights.trace(); });
  // A product falls off as fast as its shortest factor.
  Matrix form = Matrix::Zero(scores_.positions.cols(), scores_.positions.cols());
  for (const FittedFactor& factor : largest->factors) {
    form += factor.metric.transpose().lazyProduct(factor.metric);
  }
  const Matrix metric = of_eigenvalues(form, [](double x) { return std::sqrt(std::abs(x)); });
  if (neighbours && metric_mismatch(neighbours->metric, metric) < most_metric_mismatch) {
    return neighbours;
  }
  return std::make_shared<const SampleNeighbours>(scores_, metric, workers_);
}

KernelTrial KernelScoring::tried(KernelModel model,
                                 std::shared_ptr<const SampleNeighbours> neighbours) const {
  if (prior_.at(model) == -HUGE_VAL) return {std::move(model), std::move(neighbours), {}};
  neighbours = suited(model, std::move(neighbours));
  FieldLikelihood found = field_likelihood(scores_, neighbours->before, model, false, workers_);
  return {std::move(model), std::move(neighbours), std::move(found)};
}

double KernelScoring::climb(KernelTrial& trial, int most_steps, double needed) const {
  const auto likelihood_of = [&](const KernelModel& model) {
    return prior_.at(model) == -HUGE_VAL
               ? FieldLikelihood()
               : field_likelihood(scores_, trial.neighbours->before, model, true, workers_);
  };
  FieldLikelihood& here = trial.likelihood;
  here = likelihood_of(trial.model);
  double first_gain = 0;
  for (int step = 0; step < most_steps && here.value > -HUGE_VAL; ++step) {
    auto [change, gain] = prior_.best_step(trial.model, here.gradient, here.information);
    if (step == 0) first_gain = gain;
    if (!(gain > negligible_kernel_gain) || here.value + 4 * gain + 2 < needed) break;
    const double before = here.value + prior_.at(trial.model);
    double rise = 0;
    for (int cuts = 0; cuts < 6 && !(rise > 0); ++cuts) {
      KernelModel next = trial.model.moved(change);
      FieldLikelihood there = likelihood_of(next);
      rise = there.value + prior_.at(next) - before;
      if (rise > 0) {
        if (gain < 3) {
          correct_information(there.information, change, here.gradient - there.gradient);
        }
        trial.model = std::move(next);
        here = std::move(there);
      }
      change /= 3;
    }
    if (!(rise > negligible_kernel_gain / 5)) break;
  }
  return first_gain;
}

KernelTrial KernelScoring::maximised(KernelModel model,
                                     std::shared_ptr<const SampleNeighbours> neighbours,
                                     double needed) const {
  KernelTrial trial{std::move(model), std::move(neighbours), {}};
  for (int round = 0; round < 3; ++round) {
    auto better = suited(trial.model, trial.neighbours);
    if (round > 0 && better == trial.neighbours) break;
    trial.neighbours = std::move(better);
    climb(trial, most_scoring_steps, needed);
  }
  return trial;
}

KernelTrial KernelScoring::settled(const KernelTrial& start) {
  if (start.neighbours->around.responses.empty()) return maximised(start.model, start.neighbours);
  KernelTrial trial = start;
  for (int round = 0; round < most_tied_rounds && trial.likelihood.value > -HUGE_VAL; ++round) {
    trial.neighbours = suited(trial.model, trial.neighbours);
    for (int sweep = 0; sweep < (round == 0 ? 4 : 2); ++sweep) {
      renew_tied_readings(scores_, trial.neighbours->around, trial.model,
                          trial.likelihood.coefficients, workers_);
    }
    const double enough = 0.02 + 1e-5 * static_cast<double>(scores_.size());
    if (climb(trial, 1, -HUGE_VAL) < enough && round > 0) break;
  }
  return trial;
}

}  // namespace variates::detail
