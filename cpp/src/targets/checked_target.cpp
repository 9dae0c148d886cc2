#include "targets/checked_target.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/spectrum.hpp"
#include "targets/completion.hpp"
#include "targets/nearest.hpp"
#include "targets/symmetric.hpp"
#include "targets/weighted_nearest.hpp"
#include "variates/core/errors.hpp"

namespace variates::detail {
namespace {

constexpr const char* way_out = " Pass on_infeasible=\"nearest\" to get as close as possible.";

// Above this size, finding the nearest valid matrix takes too long for an error message.
constexpr Index largest_to_repair_for_message = 500;

}  // namespace

CheckedTarget::CheckedTarget(const Target& target, Index variables, CorrelationKind kind,
                             OnInfeasible on_infeasible, const std::vector<std::string>& names,
                             const Workers& workers, bool allows_unstated)
    : names_(names, variables),
      on_infeasible_(on_infeasible),
      is_covariance_(target.is_covariance()),
      allows_unstated_(allows_unstated) {
  const char* const name = is_covariance_ ? "cov" : "corr";
  if (target.is_none()) {
    refuse("Neither corr nor cov was given. Pass one of them; corr=0 asks for no correlation.");
  }
  const Matrix written = target.factors() ? target.factors()->matrix() : Matrix();
  const Matrix& matrix = target.factors() ? written : target.matrix();
  if (variables == 0) refuse("There are no variables. Give at least one.");
  if (matrix.rows() != variables || matrix.cols() != variables) {
    refuse(name, " is ", matrix.rows(), " x ", matrix.cols(), ", but there are ", variables,
           " variables. It needs a row and a column for each.");
  }
  if (is_covariance_ && kind != CorrelationKind::pearson) {
    refuse("cov goes with kind=\"pearson\" only. Pass rank correlations as corr.");
  }
  try {
    read(name, matrix, workers);
  } catch (const std::invalid_argument&) {
    const auto clean = is_covariance_ ? without_cancellation_errors(matrix, workers) : std::nullopt;
    if (!clean) throw;
    read(name, *clean, workers);
    is_cleaned_ = true;
  }
}

void CheckedTarget::read(std::string_view name, const Matrix& matrix, const Workers& workers) {
  corr_ = allows_unstated_ ? checked_partial(name, matrix, names_, workers)
                           : checked_symmetric(name, matrix, names_, workers);
  is_partial_ = allows_unstated_ && corr_.hasNaN();
  const Matrix given = is_partial_ ? corr_ : Matrix();
  if (is_partial_) corr_ = given.array().isNaN().select(0, given);
  if (is_covariance_) {
    divide_by_deviations();
  } else {
    check_unit_diagonal();
  }
  corr_.diagonal().setOnes();
  check_entries();
  if (is_partial_) corr_ = given.array().isNaN().select(given, corr_);
  check_semidefinite(workers);
}

void CheckedTarget::check_unit_diagonal() const {
  check_not_per_cent("corr", corr_);
  for (Index i = 0; i < size(); ++i) {
    if (std::abs(corr_(i, i) - 1) <= rounding_allowance) continue;
    refuse(names_.entry("corr", i, i), " = ", corr_(i, i),
           ", but a correlation matrix has 1 on its diagonal. ",
           corr_(i, i) > 0 ? "If this is a covariance matrix, pass it as cov."
                           : "Fill the diagonal with 1.");
  }
}

void CheckedTarget::divide_by_deviations() {
  for (Index i = 0; i < size(); ++i) {
    check_at_least(text("The variance ", names_.entry("cov", i, i)), corr_(i, i), 0);
  }
  deviations_ = corr_.diagonal().cwiseSqrt();
  for (Index i = 0; i < size(); ++i) {
    for (Index j = i + 1; j < size(); ++j) {
      if (corr_(j, i) == 0) continue;
      const double corr = corr_(j, i) / deviations_(i) / deviations_(j);
      if (!std::isfinite(corr)) {
        refuse(names_.entry("cov", i, j), " = ", corr_(j, i),
               ", but one of the two has variance 0. Set their covariance to 0.");
      }
      corr_(j, i) = corr;
    }
  }
  mirror_lower(corr_);
}

void CheckedTarget::check_entries() {
  for (Index i = 0; i < size(); ++i) {
    for (Index j = i + 1; j < size(); ++j) {
      const double magnitude = std::abs(corr_(j, i));
      if (magnitude <= 1) continue;
      if (magnitude <= 1 + rounding_allowance) {
        corr_(i, j) = corr_(j, i) = std::clamp(corr_(i, j), -1.0, 1.0);
      } else if (must_be_feasible() || magnitude > largest_repairable_entry) {
        refuse<InfeasibleError>(
            describe(i, j), " is outside [-1, 1].",
            magnitude > 2 && !is_covariance_ ? " If it is in per cent, divide it by 100." : "",
            magnitude > largest_repairable_entry ? " Correct it." : way_out);
      }
    }
  }
}

void CheckedTarget::check_semidefinite(const Workers& workers) {
  const double rounding = rounding_allowance / 2 * std::sqrt(static_cast<double>(size()));
  if (is_partial_) {
    repaired_ = completed(corr_, rounding, workers);
    if (!repaired_ && !must_be_feasible()) repaired_ = nearest_partial(corr_, workers);
    if (repaired_) return;
    refuse<InfeasibleError>("The stated pairs of ", is_covariance_ ? "cov" : "corr",
                            " contradict each other: no values of the others make a positive "
                            "semidefinite matrix, so no variables can have these correlations.",
                            way_out);
  }
  if (cholesky(corr_, workers, rounding)) return;
  if (!must_be_feasible()) {
    repaired_ = nearest_valid(corr_, 0, workers);
    return;
  }
  std::string distance;
  if (size() <= largest_to_repair_for_message) {
    const double change = (nearest_valid(corr_, 0, workers) - corr_).cwiseAbs().maxCoeff();
    distance = text(" The nearest valid matrix differs by at most ", significant(change, 3),
                    " in any entry.");
  }
  refuse<InfeasibleError>(is_covariance_ ? "The correlation matrix of cov" : "corr",
                          " is not positive semidefinite: its smallest eigenvalue is ",
                          significant(smallest_eigenvalue(corr_, workers), 4),
                          ", so no variables can have these correlations.", distance, way_out);
}

bool CheckedTarget::needs_variance(Index variable) const {
  return is_covariance_ || (corr_.col(variable).array().abs() > 0).count() > 1;
}

void CheckedTarget::check_constant(Index variable, double value) const {
  for (Index j = 0; j < size() && must_be_feasible(); ++j) {
    if (j == variable || !(std::abs(corr_(variable, j)) > 1e-12)) continue;
    refuse<InfeasibleError>(
        "Column ", names_[variable], " is constant at ", value, ", so ", describe(variable, j),
        " cannot be met. Drop the column, or set its correlations to 0 or leave them unstated.");
  }
}

void CheckedTarget::check_deviation(Index variable, double deviation, double noise) const {
  if (!is_covariance_ || deviations_(variable) == deviation) return;
  const double ratio = deviations_(variable) / deviation;
  if (std::abs(2 * std::log(ratio)) <= 0.01 + noise) return;
  refuse(names_.entry("cov", variable, variable), " = ",
         significant(deviations_(variable) * deviations_(variable), 6), ", but column ",
         names_[variable], " has variance ", significant(deviation * deviation, 6),
         ". The marginals fix the variances: correct the diagonal, or pass corr instead.");
}

void CheckedTarget::refuse_pair(Index i, Index j, CorrelationBounds bounds,
                                std::string_view subject) const {
  const double excess = std::max(bounds.lowest - corr_(i, j), corr_(i, j) - bounds.highest);
  const int decimals = excess > 1e-4 ? 4 : 7;
  refuse<InfeasibleError>(describe(i, j), " is outside [", fixed(bounds.lowest, decimals), ", ",
                          fixed(bounds.highest, decimals), "], the range that these two ", subject,
                          " allow.", way_out);
}

std::string CheckedTarget::describe(Index i, Index j) const {
  return is_covariance_ ? text("the correlation ", significant(corr_(i, j), 7), " of ",
                               names_.entry("cov", i, j))
                        : text(names_.entry("corr", i, j), " = ", significant(corr_(i, j), 7));
}

}  // namespace variates::detail
