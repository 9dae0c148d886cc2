#include "estimates/kernel_steps.hpp"

#include <cmath>

#include "linalg/cholesky.hpp"
#include "stationary/spectral_matrices.hpp"

namespace variates::detail {
namespace {

// The weights of log-barriers. That on each matrix of weights is just enough to keep it definite.
constexpr double barrier_of_weights = 0.02;
constexpr double barrier_of_length = 0.3;
constexpr double barrier_of_nu = 1;

// Of the logarithm of each length about their mean, and of a variance about that of least squares.
constexpr double precision_of_ratios = 1.0 / 16;
constexpr double precision_of_variance = 0.5;

// The most by which a step changes the logarithm of a length or of nu.
constexpr double longest_kernel_step = 1.2;

// The place of each term's first weight among the parameters.
std::vector<Index> first_weights(const KernelModel& model) {
  std::vector<Index> places;
  Index k = 0;
  for (const FittedTerm& term : model.terms) {
    places.push_back(k);
    k += model.channels() * (model.channels() + 1) / 2;
    for (const FittedFactor& factor : term.factors) k += factor.size();
  }
  return places;
}

// Solves a system whose matrix is positive definite but for rounding, at any scale of its rows.
Vector scaled_solution(const Matrix& matrix, const Vector& side) {
  const Vector scales = matrix.diagonal().cwiseMax(1e-300).cwiseSqrt().cwiseInverse();
  const Matrix unit = scales.asDiagonal() * matrix * scales.asDiagonal();
  for (const double ridge : {1e-14, 1e-10, 1e-6, 1e-2}) {
    const std::optional<Matrix> lower = cholesky(unit, Workers(), ridge);
    if (!lower) continue;
    const Matrix root = lower_inverse(*lower, Workers());
    const Vector half = root.lazyProduct(scales.cwiseProduct(side).eval());
    return scales.cwiseProduct(root.transpose().lazyProduct(half));
  }
  return Vector::Zero(side.size());
}

double longest_change_of_shape(const KernelModel& model, Vector change) {
  for (const Index first : first_weights(model)) {
    change.segment(first, model.channels() * (model.channels() + 1) / 2).setZero();
  }
  return change.cwiseAbs().maxCoeff();
}

}  // namespace

// The curvature is minus the Hessian. A value beyond the bounds may be NaN.
struct KernelPrior::Expansion {
  double value;
  Vector gradient;
  Matrix curvature;

  void add_interval(Index k, double weight, double above, double below) {
    value += weight * (std::log(above) + std::log(below));
    gradient[k] += weight * (1 / above - 1 / below);
    curvature(k, k) += weight * (1 / (above * above) + 1 / (below * below));
  }

