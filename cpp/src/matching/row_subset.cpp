#include "matching/row_subset.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/cholesky.hpp"
#include "matching/tuning.hpp"

namespace variates::detail {
namespace {

Index subset_rows(Index rows, Index columns) {
  using namespace tuning::linear;
  return std::max({rows / subset_divisor, fewest_subset_rows, subset_rows_per_column * columns});
}

SortedColumns sorted_columns_of(const ConstSampleRef& rows, const Workers& workers) {
  const auto ignore = [](Index, Index, std::span<const Row>) {};
  return {as_sorted_values(sort_each_column(rows, workers, ignore)), CorrelationKind::pearson,
          Names(), workers};
}

Matrix weights_of(const SortedColumns& part, const SortedColumns& whole) {
  Vector deviations(whole.columns());
  for (Index j = 0; j < whole.columns(); ++j) {
    deviations(j) = part[j].is_constant() ? 1 : whole[j].scale() / part[j].scale();
  }
  const double share = static_cast<double>(part.rows()) / static_cast<double>(whole.rows());
  return (share * deviations * deviations.transpose()).selfadjointView<Eigen::Lower>();
}

}  // namespace

bool RowSubset::may_suffice(Index rows, Index columns) {
  return tuning::linear::least_subset_saving * subset_rows(rows, columns) <= rows;
}

bool RowSubset::suffices(Index rows, const Matrix& current, const Matrix& aim,
                         const Workers& workers) {
  const auto subset = static_cast<double>(subset_rows(rows, current.cols()));
  const double share = subset / static_cast<double>(rows);
  if (!may_suffice(rows, current.cols())) return false;
  const std::optional<Matrix> lower = cholesky(current, workers);
  if (!lower) return false;

  // Once whitened, each entry of the subset's correlation has the sampling noise 1 / √rows.
  const Matrix whiten = lower_inverse(*lower, workers);
  const Matrix residual =
      product(whiten, product(Matrix(aim - current), whiten.transpose(), workers), workers);
  return residual.cwiseAbs().maxCoeff() / share <= 1 / std::sqrt(subset);
}

RowSubset::RowSubset(SampleRef sample, const SortedColumns& sorted, const ColumnGroups& grouping,
                     const Matrix& corr, const Matrix& aim, const Seed& seed,
                     const Workers& workers)
    : grouping_(grouping),
      sorted_(
          sorted_columns_of(sample.topRows(subset_rows(sample.rows(), grouping.count())), workers)),
      rows_(sample.topRows(sorted_.rows()), sorted_, grouping, seed, workers),
      own_corr_(rows_.correlation()),
      weights_(weights_of(sorted_, sorted)),
      rest_(corr - weights_.cwiseProduct(own_corr_)),
      linear_(grouping.restricted((aim - rest_).cwiseQuotient(weights_)), Transform::transport,
              sorted_.any_tied(), workers) {
  if (sorted_.any_tied()) rows_.start_as_given();
  rows_.keep();
}

Matrix RowSubset::step(bool halving) {
  rows_.move(linear_.next(grouping_.restricted(own_corr_), halving));
  own_corr_ = rows_.correlation();
  Matrix corr = rest_ + weights_.cwiseProduct(own_corr_);
  corr.diagonal().setOnes();
  return corr.cwiseMax(-1).cwiseMin(1);
}

void RowSubset::finish() {
  rows_.return_to_kept();
  rows_.finish();
}

}  // namespace variates::detail
