#pragma once

#include <vector>

#include "core/parallel.hpp"
#include "core/text.hpp"
#include "variates/estimates/autocorrelation.hpp"

// Columns of observations, in which NaN is a missing value.
namespace variates::detail {

using ObservedColumns = Eigen::Ref<const Matrix>;

/// Refuses infinite values, and the kind of correlation that no sample has.
void check_observations(const ObservedColumns& data, CorrelationKind kind, const Names& names = {});

void check_no_infinities(const ObservedColumns& data, const Names& names);

/// For each pair of columns, the number of rows that have both values.
Matrix common_rows(const ObservedColumns& data, const Workers& workers);

/// sample_correlation. With `split` above 0, it is right only for the pairs i < split <= j.
Matrix pairwise_correlation(const ObservedColumns& data, CorrelationKind kind,
                            const Workers& workers, Index split = 0);

/// Columns without NaN, as ranks or as they are, scaled to about 1 and less their means.
Matrix centred_scores(const ObservedColumns& columns, bool as_ranks, const Workers& workers);

/// The standard error of a correlation `r` from `pairs` independent pairs. NaN counts as ±1.
double correlation_error(double r, double pairs);

/// Checks the times of a record, and gives the rows of each season.
std::vector<std::vector<Index>> rows_by_season(const RecordTimes& times, Index rows);

}  // namespace variates::detail
