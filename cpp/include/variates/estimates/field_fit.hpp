#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "variates/fields/random_field.hpp"

namespace variates {

struct FieldFitOptions {
  /// One for all the variables, or one for each. By default, sample_marginal of each.
  std::vector<Marginal> marginals = {};

  /// The kernel has directions, and Matérn's another nu than 1/2, only if the samples call for it.
  KernelFamily family = KernelFamily::matern;

  /// In place of a family: a kernel whose terms and factors are kept, and whose numbers are all
  /// fitted. A factor with one length keeps one, and a factor with several may turn.
  std::optional<Kernel> start = std::nullopt;

  /// Of a trend, as in FieldTrend. Null for none.
  std::function<Matrix(const Matrix& points)> covariates = nullptr;

  /// As in FieldOptions.
  bool latlon = false;
  std::vector<std::string> names = {};
  Execution execution = {};
};

/// Half the mean product of the differences in two variables' scores, less any trend, between the
/// samples in each class of distance. Distances are stretched to count along the first length.
struct Variogram {
  Index first;
  Index second;
  Vector distances;
  Vector semivariances;
  Vector pairs;
};

/// The arguments of a RandomField: `RandomField(fit.marginals, fit.terms, grid, fit.options)`.
struct FieldFit {
  static constexpr Index most_variables = 10;

  /// The variables times one more than the covariates.
  static constexpr Index most_coefficients = 120;

  std::vector<Marginal> marginals;

  /// One variable has one term. Of several, the last term is the nugget.
  std::vector<FieldTerm> terms;
  FieldOptions options;

  /// For each variable with itself, and with each before it.
  std::vector<Variogram> variograms;

  /// Sentences on samples that look wrong, or that tell too little. There are usually none.
  std::vector<std::string> warnings;
};

/// Fits the kernel of the samples' normal scores by restricted maximum likelihood. `sites` has a row
/// of one to three coordinates for each sample, and `values` a column for each variable, with NaN
/// where it is missing. There may be RandomField::most_observations rows.
[[nodiscard]] FieldFit fit_field(const Matrix& sites, const Matrix& values,
                                 const FieldFitOptions& options = {});

/// The checks that fit_field makes first, for a caller that fits the marginals itself.
void check_field_samples(const Matrix& sites, const Matrix& values,
                         const FieldFitOptions& options = {});

/// One variable's values, without NaN and without rows that are mere copies of others.
[[nodiscard]] std::vector<double> distinct_samples(const Matrix& sites, const Vector& values);

/// Marginal::smoothed, or Marginal::empirical for counts and classes.
[[nodiscard]] Marginal sample_marginal(std::span<const double> values,
                                       const Execution& execution = {});

}  // namespace variates
