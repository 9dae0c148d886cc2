#include "variates/jumps/nearest_generator.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "core/checks.hpp"
#include "linalg/matrix_functions.hpp"

namespace variates {
namespace {

using namespace detail;

// Published tables are rounded, so their rows miss 1 by a little.
Matrix checked_transition_matrix(const Matrix& given) {
  if (given.rows() == 0 || given.rows() != given.cols()) {
    refuse("probabilities is ", given.rows(), " x ", given.cols(),
           ", but must be square, with a row for each regime.");
  }
  const Vector sums = given.rowwise().sum();
  for (Index i = 0; i < given.rows(); ++i) {
    for (Index j = 0; j < given.cols(); ++j) {
      if (given(i, j) >= -1e-12 && std::isfinite(given(i, j))) continue;
      refuse("probabilities[", i, ", ", j, "] = ", given(i, j),
             " must be finite and at least 0. For rates, use MarkovChain(rates).");
    }
    if (std::abs(sums[i] - 1) <= 0.0101) continue;
    const bool is_transposed = (given.colwise().sum().array() - 1).abs().maxCoeff() <= 0.0101;
    refuse("Row ", i, " of probabilities sums to ", sums[i], ", but must sum to 1. ",
           is_transposed ? "Its columns do: transpose it."
                         : "Divide percentages by 100, and counts by the sum of their row.");
  }
  return given.array().colwise() / sums.array();
}

// Least squares for exp(Q) = P over the generators Q, by accelerated projected gradients.
class GeneratorSearch {
 public:
  GeneratorSearch(Matrix target, const Workers& workers)
      : target_(std::move(target)), workers_(workers) {}

  [[nodiscard]] Matrix run() const {
    const Index n = target_.rows();
    Matrix best = projected(target_ - Matrix::Identity(n, n));
    if (const std::optional<Matrix> log = matrix_log(target_, workers_)) {
      if (const Matrix near = projected(*log); misfit(near) < misfit(best)) best = near;
    }
    double least = misfit(best);
    const auto size = static_cast<double>(n);
    const auto rounds = static_cast<int>(std::clamp(2e8 / (size * size * size), 10.0, 3000.0));
    Matrix last = best;
    double step = 1;
    for (int round = 0, streak = 0; round < rounds && least > 1e-28 * size; ++round) {
      const Matrix from = best + streak / (streak + 3.0) * (best - last);
      Matrix next = descended(from, step);
      const double value = misfit(next);
      if (!(value < (1 - 1e-10) * least)) {
        if (streak == 0) break;
        streak = 0;
        continue;
      }
      last = std::exchange(best, std::move(next));
      least = value;
      ++streak;
    }
    return best;
  }

 private:
  [[nodiscard]] double misfit(const Matrix& generator) const {
    workers_.poll();
    return (matrix_exp(generator, workers_) - target_).squaredNorm() / 2;
  }

  // One step down the gradient, whose length is halved until the quadratic bound holds.
  [[nodiscard]] Matrix descended(const Matrix& from, double& step) const {
    const Matrix miss = matrix_exp(from, workers_) - target_;
    const Matrix gradient = matrix_exp_slope(from.transpose(), miss, workers_);
    step = std::min(1.25 * step, 1e4);
    while (true) {
      Matrix next = projected(from - step * gradient);
      const Matrix move = next - from;
      const double bound =
          (miss.squaredNorm() + move.squaredNorm() / step) / 2 + gradient.cwiseProduct(move).sum();
      if (step < 1e-6 || misfit(next) <= bound) return next;
      step /= 2;
    }
  }

  // The nearest matrix whose rows sum to 0, with no negative rate: each row is lowered by one
  // amount, and its rates are cut off at 0.
  [[nodiscard]] Matrix projected(Matrix q) const {
    for (Index i = 0; i < q.rows(); ++i) {
      std::vector<double> rates(q.row(i).begin(), q.row(i).end());
      rates.erase(rates.begin() + i);
      std::ranges::sort(rates, std::greater());
      double sum = q(i, i);
      double count = 1;
      for (const double rate : rates) {
        if (rate * count <= sum) break;
        sum += rate;
        ++count;
      }
      // A rate that is only the rounding of the logarithm would open a way that is closed.
      const Eigen::ArrayXd lowered = q.row(i).array() - sum / count;
      q.row(i) = (lowered > (target_(i, i) < 1 ? 1e-14 : INFINITY)).select(lowered, 0.0);
      q(i, i) = 0;
      q(i, i) -= q.row(i).sum();
    }
    return q;
  }

  Matrix target_;
  const Workers& workers_;
};

}  // namespace

GeneratorFit nearest_generator(const Matrix& probabilities, double period,
                               const Execution& execution) {
  if (!(period > 1e-300 && period < 1e300)) {
    refuse("period = ", period, " must be finite and above 0. It is the time that one step takes.");
  }
  const Workers workers(execution);
  const Matrix generator = GeneratorSearch(checked_transition_matrix(probabilities), workers).run();
  return {generator / period,
          (matrix_exp(generator, workers) - probabilities).cwiseAbs().maxCoeff()};
}

}  // namespace variates
