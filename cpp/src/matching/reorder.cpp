#include "variates/vectors/reorder.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "matching/arrange.hpp"
#include "matching/data_bounds.hpp"
#include "matching/frailty_columns.hpp"
#include "numerics/ranking.hpp"
#include "targets/size_limits.hpp"

namespace variates {
namespace {

using namespace detail;
using IndexRef = Eigen::Ref<IndexMatrix>;

std::span<double> column_of(SampleRef& data, Index j) {
  return {data.col(j).data(), static_cast<std::size_t>(data.rows())};
}

// Returns the sorted columns, and writes the row that each rank came from to `sources`.
std::vector<SortedValues> sort_columns(SampleRef data, IndexRef sources, const Names& names,
                                       const Workers& workers) {
  workers.worth(static_cast<double>(data.size())).run(data.cols(), [&](Index j, int) {
    check_finite(text("Column ", names[j]), column_of(data, j));
  });
  return as_sorted_values(
      sort_each_column(data, workers, [&](Index j, Index next, std::span<const Row> rows) {
        for (const Row row : rows) sources(next++, j) = row;
      }));
}

void load_data(SampleRef data, const IndexRef& sources, const std::vector<SortedValues>& values,
               const Workers& workers) {
  workers.worth(2 * static_cast<double>(data.size())).run(data.cols(), [&](Index j, int worker) {
    const auto place = [&](Index next, std::span<const double> block) {
      for (const double value : block) data(sources(next++, j), j) = value;
    };
    values[j].for_each_block(place, workers.inside(worker));
  });
}

// Gives each row of the arranged sample the original value of its rank, and that value's old row.
void trace_sources(SampleRef sample, IndexRef indices, const std::vector<SortedValues>& values,
                   const Workers& workers) {
  ColumnRankers(sample.rows(), sample.cols(), workers)
      .run(sample.cols(), [&](Index j, ColumnRankers::Rank rank) {
        const std::span<double> column = column_of(sample, j);
        const Eigen::Matrix<Row, Eigen::Dynamic, 1> sources = indices.col(j).cast<Row>();
        rank(column, j, [&](Index next, std::span<const Row> rows) {
          const double* value = values[j].read(next, std::ssize(rows), nullptr);
          for (const Row row : rows) {
            column[row] = *value++;
            indices(row, j) = sources(next++);
          }
        });
      });
}

void check_columns(const CheckedTarget& target, const std::vector<SortedValues>& values,
                   const SortedColumns& sorted, CorrelationKind kind, const Workers& workers) {
  if (sorted.rows() == 0) return;
  for (Index j = 0; j < sorted.columns(); ++j) {
    const SortedValues& ascending = sorted[j];
    if (ascending.is_constant()) target.check_constant(j, values[j].at(0));
    target.check_deviation(j, ascending.is_constant() ? 0 : 1 / ascending.scale(),
                           variance_noise(ascending.kurtosis(), sorted.rows()));
  }
  if (needs_proxy(kind)) return;
  check_against_data(
      target, sorted, [&](Index i, Index j) { return sorted.bounds(i, j); }, workers);
}

}  // namespace

// The three copies are the sample, its sorted columns and the indices.
void check_reorder_size(Index rows, Index columns) { check_size(rows, columns, 3); }

MatchReport reorder_in_place(Eigen::Ref<Matrix> data, Eigen::Ref<IndexMatrix> indices,
                             const Target& target, const MatchOptions& options) {
  Crew crew;
  const Workers workers = workers_for(data, options, crew);
  check_options(options, target, data.cols());
  if (options.scramble) {
    refuse("scramble is for match(), as reorder() keeps the data's values. Leave it out.");
  }
  if (indices.rows() != data.rows() || indices.cols() != data.cols()) {
    refuse("indices is ", indices.rows(), " x ", indices.cols(),
           ", but must have the shape of data, ", data.rows(), " x ", data.cols(), ".");
  }
  check_reorder_size(data.rows(), data.cols());
  std::optional<CheckedTarget> checked;
  if (!aims_at_copula(target, options)) {
    checked.emplace(target, data.cols(), options.kind, options.on_infeasible, options.names, workers);
  }

  const Names names(options.names, data.cols());
  const std::vector<SortedValues> values = sort_columns(data, indices, names, workers);
  const SortedColumns sorted(values, options.kind, names, workers);
  if (!checked) checked = copulas_own_target(sorted, options, workers);
  check_columns(*checked, values, sorted, options.kind, workers);

  const auto reload = [&] { load_data(data, indices, values, workers); };
  MatchReport report = arrange(data, sorted, *checked, options, DataLoader(reload), workers);
  trace_sources(data, indices, values, workers);
  return report;
}

ReorderResult reorder(const Eigen::Ref<const Matrix>& data, const Target& target,
                      const MatchOptions& options) {
  check_reorder_size(data.rows(), data.cols());
  Matrix sample = data;
  IndexMatrix indices(data.rows(), data.cols());
  MatchReport report = reorder_in_place(sample, indices, target, options);
  return {std::move(report), std::move(sample), std::move(indices)};
}

}  // namespace variates
