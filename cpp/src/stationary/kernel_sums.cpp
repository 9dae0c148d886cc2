#include <algorithm>
#include <cmath>

#include "core/checks.hpp"
#include "stationary/directions.hpp"
#include "variates/fields/kernel.hpp"

namespace variates {
namespace {

using namespace detail;

constexpr std::size_t most_kernel_factors = 64;

// The first factor that has several lengths, or else the very first.
const Kernel& leading_factor(const std::vector<Kernel::Term>& terms) {
  const Kernel* leading = &terms.front().factors.front();
  for (const Kernel::Term& term : terms) {
    for (const Kernel& factor : term.factors) {
      const std::size_t own = factor.shape().lengths.size();
      const std::size_t first = leading->shape().lengths.size();
      if (first == 1 && own > 1) leading = &factor;
      if (first > 1 && own > 1 && own != first) {
        refuse("One kernel has ", first, " lengths, and another has ", own,
               ". Give each one length, or one for each axis.");
      }
    }
  }
  return *leading;
}

void check_kernel_terms(const std::vector<Kernel::Term>& terms) {
  if (terms.empty()) refuse("A sum of kernels has no terms. Give it one at least.");
  std::size_t factors = 0;
  for (const Kernel::Term& term : terms) {
    if (!(term.weight >= 0 && term.weight <= 1e100)) {
      refuse("A kernel has the weight ", term.weight, ", but that must be finite, and 0 or more.");
    }
    if (term.factors.empty()) refuse("A term of a sum has no kernel. Give it one at least.");
    for (const Kernel& factor : term.factors) {
      if (factor.family() == KernelFamily::function || factor.family() == KernelFamily::sum) {
        refuse(
            "A factor of a kernel is a function or a sum. Write a function that does the whole "
            "sum, or combine built-in kernels with + and *.");
      }
    }
    factors += term.factors.size();
  }
  if (factors > most_kernel_factors) {
    refuse("Multiplied out, the kernel has ", factors, " factors, but at most ",
           most_kernel_factors, " are allowed. Use fewer terms.");
  }
}

// The sum along the first length of `leading`, by distances in that length.
Kernel::Function sum_along(const std::vector<Kernel::Term>& terms, const KernelShape& leading) {
  const Index dimensions = std::ssize(leading.lengths);
  const Vector step = leading.lengths[0] * directions_of(leading, dimensions).row(0);
  std::vector<double> stretches;
  for (const Kernel::Term& term : terms) {
    for (const Kernel& factor : term.factors) {
      stretches.push_back(factor.metric(dimensions).lazyProduct(step).norm());
    }
  }
  return [terms, stretches](std::span<double> distances) {
    Eigen::Map<Eigen::ArrayXd> sum(distances.data(), std::ssize(distances));
    const Eigen::ArrayXd given = sum;
    Eigen::ArrayXd values;
    sum.setZero();
    for (auto stretch = stretches.begin(); const Kernel::Term& term : terms) {
      Eigen::ArrayXd product = Eigen::ArrayXd::Constant(given.size(), term.weight);
      for (const Kernel& factor : term.factors) {
        values = *stretch++ * given;
        factor.at_scaled(std::span(values.data(), values.size()));
        product *= values;
      }
      sum += product;
    }
  };
}

}  // namespace

Kernel Kernel::sum(const std::vector<Term>& terms) {
  check_kernel_terms(terms);
  KernelShape shape = leading_factor(terms).shape();
  double total = 0;
  double continuous = 0;
  for (const Term& term : terms) {
    double share = term.weight;
    for (const Kernel& factor : term.factors) share *= 1 - factor.shape().nugget;
    total += term.weight;
    continuous += share;
  }
  shape.nugget = total > 0 ? 1 - continuous / total : 0;
  Kernel kernel(KernelFamily::sum, sum_along(terms, shape), shape);
  kernel.terms_ = std::make_shared<const std::vector<Term>>(terms);
  return kernel;
}

std::vector<Kernel::Term> Kernel::terms() const {
  return terms_ ? *terms_ : std::vector{Term{1, {*this}}};
}

void Kernel::check_weights() const {
  double total = 0;
  for (const Term& term : terms()) total += term.weight;
  if (std::abs(total - 1) <= rounding_allowance) return;
  refuse("The kernel's weights add up to ", total,
         ", but a correlation needs 1. Divide them by their sum",
         total < 1 ? ", or add the rest as a kernel with nugget=1." : ".");
}

bool Kernel::is_for_series_only() const {
  return std::ranges::any_of(terms(), [](const Term& term) {
    return std::ranges::count(term.factors, KernelFamily::hurst, &Kernel::family) > 0;
  });
}

Vector Kernel::at(const Matrix& offsets) const {
  check_at_least("The number of columns of offsets", static_cast<double>(offsets.cols()), 1);
  Vector sum = Vector::Zero(offsets.rows());
  for (const Term& term : terms()) {
    Vector product = Vector::Constant(offsets.rows(), term.weight);
    for (const Kernel& factor : term.factors) {
      Vector values =
          offsets.lazyProduct(factor.metric(offsets.cols()).transpose()).rowwise().norm();
      factor.at_scaled(std::span(values.data(), values.size()));
      product.array() *= values.array();
    }
    sum += product;
  }
  return sum;
}

Kernel operator*(double weight, const Kernel& kernel) {
  std::vector<Kernel::Term> terms = kernel.terms();
  for (Kernel::Term& term : terms) term.weight *= weight;
  return Kernel::sum(terms);
}

Kernel operator*(const Kernel& first, const Kernel& second) {
  std::vector<Kernel::Term> terms;
  for (const Kernel::Term& left : first.terms()) {
    for (const Kernel::Term& right : second.terms()) {
      Kernel::Term& term = terms.emplace_back(left);
      term.weight *= right.weight;
      term.factors.insert(term.factors.end(), right.factors.begin(), right.factors.end());
    }
  }
  return Kernel::sum(terms);
}

Kernel operator+(const Kernel& first, const Kernel& second) {
  std::vector<Kernel::Term> terms = first.terms();
  for (const Kernel::Term& term : second.terms()) terms.push_back(term);
  return Kernel::sum(terms);
}

}  // namespace variates
