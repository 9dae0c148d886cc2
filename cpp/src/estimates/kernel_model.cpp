#include "estimates/kernel_model.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "linalg/spectrum.hpp"
#include "stationary/directions.hpp"
#include "stationary/spectral_matrices.hpp"

namespace variates::detail {
namespace {

bool is_only_nugget(const Kernel::Term& term) {
  return std::ranges::any_of(term.factors,
                             [](const Kernel& each) { return each.shape().nugget == 1; });
}

// Whether it has a term that is nothing but a nugget, beside others.
bool has_nugget_term(const std::vector<Kernel::Term>& terms) {
  const auto count = std::ranges::count_if(terms, is_only_nugget);
  return count > 0 && count < std::ssize(terms);
}

// The angle of a line, from -π/2 to π/2.
double angle_of_line(double along, double across) {
  return along < 0 ? std::atan2(-across, -along) : std::atan2(across, along);
}

// The longest length comes first, but that an upright kernel keeps its vertical for the last.
KernelShape fitted_shape(const FittedFactor& factor) {
  const Matrix form = factor.metric.transpose().lazyProduct(factor.metric);
  const auto length = [](double eigenvalue) { return 1 / std::sqrt(eigenvalue); };
  if (factor.anisotropy == Anisotropy::none) return length(form(0, 0));
  if (factor.anisotropy == Anisotropy::layered) {
    return {{length(form(0, 0)), length(form(0, 0)), length(form(2, 2))}};
  }
  const Index turned = factor.anisotropy == Anisotropy::upright ? 2 : form.rows();
  const auto [values, vectors] = spectrum(form.topLeftCorner(turned, turned), Workers());
  KernelShape shape({}, angle_of_line(vectors(0, 0), vectors(1, 0)));
  for (Index a = 0; a < form.rows(); ++a) {
    shape.lengths.push_back(
        length(a < turned ? std::max(values[a], 1e-15 * values.maxCoeff()) : form(a, a)));
  }
  if (turned < 3) return shape;
  const double level =
      std::cos(shape.angle) * vectors(0, 0) + std::sin(shape.angle) * vectors(1, 0);
  shape.pitch = angle_of_line(level, -vectors(2, 0));
  const Vector second = directions_of(shape, 3).lazyProduct(vectors.col(1));
  shape.roll = angle_of_line(second[1], second[2]);
  return shape;
}

Kernel fitted_kernel(const FittedFactor& factor, double nugget) {
  KernelShape shape = fitted_shape(factor);
  shape.nugget = nugget;
  if (factor.family == KernelFamily::matern) return Kernel::matern(shape, factor.nu);
  if (factor.family == KernelFamily::spherical) return Kernel::spherical(shape);
  return factor.family == KernelFamily::exponential ? Kernel::exponential(shape)
                                                    : Kernel::squared_exponential(shape);
}

Kernel::Term fitted_product(const FittedTerm& term, double weight, double nugget) {
  Kernel::Term product{weight, {}};
  for (const FittedFactor& factor : term.factors) {
    product.factors.push_back(fitted_kernel(factor, product.factors.empty() ? nugget : 0));
  }
  return product;
}

Kernel plainest_kernel(const std::vector<Kernel::Term>& terms) {
  return terms.size() == 1 && terms[0].factors.size() == 1 ? terms[0].factors[0]
                                                           : Kernel::sum(terms);
}

// The weights add up to 1. The nugget is a term of its own only if that of `start` is.
Kernel kernel_of_one_channel(const KernelModel& model, const std::optional<Kernel>& start) {
  const double nugget = std::min(model.terms.back().weights(0, 0), 1.0);
  const auto count = static_cast<double>(model.terms.size() - 1);
  std::vector<Kernel::Term> terms;
  auto fitted = model.terms.begin();
  if (start && has_nugget_term(start->terms())) {
    terms = start->terms();
    for (Kernel::Term& term : terms) {
      if (is_only_nugget(term)) {
        term.weight = nugget / (static_cast<double>(terms.size()) - count);
      } else {
        term = fitted_product(*fitted, fitted->weights(0, 0), 0);
        ++fitted;
      }
    }
    return Kernel::sum(terms);
  }
  double rest = 0;
  for (const FittedTerm& term : model.terms) rest += term.factors.empty() ? 0 : term.weights(0, 0);
  for (; !fitted->factors.empty(); ++fitted) {
    terms.push_back(
        fitted_product(*fitted, rest > 0 ? fitted->weights(0, 0) / rest : 1 / count, nugget));
  }
  return plainest_kernel(terms);
}

}  // namespace

Matrix of_eigenvalues(const Matrix& symmetric, double (*function)(double)) {
  auto [values, vectors] = spectrum(symmetric, Workers());
  for (double& value : values) value = function(value);
  const Matrix scaled = vectors * values.asDiagonal();
  return scaled.lazyProduct(vectors.transpose());
}

void FittedFactor::allow(Anisotropy wanted, const Matrix& span) {
  anisotropy = wanted;
  const Index d = metric.rows();
  stretches = {Matrix::Identity(d, d)};
  const auto add = [&](Index a, Index b) {
    const Matrix outer = span.col(a).lazyProduct(span.col(b).transpose());
    stretches.emplace_back((outer + outer.transpose()) / 2);
  };
  if (wanted == Anisotropy::layered || wanted == Anisotropy::upright) add(2, 2);
  const Index turned = wanted == Anisotropy::full ? span.cols() : 2;
  for (Index a = 1; a < turned && wanted >= Anisotropy::upright; ++a) {
    for (Index b = 0; b <= a; ++b) add(a, b);
  }
}

double FittedFactor::log_length() const {
  if (anisotropy == Anisotropy::none) return -std::log(metric(0, 0));
  const Vector values = spectrum(metric.lazyProduct(metric.transpose()), Workers()).values;
  return -values.array().log().mean() / 2;
}

Index KernelModel::size() const {
  Index count = 0;
  for (const FittedTerm& term : terms) {
    count += channels() * (channels() + 1) / 2;
    for (const FittedFactor& factor : term.factors) count += factor.size();
  }
  return count;
}

Matrix KernelModel::total() const {
  Matrix sum = Matrix::Zero(channels(), channels());
  for (const FittedTerm& term : terms) sum += term.weights;
  return sum;
}

KernelModel KernelModel::moved(const Vector& step) const {
  KernelModel next = *this;
  Index k = 0;
  for (FittedTerm& term : next.terms) {
    for (const auto [a, b] : channel_pairs(channels())) {
      term.weights(a, b) += step[k++];
      term.weights(b, a) = term.weights(a, b);
    }
    for (FittedFactor& factor : term.factors) {
      Matrix sum = Matrix::Zero(factor.metric.rows(), factor.metric.rows());
      for (const Matrix& stretch : factor.stretches) sum -= step[k++] * stretch;
      if (factor.anisotropy == Anisotropy::none) {
        factor.metric *= std::exp(sum(0, 0));
      } else {
        const Matrix change = of_eigenvalues(sum, [](double x) { return std::exp(x); });
        factor.metric = change.lazyProduct(factor.metric).eval();
      }
      if (factor.fits_nu) factor.nu *= std::exp(step[k++]);
    }
  }
  return next;
}

KernelModel KernelModel::mapped(const Matrix& map) const {
  KernelModel next = *this;
  for (FittedTerm& term : next.terms) {
    for (FittedFactor& factor : term.factors) factor.metric = factor.metric.lazyProduct(map).eval();
  }
  return next;
}

KernelModel model_of_kernel(const Kernel& kernel, Index dimensions, const Vector& variances) {
  std::vector<Kernel::Term> terms = kernel.terms();
  if (has_nugget_term(terms)) std::erase_if(terms, is_only_nugget);
  double total = 0;
  for (const Kernel::Term& term : terms) total += term.weight;
  const double nugget = std::clamp(kernel.shape().nugget, 0.05, 0.9);
  const double even = 1 / static_cast<double>(terms.size());
  KernelModel model;
  for (const Kernel::Term& term : terms) {
    // No weight starts at 0, where its lengths would have no gradient.
    const double share = total > 0 ? 0.9 * term.weight / total + 0.1 * even : even;
    FittedTerm& own = model.terms.emplace_back();
    own.weights = ((1 - nugget) * share * variances).asDiagonal();
    for (const Kernel& given : term.factors) {
      FittedFactor factor{given.family(), given.metric(dimensions)};
      factor.allow(given.shape().lengths.size() > 1 ? Anisotropy::full : Anisotropy::none,
                   Matrix::Identity(dimensions, dimensions));
      factor.fits_nu = given.family() == KernelFamily::matern;
      factor.nu = std::clamp(given.parameter(), 1.5 * least_fitted_nu, most_fitted_nu / 1.5);
      own.factors.push_back(factor);
    }
  }
  model.terms.push_back({(nugget * variances).asDiagonal(), {}});
  return model;
}

std::vector<FieldTerm> field_terms_of(const KernelModel& model,
                                      const std::optional<Kernel>& start) {
  KernelModel unit = model;
  unit.terms.back().weights.diagonal() += least_fitted_nugget * model.total().diagonal();
  const Vector variances = unit.total().diagonal();
  for (FittedTerm& term : unit.terms) {
    term.weights.array() /= variances.lazyProduct(variances.transpose()).array().sqrt();
  }
  if (model.channels() == 1) return {{Matrix::Ones(1, 1), kernel_of_one_channel(unit, start)}};
  std::vector<FieldTerm> terms;
  terms.reserve(unit.terms.size());
  for (const FittedTerm& term : unit.terms) {
    const KernelShape white({std::exp(unit.leading().log_length())}, 0, 1);
    terms.push_back({term.weights, term.factors.empty()
                                       ? Kernel::exponential(white)
                                       : plainest_kernel({fitted_product(term, 1, 0)})});
  }
  return terms;
}

}  // namespace variates::detail
