#include "fields/field_target.hpp"

#include <algorithm>

#include "core/checks.hpp"
#include "linalg/spectrum.hpp"
#include "variates/core/errors.hpp"

namespace variates::detail {
namespace {

constexpr double most_field_terms = 64;

const Kernel& leading_kernel(const std::vector<FieldTerm>& terms) {
  check_between("The number of terms in kernel", static_cast<double>(terms.size()), 1,
                most_field_terms);
  const auto directed = std::ranges::find_if(
      terms, [](const FieldTerm& term) { return term.kernel.shape().lengths.size() > 1; });
  return (directed == terms.end() ? terms.front() : *directed).kernel;
}

Matrix checked_term_weights(const Matrix& weights, const Names& names, Index channels,
                            const std::string& name) {
  if (weights.rows() != channels || weights.cols() != channels) {
    refuse(name, " is ", weights.rows(), " x ", weights.cols(), ", but there are ", channels,
           " variables. It needs a row and a column for each.");
  }
  for (const auto [a, b] : channel_pairs(channels)) {
    if (!(std::abs(weights(a, b)) <= 1 + rounding_allowance)) {
      refuse(names.entry(name, a, b), " = ", weights(a, b),
             " must be between -1 and 1. Divide covariances by the standard deviations.");
    }
    if (!(std::abs(weights(a, b) - weights(b, a)) <= rounding_allowance)) {
      refuse(names.entry(name, a, b), " = ", weights(a, b), " and ", names.entry(name, b, a), " = ",
             weights(b, a), " differ. Make the matrix symmetric.");
    }
  }
  return (weights + weights.transpose()) / 2;
}

bool is_valid_term_matrix(const Matrix& weights, const std::string& name, OnInfeasible policy) {
  const double least = smallest_eigenvalue(weights, Workers());
  if (least >= -rounding_allowance) return true;
  if (policy != OnInfeasible::raise) return false;
  refuse<InfeasibleError>(name, " has the eigenvalue ", significant(least, 3),
                          ", so no variables have it. Weaken its correlations, or pass "
                          "on_infeasible=\"nearest\" to get as close as possible.");
}

void check_field_kernel(const Kernel& kernel, const FieldOptions& options) {
  if (kernel.is_for_series_only()) {
    refuse("Hurst is a kernel for series only. Use TimeSeries, or another kernel such as Matern.");
  }
  kernel.check_weights();
  if (options.latlon && kernel.shape().lengths.size() > 1) {
    refuse("The kernel has ", kernel.shape().lengths.size(),
           " lengths, but with latlon it must have one, in kilometres. For directions, project the "
           "coordinates onto a plane.");
  }
  double at_zero = 0;
  kernel.at_scaled({&at_zero, 1});
}

}  // namespace

FieldTarget::FieldTarget(const std::vector<FieldTerm>& terms, Index channels, Index coordinates,
                         const FieldOptions& options)
    : leading_(leading_kernel(terms)) {
  check_at_least("The number of dimensions", static_cast<double>(coordinates), 1);
  if (options.latlon && coordinates != 2) {
    refuse("There are ", coordinates,
           " coordinates, but latlon needs 2: latitude and longitude, in that order.");
  }
  for (const FieldTerm& term : terms) check_field_kernel(term.kernel, options);
  const Index dimensions = options.latlon ? 3 : coordinates;
  to_position_ = leading_.metric(dimensions);
  const Matrix to_space =
      to_position_.transpose() * to_position_.rowwise().squaredNorm().cwiseInverse().asDiagonal();
  metrics_ = Metrics(dimensions);
  const Names names(options.names, channels);
  for (Index k = 0; const FieldTerm& given : terms) {
    const std::string name = terms.size() == 1 ? "corr" : text("kernel[", k++, "][0]");
    const Matrix weights = checked_term_weights(given.weights, names, channels, name);
    if (!is_valid_term_matrix(weights, name, options.on_infeasible)) has_valid_matrices_ = false;
    for (const Kernel::Term& product : given.kernel.terms()) {
      if (product.weight == 0) continue;
      Term& term = terms_.emplace_back(Term{product.weight * weights, {}});
      for (const Kernel& factor : product.factors) {
        const Matrix metric = factor.metric(dimensions);
        term.factors.push_back({factor, metric == to_position_
                                            ? Metrics::Scaled{0, 1}
                                            : metrics_.add(metric.lazyProduct(to_space))});
      }
    }
  }
  if (!is_thread_safe() && terms.size() > 1) {
    refuse("kernel has several terms, and one is a function. Use built-in kernels for them all.");
  }
  const Vector variances = at_site().diagonal();
  for (Index a = 0; a < channels; ++a) {
    if (std::abs(variances[a] - 1) <= rounding_allowance) continue;
    refuse(terms.size() == 1 ? "corr has " : "The kernel's matrices add up to ", variances[a],
           " at ", names.entry("", a, a),
           ", but a correlation is 1 there. Divide covariances by the "
           "standard deviations.");
  }
  const Vector scales = variances.cwiseSqrt().cwiseInverse();
  for (Term& term : terms_) term.weights = scales.asDiagonal() * term.weights * scales.asDiagonal();
}

bool FieldTarget::is_thread_safe() const {
  return std::ranges::all_of(
      terms_, [](const Term& term) { return term.factors.front().kernel.is_thread_safe(); });
}

bool FieldTarget::is_always_valid() const {
  return has_valid_matrices_ && is_thread_safe() && leading_.is_always_valid(metrics_.dimensions());
}

Matrix FieldTarget::at_site() const {
  Matrix sum = Matrix::Zero(channels(), channels());
  for (const Term& term : terms_) sum += term.weights;
  return sum;
}

void FieldTarget::Term::at(const Distances& distances, std::span<double> out,
                           bool are_nodes) const {
  Eigen::Map<Eigen::ArrayXd> product(out.data(), distances.rows());
  Eigen::ArrayXd values;
  product.setOnes();
  for (const auto& [kernel, metric] : factors) {
    values = metric.stretch * distances.col(metric.index);
    std::invoke(are_nodes ? &Kernel::at_nodes : &Kernel::at_scaled, kernel,
                std::span(values.data(), values.size()));
    product *= values;
  }
}

void FieldTarget::at(ChannelPair pair, const Distances& distances, std::span<double> out,
                     bool are_nodes) const {
  Eigen::Map<Vector> sum(out.data(), distances.rows());
  Vector values(distances.rows());
  sum.setZero();
  for (const Term& term : terms_) {
    const double weight = term.weights(pair.a, pair.b);
    if (weight == 0) continue;
    term.at(distances, std::span(values.data(), values.size()), are_nodes);
    sum += weight * values;
  }
}

void FieldTarget::along(ChannelPair pair, std::span<double> distances, bool are_nodes) const {
  Matrix all(distances.size(), metrics_.count());
  for (Index k = 0; k < all.cols(); ++k) {
    all.col(k) = metrics_.map(k).col(0).norm() * Vector::Map(distances.data(), all.rows());
  }
  at(pair, all, distances, are_nodes);
}

}  // namespace variates::detail
