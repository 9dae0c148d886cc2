#pragma once

#include <functional>
#include <vector>

#include "marginals/standardised_law.hpp"
#include "variates/vectors/target.hpp"

// Functions of a pair of laws, given by their positions in a list, and one number.
// Each borrows the list, and may be called from several threads.
namespace variates::detail {

using PairFunction = std::function<double(Index a, Index b, double x, const Workers&)>;

/// Between a Gaussian correlation and the correlation that it gives a pair, both ways. A target at
/// or beyond a bound has the solution ±1.
struct PairModel {
  PairFunction corr;
  PairFunction solve;
};

PairModel pearson_pairs(const std::vector<StandardisedLaw>& standards);
PairModel kendall_pairs(const std::vector<StandardisedLaw>& standards);

/// For CorrelationKind::copula, whose targets are the entries themselves.
PairModel own_matrix_pairs();

/// The model of any kind, under the Gaussian copula.
PairModel gaussian_pairs(const std::vector<StandardisedLaw>& standards, CorrelationKind kind);

/// Pearson's and Kendall's under a t copula, where ρ = 0 gives a correlation too. Pearson's is
/// right to about `tolerance`.
PairModel student_pearson_pairs(const std::vector<StandardisedLaw>& standards, double df,
                                double tolerance);
PairModel student_kendall_pairs(const std::vector<StandardisedLaw>& standards, double df);

/// Applies `function` to each entry above the diagonal, once for each distinct (law, law, entry).
/// NaN stays NaN, and the entries of a constant variable become 0.
Matrix map_pairs(const Matrix& matrix, const PairFunction& function,
                 const std::vector<StandardisedLaw>& standards, const std::vector<Index>& law_of,
                 bool keeps_zeros, const Workers& workers);

}  // namespace variates::detail
