#include "reports/series_statistics.hpp"

#include "core/simd.hpp"
#include "linalg/product.hpp"
#include "reports/column_statistics.hpp"

namespace variates::detail {
namespace {

// With more pairs than this, each variable is paired only with the next few.
constexpr Index most_checked_pairs = 10'000;

// `anomalies` are 0 where they are missing, and are overwritten.
void add_pair_correlations(const RecordShape& shape, Matrix& anomalies, StatisticList& list,
                           const Workers& workers) {
  const Index d = anomalies.cols();
  if (d < 2) return;
  Matrix products = Matrix::Zero(d, d);
  add_product(products, 1, anomalies.transpose(), anomalies, workers, Entries::lower);
  // The entry (i, j) of these sums over the rows that have both i and j.
  Matrix squares = products.diagonal().replicate(1, d);
  Matrix counts = Matrix::Constant(d, d, static_cast<double>(shape.columns[0].rows.size()));
  if (shape.present.size() > 0) {
    anomalies = anomalies.cwiseAbs2();
    squares = product(anomalies.transpose(), shape.present, workers);
    counts = shape.pair_counts;
  }
  const Index reach = d * (d - 1) / 2 <= most_checked_pairs ? d : ceil_div(most_checked_pairs, d);
  for (Index i = 0; i < d; ++i) {
    for (Index j = i + 1; j < std::min(d, i + 1 + reach); ++j) {
      list.set_variables(i, j);
      list.add("correlation",
               correlation_of_sums(products(j, i), squares(i, j), squares(j, i), counts(i, j)),
               for_correlations);
    }
  }
}

void add_series_statistics(const RecordShape& shape, Matrix& columns, StatisticList& list,
                           const Workers& workers) {
  for (Index j = 0; j < columns.cols(); ++j) {
    workers.poll();
    const std::vector<int>& rows = shape.columns[j].rows;
    if (rows.empty()) {
      columns.col(j).setZero();
      continue;
    }
    const Eigen::ArrayXd anomalies = add_column_statistics(shape, j, &columns(0, j), list);
    if (columns.cols() == 1) return;
    columns.col(j).setZero();
    for (Index k = 0; const int row : rows) columns(row, j) = anomalies[k++];
  }
  add_pair_correlations(shape, columns, list, workers);
}

}  // namespace

std::vector<Statistic> SeriesStatistics::of_record(const Eigen::Ref<const RowMatrix>& record,
                                                   const Workers& workers) {
  std::vector<Statistic> described;
  StatisticList list(&described);
  columns_ = record;
  add_series_statistics(*shape_, columns_, list, workers);
  return described;
}

std::vector<double> SeriesStatistics::of_path(const RowMatrix& path, const Workers& workers) {
  const Index rows = std::ssize(shape_->step_of);
  columns_.resize(rows, path.cols());
  // In blocks of rows, as a transposing copy is fast only within the cache.
  for (Index first = 0; first < rows; first += 64) {
    const Index end = std::min(first + 64, rows);
    for (Index j = 0; j < path.cols(); ++j) {
      for (Index row = first; row < end; ++row) columns_(row, j) = path(shape_->step_of[row], j);
    }
  }
  StatisticList list(nullptr);
  add_series_statistics(*shape_, columns_, list, workers);
  return list.take_values();
}

}  // namespace variates::detail
