#pragma once

#include "variates/reports/check_report.hpp"
#include "variates/vectors/norta.hpp"

namespace variates {

struct RowCheckOptions {
  /// The number of synthetic records, from 50 to 100,000.
  Index records = 200;

  /// DrawOptions::first and the progress both count synthetic records.
  DrawOptions draws = {};
};

/// Sets the statistics of a table beside those of synthetic tables with as many rows and the same
/// missing values: the marginals', the correlations, and the counts of joint extremes. `record` has
/// NaN for a missing value. A row of the report that is about all the variables has the variable
/// -1.
///
/// Of a wide table, 2,000 evenly spaced variables and 300 of their pairs are compared.
[[nodiscard]] CheckReport check_rows(const Norta& model, const Eigen::Ref<const Matrix>& record,
                                     const RowCheckOptions& options = {});

}  // namespace variates
