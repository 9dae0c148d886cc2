#include "sde/driving_noise.hpp"

#include <cmath>
#include <numbers>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/spectrum.hpp"
#include "targets/symmetric.hpp"

namespace variates::detail {
namespace {

constexpr double right_angle = std::numbers::pi / 2;

Matrix checked_noise_corr(const Matrix& given) {
  check_not_per_cent("corr", given);
  const Matrix corr = checked_symmetric("corr", given, {});
  for (Index k = 0; k < corr.rows(); ++k) {
    if (std::abs(corr(k, k) - 1) <= rounding_allowance) continue;
    refuse("corr[", k, ", ", k, "] = ", corr(k, k),
           " must be 1. Put the sizes of the noises in the diffusion.");
  }
  if (const double least = smallest_eigenvalue(corr, {}); least < -rounding_allowance) {
    refuse(
        "corr has the eigenvalue ", significant(least, 3),
        ", so no noises have these correlations. nearest_correlation finds the nearest that can.");
  }
  return corr;
}

// The location in the form S0, less that in S1.
double form_shift(const Stable& law) {
  const double size = law.beta() * law.scale();
  return law.alpha() == 1 ? size * std::log(law.scale()) / right_angle
                          : size * std::tan(right_angle * law.alpha());
}

double central_location(const Stable& law) {
  return law.loc() + (law.form() == StableForm::s1 ? form_shift(law) : 0);
}

// By Chambers, Mallows and Stuck. The exponential is even in its uniform, so that mirrored
// uniforms give opposite increments of a symmetric law.
Expression levy_increment(const Stable& law, Expression h, Expression u, Expression v) {
  const double alpha = law.alpha();
  const double beta = law.beta();
  const Expression angle = std::numbers::pi * (-0.5 + u);
  const Expression wait = -apply(Op::log, abs(-1 + 2 * v));
  const Expression cosine = apply(Op::cos, angle);
  if (std::abs(alpha - 1) < 1e-8) {  // Nearer than this, the other formula loses its digits.
    const Expression weight = right_angle + beta * angle;
    const Expression logarithm = apply(Op::log, h * weight / (right_angle * wait * cosine));
    const Expression standard = weight * apply(Op::sin, angle) / cosine + beta * logarithm;
    return h * (central_location(law) + (law.scale() / right_angle) * standard);
  }
  const double skew = beta * std::tan(right_angle * alpha);
  const Expression turned = std::atan(skew) + alpha * angle;
  const Expression base =
      apply(Op::maximum, apply(Op::cos, angle - turned), h.constant(1e-300)) / wait;
  const Expression exponent =
      apply(Op::log, std::hypot(1.0, skew) * h / cosine) + (1 - alpha) * apply(Op::log, base);
  const double drift = law.loc() - (law.form() == StableForm::s0 ? form_shift(law) : 0);
  return drift * h + law.scale() * apply(Op::sin, turned) * apply(Op::exp, (1 / alpha) * exponent);
}

}  // namespace

void check_noise(const SdeOptions& options) {
  if (const auto* const number = std::get_if<double>(&options.corr)) {
    check_between("corr", *number, -1, 1);
  }
  if (const auto* const matrix = std::get_if<Matrix>(&options.corr)) checked_noise_corr(*matrix);
  if (!options.noise) return;
  if (!std::holds_alternative<std::monostate>(options.corr)) {
    refuse(
        "corr is for Wiener processes, but noise is a stable law. To mix stable noises, give the "
        "diffusion as a matrix.");
  }
  if (options.calculus == Calculus::stratonovich) {
    refuse("calculus = \"stratonovich\" does not exist for stable noise. Leave it out.");
  }
}

DrivingNoise::DrivingNoise(const SdeOptions& options, Index count, bool as_gaussian,
                           const std::string& place)
    : count_(count), law_(options.noise) {
  if (law_ && as_gaussian) law_ = Stable(2, 0, central_location(*law_), law_->scale());
  if (std::holds_alternative<std::monostate>(options.corr)) return;
  check_fits_in_memory(text("Correlating ", count, " Wiener processes"),
                       32 * std::pow(static_cast<double>(count), 2));
  if (const auto* const number = std::get_if<double>(&options.corr)) {
    if (count == 1) {
      refuse("corr = ", *number, place,
             " needs two Wiener processes or more, but the diffusion has one. Give y0 as a vector, "
             "or leave corr out.");
    }
    check_at_least(text("For ", count, " Wiener processes, corr"), *number + 1e-15,
                   -1 / static_cast<double>(count - 1));
    corr_.setConstant(count, count, *number).diagonal().setOnes();
  } else {
    corr_ = checked_noise_corr(std::get<Matrix>(options.corr));
  }
  if (corr_.rows() != count) {
    refuse("corr", place, " is ", corr_.rows(), " x ", corr_.rows(), ", but the diffusion has ",
           count, " Wiener processes. Give a row and a column for each.");
  }
  lower_ = semidefinite_factor(corr_, {});
  factor_ = product_with(LinearMap(RowMatrix(lower_)));
}

Expressions DrivingNoise::increments(Expression h, Expression root, const Expressions& normals,
                                     const Expressions& uniforms) const {
  if (!law_) return root * normals;
  Expressions all;
  for (Index j = 0; j < count_; ++j) {
    all.push_back(jumps() ? levy_increment(*law_, h, uniforms[2 * j], uniforms[2 * j + 1])
                          : law_->loc() * h +
                                (std::numbers::sqrt2 * law_->scale() * root) * normals[j]);
  }
  return all;
}

Expressions DrivingNoise::correlated(const Expressions& independent) const {
  if (!factor_) return independent;
  Graph& graph = *independent[0].graph;
  return expressions_of(graph, graph.product(factor_, ids_of(independent)));
}

Vector DrivingNoise::direction(const std::vector<std::pair<Index, double>>& weights) const {
  Vector sum = Vector::Zero(count_);
  for (const auto& [process, weight] : weights) {
    if (factor_) sum += weight * lower_.row(process).transpose();
    if (!factor_) sum[process] = weight;
  }
  return sum.isZero(0) ? Vector::Unit(count_, 0) : sum.stableNormalized();
}

double DrivingNoise::covariance(Index i, Index j) const {
  if (factor_) return corr_(i, j);
  if (i != j || jumps()) return 0;
  return law_ ? 2 * law_->scale() * law_->scale() : 1;
}

}  // namespace variates::detail