  void add_cone(Index first, double weight, const Matrix& matrix) {
    const std::optional<Matrix> lower = cholesky(matrix, Workers());
    value += lower ? 2 * weight * lower->diagonal().array().log().sum() : -HUGE_VAL;
    if (!lower) return;
    const Matrix root = lower_inverse(*lower, Workers());
    const Matrix inverse = root.transpose().lazyProduct(root);
    const std::vector<ChannelPair> pairs = channel_pairs(matrix.rows());
    for (const ChannelPair i : pairs) {
      const double own = weight * (i.a == i.b ? 1 : 2);
      gradient[first + i.number()] += own * inverse(i.a, i.b);
      for (const ChannelPair j : pairs) {
        curvature(first + i.number(), first + j.number()) +=
            own * (j.a == j.b ? 0.5 : 1) *
            (inverse(i.a, j.a) * inverse(i.b, j.b) + inverse(i.a, j.b) * inverse(i.b, j.a));
      }
    }
  }
};

KernelPrior::KernelPrior(const SampleScores& scores, double spacing, double extent)
    : scores_(scores),
      least_log_length_(std::log(spacing / 1000)),
      most_log_length_(std::log(extent * 1000)) {}

double KernelPrior::at(const KernelModel& model) const {
  const double value = expanded(model, barrier_of_weights).value;
  return std::isfinite(value) ? value : -HUGE_VAL;
}

KernelPrior::Expansion KernelPrior::expanded(const KernelModel& model, double barrier) const {
  const Index size = model.size();
  Expansion sum{0, Vector::Zero(size), Matrix::Zero(size, size)};
  Index k = 0;
  for (const FittedTerm& term : model.terms) {
    sum.add_cone(k, barrier, term.weights);
    k += model.channels() * (model.channels() + 1) / 2;
    for (const FittedFactor& factor : term.factors) {
      add_factor(factor, k, sum);
      k += factor.size();
    }
  }
  if (!scores_.is_standard) add_variances(model, sum);
  return sum;
}

void KernelPrior::add_factor(const FittedFactor& factor, Index first, Expansion& sum) const {
  const Index d = factor.metric.rows();
  const Index count = std::ssize(factor.stretches);
  const double log_length = factor.log_length();
  Expansion scale{0, Vector::Zero(1), Matrix::Zero(1, 1)};
  scale.add_interval(0, barrier_of_length, log_length - least_log_length_,
                     most_log_length_ - log_length);
  Matrix ratios = Matrix::Zero(d, d);
  if (count > 1 && std::isfinite(scale.value)) {
    ratios = of_eigenvalues(factor.metric.lazyProduct(factor.metric.transpose()),
                            [](double x) { return -std::log(x) / 2; });
    ratios.diagonal().array() -= log_length;
  }
  sum.value += scale.value - precision_of_ratios * ratios.squaredNorm() / 2;
  for (Index i = 0; i < count; ++i) {
    const Matrix& stretch = factor.stretches[i];
    const double mean = stretch.diagonal().mean();
    sum.gradient[first + i] +=
        mean * scale.gradient[0] - precision_of_ratios * stretch.cwiseProduct(ratios).sum();
    for (Index j = 0; j < count; ++j) {
      const Matrix& other = factor.stretches[j];
      sum.curvature(first + i, first + j) +=
          mean * other.diagonal().mean() * scale.curvature(0, 0) +
          precision_of_ratios * (stretch.cwiseProduct(other).sum() - mean * other.trace());
    }
  }
  if (!factor.fits_nu) return;
  sum.add_interval(first + count, barrier_of_nu, std::log(factor.nu / least_fitted_nu),
                   std::log(most_fitted_nu / factor.nu));
}

// Samples can't tell a long kernel with a large variance from a longer one with a larger variance.
void KernelPrior::add_variances(const KernelModel& model, Expansion& sum) const {
  const Vector totals = model.total().diagonal();
  const std::vector<Index> firsts = first_weights(model);
  for (Index a = 0; a < model.channels(); ++a) {
    const double ratio = totals[a] / scores_.variances[a];
    const Index own = ChannelPair{a, a}.number();
    sum.value += precision_of_variance * (std::log(ratio) - ratio);
    for (const Index i : firsts) {
      sum.gradient[i + own] += precision_of_variance * (1 - ratio) / totals[a];
      for (const Index j : firsts) {
        sum.curvature(i + own, j + own) += precision_of_variance / (totals[a] * totals[a]);
      }
    }
  }
}

// Where variances are standard, each channel's largest term makes up for changes in the others.
Matrix KernelPrior::free_directions(const KernelModel& model) const {
  Matrix directions = Matrix::Identity(model.size(), model.size());
  const std::vector<Index> firsts = first_weights(model);
  for (Index a = 0; a < model.channels() && scores_.is_standard; ++a) {
    const Index own = ChannelPair{a, a}.number();
    const auto largest = std::ranges::max_element(
        model.terms, {}, [&](const FittedTerm& term) { return term.weights(a, a); });
    for (const Index first : firsts) {
      directions(firsts[largest - model.terms.begin()] + own, first + own) -= 1;
    }
  }
  return directions;
}

// Newton's method, with a barrier that starts high and falls, so that no matrix sticks to its bound.
KernelPrior::Step KernelPrior::best_step(const KernelModel& model, const Vector& gradient,
                                         const Matrix& information) const {
  const Matrix directions = free_directions(model);
  const auto with_likelihood = [&](const Vector& change, double barrier) {
    Expansion sum = expanded(model.moved(change), barrier);
    const Vector pull = information.lazyProduct(change);
    sum.value += change.dot(gradient - pull / 2);
    sum.gradient += gradient - pull;
    sum.curvature += information;
    return sum;
  };
  const auto newton = [&](const Expansion& here) -> Vector {
    Matrix reduced = product(directions.transpose(), product(here.curvature, directions, Workers()),
                             Workers());
    for (double& entry : reduced.diagonal()) entry = entry > 0 ? entry : 1;
    return directions.lazyProduct(
        scaled_solution(reduced, directions.transpose().lazyProduct(here.gradient)));
  };
  Vector change = Vector::Zero(model.size());
  const Expansion start = with_likelihood(change, barrier_of_weights);
  const double hoped = start.gradient.dot(newton(start)) / static_cast<double>(4 * model.size());
  for (double barrier = std::min(hoped, 1e9);; barrier /= 8) {
    const bool is_last = !(barrier > barrier_of_weights);
    if (is_last) barrier = barrier_of_weights;
    Expansion here = with_likelihood(change, barrier);
    for (int round = 0; round < 20; ++round) {
      Vector step = newton(here);
      if (!(here.gradient.dot(step) > 0.02 * barrier)) break;
      step *= std::min(1.0, 2 / longest_change_of_shape(model, step));
      int cuts = 0;
      for (; cuts < 40; ++cuts, step /= 2) {
        Expansion there = with_likelihood(change + step, barrier);
        if (!(there.value > here.value)) continue;
        here = std::move(there);
        change += step;
        break;
      }
      if (cuts == 40) break;
    }
    if (is_last) break;
  }
  const double gain = with_likelihood(change, barrier_of_weights).value - start.value;
  change *= std::min(1.0, longest_kernel_step / longest_change_of_shape(model, change));
  return {change, gain};
}

}  // namespace variates::detail
