#include "matching/sorted_columns.hpp"

#include <algorithm>

#include "core/indices.hpp"
#include "linalg/gram.hpp"

namespace variates::detail {
namespace {

SortedValues to_correlate(const SortedValues& values, CorrelationKind kind,
                          const Workers& workers) {
  if (kind == CorrelationKind::pearson) return values;
  return kind == CorrelationKind::copula ? values.normal_scores(workers)
                                         : values.mid_ranks(workers);
}

}  // namespace

SortedColumns::SortedColumns(const std::vector<SortedValues>& values, std::vector<Index> source_of,
                             CorrelationKind kind, const Names& names, const Workers& workers,
                             const Matrix* target)
    : distinct_(values.size()), source_of_(std::move(source_of)) {
  const Workers team =
      workers.worth(2.0 * static_cast<double>(values[0].size() * std::ssize(values)));
  team.run(std::ssize(values), [&](Index k, int worker) {
    const Index column = std::ranges::find(source_of_, k) - source_of_.begin();
    distinct_[k] = to_correlate(values[k], kind, team.inside(worker));
    distinct_[k].survey(text("Column ", names[column]), team.inside(worker));
  });
  standard_ = {Vector(columns()), Vector(columns())};
  drift_.resize(columns());
  for (Index j = 0; j < columns(); ++j) {
    standard_.centre(j) = (*this)[j].centre();
    standard_.scale(j) = (*this)[j].scale();
    drift_(j) = (*this)[j].drift();
  }
  if (target != nullptr && distinct_.size() >= 16 && rows() >= 4096) {
    bounds_ = inner_bounds(distinct_, workers);
    if (bounds_serve(*target)) return;
  }
  bounds_ = exact_bounds(distinct_, workers);
}

SortedColumns::SortedColumns(const std::vector<SortedValues>& values, CorrelationKind kind,
                             const Names& names, const Workers& workers)
    : SortedColumns(values, first_indices(std::ssize(values)), kind, names, workers) {}

bool SortedColumns::any_tied() const {
  return std::ranges::any_of(distinct_, [](const SortedValues& l) { return !l.offsets().empty(); });
}

// A column's bound with itself falls short of 1 by the share of its variance that was averaged out.
// That is harmless while it is less than the noise in the start.
bool SortedColumns::bounds_serve(const Matrix& target) const {
  const double slack = std::max(0.5 / std::sqrt(static_cast<double>(rows())), 1e-3);
  for (Index j = 0; j < columns(); ++j) {
    if (bounds(j, j).highest < 1 - slack) return false;
    for (Index i = 0; i < j; ++i) {
      const auto [lowest, highest] = bounds(i, j);
      if (target(i, j) < 0.9 * lowest || target(i, j) > 0.9 * highest) return false;
    }
  }
  return true;
}

Matrix SortedColumns::correlation(const ConstSampleRef& sample, const Workers& workers) const {
  Matrix corr = gram(sample, standard_, workers);
  for (Index j = 0; j < columns(); ++j) {
    corr.col(j) -= static_cast<double>(rows()) * (drift_ * drift_(j));
  }
  const Vector size = (corr.diagonal().array() > 0).select(corr.diagonal().cwiseSqrt(), 1);
  for (Index j = 0; j < columns(); ++j) {
    corr.col(j) = corr.col(j).cwiseQuotient(size * size(j)).cwiseMax(-1).cwiseMin(1);
  }
  corr.diagonal().setOnes();
  return corr.selfadjointView<Eigen::Lower>();
}

}  // namespace variates::detail
