#pragma once

#include "reports/record_shape.hpp"
#include "reports/verdicts.hpp"

namespace variates::detail {

/// Measures records of one shape. Which statistics there are depends on that shape alone.
/// It holds working space, so each thread needs its own.
class SeriesStatistics {
 public:
  /// Borrows `shape`.
  explicit SeriesStatistics(const RecordShape& shape) : shape_(&shape) {}

  /// Those of the real record, with their names and criteria.
  [[nodiscard]] std::vector<Statistic> of_record(const Eigen::Ref<const RowMatrix>& record,
                                                 const Workers& workers);

  /// The same statistics of a path, which has a row for each step.
  [[nodiscard]] std::vector<double> of_path(const RowMatrix& path, const Workers& workers);

 private:
  const RecordShape* shape_;

  /// A column for each variable: first its values, and once it is measured, its anomalies.
  Matrix columns_;
};

}  // namespace variates::detail
