#include <cmath>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "estimates/copula_fits/completed_scores.hpp"
#include "estimates/copula_fits/copula_misses.hpp"
#include "estimates/copula_fits/family_choice.hpp"
#include "norta/archimedean/law.hpp"
#include "targets/nearest.hpp"
#include "targets/size_limits.hpp"

namespace variates {
namespace detail {
namespace {

std::vector<CopulaCandidate> checked_candidates(const CopulaFitOptions& options, Index variables) {
  if (options.candidates.empty()) {
    std::vector<CopulaCandidate> all{{"gaussian"}, {"t"}};
    if (options.factors > 0) return all;
    for (const std::string family : {"clayton", "gumbel", "frank", "joe"}) {
      all.push_back({family});
      if (family != "frank" || variables > 2) all.push_back({family, {{"flipped", 1}}});
    }
    return all;
  }
  for (const auto& [family, given] : options.candidates) {
    if (family == "t" && given.empty()) continue;
    const Copula copula = Copula::named(family, given);
    const ArchimedeanLaw* const law = archimedean_law(copula);
    if (law == nullptr) continue;
    if (options.factors > 0) {
      refuse("factors = ", options.factors, " needs a copula that has correlations, but the \"",
             family, "\" copula has none. Use the Gaussian or a t copula, or leave out factors.");
    }
    if (law->has_theta()) law->check_variables(variables);
  }
  return options.candidates;
}

// The first candidate that has nothing left to fit, for data that say nothing of the others.
Copula stated_candidate(std::span<const CopulaCandidate> candidates) {
  for (const auto& [family, given] : candidates) {
    if (family == "gaussian" || given.contains("df") || given.contains("theta")) {
      return Copula::named(family, given);
    }
  }
  if (candidates.front().family == "t") {
    refuse(
        "These data say nothing of a t copula's degrees of freedom: that takes two columns with "
        "several values each. Pass copula=TCopula(df).");
  }
  refuse("These data say nothing of the \"", candidates.front().family,
         "\" copula's theta: that takes two columns that vary in three rows or more. Give theta.");
}

void check_factor_count(Index factors, Index rows, Index varying) {
  check_between("factors", static_cast<double>(factors), 1, Factors::most_factors);
  if (factors >= varying || factors >= rows - 1) {
    refuse("factors = ", factors, " is too many for ", rows, " rows of ", varying,
           " columns that vary. It must be below the number of those columns, and at most the "
           "number of rows less 2.");
  }
}

Factors fitted_factors(const TableRanks& columns, Index factors, double df,
                       const Execution& execution) {
  const std::vector<Index> varying = varying_columns(columns);
  const Matrix found = likeliest_loadings(columns, varying, factors, df, Workers(execution));
  RowMatrix loadings = RowMatrix::Zero(std::ssize(columns), factors);
  for (Index k = 0; k < found.rows(); ++k) loadings.row(varying[k]) = found.row(k);
  return Factors(std::move(loadings), {}, execution);
}

// Each pair's likeliest correlation. If a third column selects the rows of some, whole rows decide.
Matrix fitted_matrix(const TableRanks& columns, GapDrivers& drivers, double df,
                     const Workers& workers) {
  const std::vector<Index> varying = varying_columns(columns);
  const Index size = std::ssize(varying);
  const std::vector<ColumnPair> pairs = spread_pairs(varying, size * size);
  Matrix corr = Matrix::Identity(std::ssize(columns), std::ssize(columns));
  if (pairs.empty()) return corr;
  drivers.search(pairs, workers);
  const Index budget = std::max<Index>(cells_of_a_sample / std::ssize(pairs), 256);
  const PairCutter cut(columns, drivers, pairs, budget, 100, workers);
  const auto family = elliptical_pair_family(df);
  workers.worth(1e5 * static_cast<double>(pairs.size()))
      .run(std::ssize(pairs), [&](Index k, int /*worker*/) {
        const PairCells cells = cut(pairs[k]);
        const auto [i, j] = pairs[k];
        corr(i, j) = corr(j, i) = cells.tells_strength()
                                      ? likeliest_correlation(cells, *family, cells.rough_corr).at
                                      : NAN;
      });
  if (std::ranges::all_of(pairs, [&](ColumnPair pair) { return drivers.is_sound(pair); })) {
    return corr;
  }
  Matrix start = Matrix::NullaryExpr(size, size, [&](Index i, Index j) {
    return std::isnan(corr(varying[i], varying[j])) ? 0 : corr(varying[i], varying[j]);
  });
  const Matrix found =
      likeliest_matrix(columns, varying, nearest_valid(start, 0.01, workers), df, workers);
  for (Index j = 0; j < size; ++j) {
    for (Index i = 0; i < size; ++i) {
      double& entry = corr(varying[i], varying[j]);
      if (!std::isnan(entry)) entry = found(i, j);
    }
  }
  return corr;
}

}  // namespace
}  // namespace detail

CopulaFit fit_copula(const Eigen::Ref<const Matrix>& data, const CopulaFitOptions& options) {
  using namespace detail;
  if (data.cols() == 0) refuse("data has no columns. Give it one for each variable.");
  const Workers workers(options.execution);
  const Names names(options.names, data.cols());
  const std::vector<CopulaCandidate> candidates = checked_candidates(options, data.cols());
  if (options.factors == 0) check_size(0, data.cols(), 1);
  check_between("The number of columns", static_cast<double>(data.cols()), 1,
                Factors::most_variables);
  check_fits_in_memory(text("Fitting a copula to ", data.rows(), " x ", data.cols(), " values"),
                       48 * static_cast<double>(data.size()));
  check_rankable_columns(data, names);
  const TableRanks columns = ranked_columns(data, workers);
  if (options.factors != 0) {
    check_factor_count(options.factors, data.rows(), std::ssize(varying_columns(columns)));
  }
  GapDrivers drivers(columns);
  CopulaFit fit;
  fit.scores = score_candidates(columns, PairSample(columns, drivers, pairs_to_choose_by, workers),
                                candidates, workers);
  fit.copula = fit.scores.empty() ? stated_candidate(candidates) : fit.scores.front().copula;
  const double df = degrees_of(fit.copula);
  if (!fit.copula.law().has_matrix()) {
    fit.corr = Target::none(data.cols());
  } else if (options.factors > 0) {
    fit.corr = fitted_factors(columns, options.factors, df, options.execution);
  } else {
    fit.corr = fitted_matrix(columns, drivers, df, workers);
    return fit;
  }
  fit.warning = missed_pair(fit, columns, drivers, names, workers);
  return fit;
}

TCopula fit_t_copula(const Eigen::Ref<const Matrix>& data, const Execution& execution) {
  using namespace detail;
  const Workers workers(execution);
  check_between("The number of rows", static_cast<double>(data.rows()), 0, most_ranked_rows);
  const TableRanks columns = ranked_columns(data, workers);
  GapDrivers drivers(columns);
  const std::array candidates{CopulaCandidate{"t"}};
  const std::vector<CopulaScore> scores = score_candidates(
      columns, PairSample(columns, drivers, pairs_to_choose_by, workers), candidates, workers);
  return TCopula(degrees_of(scores.empty() ? stated_candidate(candidates) : scores.front().copula));
}

}  // namespace variates
