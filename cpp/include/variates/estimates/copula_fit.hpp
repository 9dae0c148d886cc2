#pragma once

#include <string>
#include <vector>

#include "variates/estimates/from_data.hpp"

// Copulas that are fitted to the ranks of observations by likelihood. `data` has a column for each
// variable. It may have ties, and NaN for missing values.
namespace variates {

/// A family as Copula::named takes it, with those of its parameters that are not to be fitted.
struct CopulaCandidate {
  std::string family;
  Copula::Parameters given = {};
};

struct CopulaFitOptions {
  /// By default, all families and their mirror images; with `factors`, "gaussian" and "t".
  std::vector<CopulaCandidate> candidates = {};

  /// The number of factors behind the copula's correlations, or 0 for a whole matrix.
  Index factors = 0;

  /// What messages call the variables; by default, their positions.
  std::vector<std::string> names = {};

  Execution execution = {};
};

struct CopulaScore {
  Copula copula;

  /// The sum over pairs of columns, of which at most about 100 are used. Independence has 0.
  double log_likelihood = 0;

  /// One that pairs share counts for more than 1, as they see the same rows.
  double parameters = 0;

  [[nodiscard]] double aic() const { return 2 * (parameters - log_likelihood); }
};

struct CopulaFit {
  Copula copula;

  /// The copula's own correlations: a matrix, with NaN for a pair that no rows tell of; Factors; or
  /// none for a copula that has no matrix.
  Target corr = Target::none(0);

  /// The candidates that the data can tell of, the best first.
  std::vector<CopulaScore> scores = {};

  /// Says which pair of columns the factors or the one parameter plainly miss, or is empty.
  std::string warning = {};
};

/// The candidate with the lowest AIC.
[[nodiscard]] CopulaFit fit_copula(const Eigen::Ref<const Matrix>& data,
                                   const CopulaFitOptions& options = {});

/// The model with that copula and the marginals of the data, after with_observed_target. With
/// factors, its kind is CorrelationKind::copula, and its target is those factors.
[[nodiscard]] Norta norta_from_fit(const Eigen::Ref<const Matrix>& data, const CopulaFit& fit,
                                   const FromDataOptions& options = {
                                       .kind = CorrelationKind::spearman});

/// The same law, whose target() is the data's correlation of this kind. So max_error() is how far
/// the model is from the data in that respect.
[[nodiscard]] Norta with_observed_target(const Norta& model, const Eigen::Ref<const Matrix>& data,
                                         CorrelationKind kind, const Execution& execution = {});

/// Says which joint extremes of the data the model's copula plainly misses, or is empty. It is a
/// quick look at up to 45 pairs and 20,000 rows; check_rows is the thorough one.
[[nodiscard]] std::string missed_joint_extremes(const Norta& model,
                                                const Eigen::Ref<const Matrix>& data,
                                                const Execution& execution = {});

}  // namespace variates
