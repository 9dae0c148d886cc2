#include "norta/factor_fits/pair_curves.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/simd.hpp"
#include "linalg/cholesky.hpp"
#include "numerics/normal.hpp"
#include "targets/hermite.hpp"
#include "targets/kendall_integral.hpp"

namespace variates::detail {
namespace {

// The coefficient of degree k is weighted by series_damping^k, as it is by √ρ^k in a correlation.
constexpr Index series_length = 48;
constexpr double series_damping = 0.92;

using CurveValues = std::array<double, PairCurves::terms>;

// Chebyshev's nodes, of which the middle one is 0.
double curve_node(Index k) {
  constexpr Index middle = PairCurves::terms / 2;
  return std::sin(std::numbers::pi * static_cast<double>(k - middle) / PairCurves::terms);
}

double half_tangent_of(double rho) { return rho / (1 + std::sqrt(1 - rho * rho)); }
double rho_of_half_tangent(double tangent) { return 2 * tangent / (1 + tangent * tangent); }

// From values at those nodes to the coefficients of the powers, through Newton's form.
void interpolate_in_place(CurveValues& values) {
  constexpr Index last = PairCurves::terms - 1;
  for (Index order = 1; order <= last; ++order) {
    for (Index k = last; k >= order; --k) {
      values[k] = (values[k] - values[k - 1]) / (curve_node(k) - curve_node(k - order));
    }
  }
  for (Index order = last - 1; order >= 0; --order) {
    for (Index k = order; k < last; ++k) values[k] -= curve_node(order) * values[k + 1];
  }
}

}  // namespace

double pair_nanoseconds(const FactorProblem& problem) {
  const LawClasses& classes = problem.classes;
  const bool is_normal = problem.copula().has_normal_scores();
  if (classes.kind() != CorrelationKind::kendall) return is_normal ? 300 : 5e3;
  const Index two_valued = std::ssize(classes.thresholds());
  if (classes.varying_count() == two_valued) return is_normal ? 1e3 : 1e4;
  if (classes.varying_count() == 1 && classes.standard(0, problem.workers).law().atoms().empty()) {
    return 50;
  }
  return is_normal ? 2e5 : 1e6;
}

PairCurves::PairCurves(const FactorProblem& problem)
    : problem_(problem),
      two_valued_(std::ssize(problem.classes.thresholds())),
      other_series_(series_length, problem.classes.varying_count() - two_valued_),
      is_costly_(pair_nanoseconds(problem) > 1e5),
      longest_reach_(pair_nanoseconds(problem) > 1e3 ? 0.998 : 1 - 1e-8) {
  const Workers team = problem.workers.worth(1e5 * static_cast<double>(other_series_.cols()));
  team.run(other_series_.cols(), [&](Index k, int worker) {
    const StandardisedLaw own = problem.classes.standard(two_valued_ + k, team.inside(worker));
    other_series_.col(k) = hermite_series(own, series_length, team.inside(worker)).coefficients;
    // To the first order, τ-b is 8 times the mid-ranks' covariance over the share of untied pairs.
    double weight = problem.classes.kind() == CorrelationKind::kendall
                        ? own.deviation() * std::sqrt(8 / Ties(own.law()).untied)
                        : 1;
    for (double& coefficient : other_series_.col(k)) {
      coefficient *= weight;
      weight *= series_damping;
    }
  });
  choose_basis();
  exact_.emplace(problem.classes, basis_, problem.copula(), problem.workers);
}

Matrix PairCurves::series(std::span<const Index> laws) const {
  const Index count = std::ssize(laws);
  Matrix all(count, series_length);

  // A step at t has the coefficients φ(t) Hₖ₋₁(t) / √k, over its deviation.
  Vector steps = Vector::Zero(count);
  Vector current = steps;
  Vector previous = steps;
  for (Index c = 0; c < count; ++c) {
    if (laws[c] >= two_valued_) continue;
    const double t = steps[c] = problem_.classes.thresholds()[laws[c]];
    const double rare = normal_cdf(-std::abs(t));
    current[c] = rare > 0 ? normal_pdf(t) / std::sqrt(rare * (1 - rare)) : 0;
  }
  double weight = 1;
  for (Index k = 0; k < series_length; ++k, weight *= series_damping) {
    const double root = std::sqrt(static_cast<double>(k));
    const double inverse = 1 / std::sqrt(static_cast<double>(k + 1));
    all.col(k) = weight * inverse * current;
    previous = (steps.cwiseProduct(current) - root * previous) * inverse;
    previous.swap(current);
  }
  for (Index c = 0; c < count; ++c) {
    if (laws[c] < two_valued_ || problem_.classes.is_flat(laws[c])) continue;
    all.row(c) = other_series_.col(laws[c] - two_valued_).transpose();
  }
  return all.transpose();
}

// Takes, each in turn, the law that those before it make up worst.
void PairCurves::choose_basis() {
  const Index most = is_costly_ ? 12 : 28;
  const Index varying = problem_.classes.varying_count();
  if (varying <= most) {
    basis_ = cell_range(0, std::max<Index>(varying, 1));
    return;
  }
  const std::vector<double>& thresholds = problem_.classes.thresholds();
  std::vector<Index> candidates;
  for (Index own = 0; own < varying; ++own) {
    const bool is_crowded = two_valued_ > 500 && own > 0 && own + 1 < two_valued_ &&
                            thresholds[own] - thresholds[candidates.back()] < 0.005;
    if (!is_crowded) candidates.push_back(own);
  }
  Matrix rest = series(candidates);
  for (auto column : rest.colwise()) column /= std::max(column.norm(), 1e-6);
  Matrix directions(series_length, 0);
  Vector lengths = rest.colwise().norm();
  for (Index pivot = 0; std::ssize(basis_) < most;) {
    problem_.workers.poll();
    if (lengths.maxCoeff(&pivot) < 1e-5 && !basis_.empty()) break;
    basis_.push_back(candidates[pivot]);
    const Vector direction = rest.col(pivot).normalized();
    directions.conservativeResize(Eigen::NoChange, directions.cols() + 1);
    directions.rightCols(1) = direction;
    for (Index c = 0; c < rest.cols(); ++c) {
      rest.col(c) -= rest.col(c).dot(direction) * direction;
      lengths[c] = rest.col(c).norm();
    }
  }
  for (Index pivot = 0; doubtful_.size() < 8; lengths[pivot] = -1) {
    lengths.maxCoeff(&pivot);
    doubtful_.push_back(candidates[pivot]);
  }
  Matrix lower = product(series(basis_).transpose(), directions, problem_.workers);
  for (Index c = 0; c < lower.cols(); ++c) {
    lower.col(c).head(c).setZero();
    lower(c, c) = std::max(lower(c, c), 1e-12);
  }
  projection_ = product(lower_inverse(lower, problem_.workers).transpose(), directions.transpose(),
                        problem_.workers);
}

void PairCurves::tabulate(double reach) {
  reach_ = reach;
  half_tangent_ = half_tangent_of(reach);
  const Index size = std::ssize(basis_);
  powers_.resize(terms * size, size);
  const Workers& workers = problem_.workers;
  workers.run(size * size, [&](Index task, int worker) {
    const Index a = task % size;
    const Index b = task / size;
    if (a > b) return;
    CurveValues values{};
    for (Index k = 0; k < terms; ++k) {
      values[k] = exact_->corr(a, b, rho_of_half_tangent(half_tangent_ * curve_node(k)),
                               workers.inside(worker));
    }
    interpolate_in_place(values);
    for (Index k = 0; k < terms; ++k) {
      powers_(k * size + a, b) = powers_(k * size + b, a) = values[k];
    }
  });
  // The last two coefficients in Chebyshev's basis are those of the powers over 2¹² and 2¹³.
  const auto last = [&](Index k) {
    return powers_.middleRows(k * size, size).cwiseAbs().maxCoeff();
  };
  noise_ = 1e-11 + std::max(last(terms - 2) / 4096, last(terms - 1) / 8192) / 4;
}

Matrix PairCurves::weights(std::span<const Index> laws) const {
  if (projection_.size() > 0) return product(projection_, series(laws), Workers());
  Matrix own = Matrix::Zero(std::ssize(basis_), std::ssize(laws));
  for (Index c = 0; c < own.cols(); ++c) {
    if (!problem_.classes.is_flat(laws[c])) own(laws[c], c) = 1;
  }
  return own;
}

Matrix PairCurves::against(std::span<const Index> partners) const {
  const Matrix own = weights(partners);
  const Index size = own.rows();
  Matrix stacked(terms * own.cols(), size);
  for (Index k = 0; k < terms; ++k) {
    stacked.middleRows(k * own.cols(), own.cols()) =
        product(own.transpose(), powers_.middleRows(k * size, size), Workers());
  }
  return stacked;
}

void PairCurves::evaluate(const double* polynomials, const Vector& rho, Vector& corr,
                          Vector& slopes) const {
  using simd::Doubles;
  const Index count = rho.size();
  const double scale = 1 / half_tangent_;
  for (Index j = 0; j < count; j += simd::width) {
    const Doubles wanted = simd::load(&rho[j]);
    const Doubles held =
        simd::min(simd::max(wanted, simd::broadcast(-reach_)), simd::broadcast(reach_));
    const Doubles cosine = simd::sqrt(1.0 - held * held);
    const Doubles stretch = scale / (cosine * (1.0 + cosine));
    const Doubles x = held * cosine * stretch;
    Doubles value{};
    Doubles slope{};
#pragma GCC unroll 15
    for (Index k = terms - 1; k >= 0; --k) {
      slope = simd::fma(slope, x, value);
      value = simd::fma(value, x, simd::load(polynomials + k * count + j));
    }
    slope *= stretch;
    simd::store(&corr[j], simd::fma(slope, wanted - held, value));
    simd::store(&slopes[j], slope);
  }
}

void PairCurves::invert(const double* polynomials, const double* targets, int bisections,
                        Vector& rho) const {
  using simd::Doubles;
  const Index count = rho.size();
  rho.setZero();
  double step = 0.5;
  for (int round = 0; round < bisections; ++round, step /= 2) {
    for (Index j = 0; j < count; j += simd::width) {
      const Doubles x = simd::load(&rho[j]);
      Doubles value{};
#pragma GCC unroll 15
      for (Index k = terms - 1; k >= 0; --k) {
        value = simd::fma(value, x, simd::load(polynomials + k * count + j));
      }
      // A curve that is flat, as a constant's is, stays at 0 for the target 0.
      const Doubles gap = simd::load(targets + j) - value;
      const Doubles moved = gap > 0.0 ? x + step : x - step;
      simd::store(&rho[j], simd::abs(gap) > noise_ ? moved : x);
    }
  }
  for (double& x : rho) x = rho_of_half_tangent(half_tangent_ * x);
}

Matrix PairCurves::twins(const Matrix& own) const {
  const Matrix halves = product(powers_, own, Workers());
  Matrix polynomials(terms, own.cols());
  for (Index c = 0; c < own.cols(); ++c) {
    for (Index k = 0; k < terms; ++k) {
      polynomials(k, c) = halves.col(c).segment(k * own.rows(), own.rows()).dot(own.col(c));
    }
  }
  return polynomials;
}

PairCurves::Point PairCurves::at(const double* polynomial, double rho) const {
  const double held = std::clamp(rho, -reach_, reach_);
  const double cosine = std::sqrt(1 - held * held);
  const double stretch = 1 / (half_tangent_ * cosine * (1 + cosine));
  const double x = held * cosine * stretch;
  double value = 0;
  double slope = 0;
  for (Index k = terms - 1; k >= 0; --k) {
    slope = slope * x + value;
    value = value * x + polynomial[k];
  }
  return {value + slope * stretch * (rho - held), slope * stretch};
}

std::array<double, 2> PairCurves::place(Index law) const {
  if (law < two_valued_) {
    const double t = problem_.classes.thresholds()[law];
    return {0.23 + t * t / 6, series_damping * t / std::numbers::sqrt2};
  }
  if (problem_.classes.is_flat(law)) return {};
  const auto own = other_series_.col(law - two_valued_);
  const double first = std::max(own[0], 1e-12);
  return {-std::log(first), own[1] / first};
}

}  // namespace variates::detail
