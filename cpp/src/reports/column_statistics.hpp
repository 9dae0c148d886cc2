#pragma once

#include "reports/record_shape.hpp"
#include "reports/statistic_list.hpp"

namespace variates::detail {

/// Adds the statistics of one variable, whose `values` have an entry for each row of the record.
/// Gives its anomalies at the rows that have a value, in the column's unit.
Eigen::ArrayXd add_column_statistics(const RecordShape& shape, Index variable, const double* values,
                                     StatisticList& list);

}  // namespace variates::detail
