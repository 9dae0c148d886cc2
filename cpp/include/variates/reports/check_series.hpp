#pragma once

#include <functional>
#include <string>
#include <vector>

#include "variates/reports/check_report.hpp"
#include "variates/series/time_series.hpp"

namespace variates {

/// A cycle whose parts are compared one by one, such as the months of the year.
struct RecordCycle {
  /// Such as "month", and "January" to "December".
  std::string name;
  std::vector<std::string> parts;

  /// The place in `parts` of each row of the record.
  std::vector<int> part_of;
};

/// Successive periods whose means are compared, such as years.
struct RecordPeriods {
  /// Such as "yearly".
  std::string name;

  /// A number for each row of the record, which changes where a period starts.
  std::vector<Index> period_of;

  /// Whether the periods' maxima are compared too.
  bool with_maxima = false;
};

struct SeriesCheckOptions {
  /// The number of synthetic records, from 50 to 100,000.
  Index records = 200;

  /// The steps that the record spans, without `after`. A length of 0 ends them at its last row.
  Steps steps = {};

  /// The step of each row, ascending, if some steps have no row. By default they are 0, 1, 2, ...
  std::vector<Index> step_of = {};

  std::vector<RecordCycle> cycles = {};

  /// Whether the model's own seasons are one more cycle. Over 24 are joined into 24 parts.
  bool by_season = true;

  /// The shortest first. By default they are blocks of steps, which suit the model's seasons.
  std::vector<RecordPeriods> periods = {};

  /// DrawOptions::first and the progress both count synthetic records.
  DrawOptions draws = {};
};

/// Sets the statistics of a record beside those of synthetic records with the same steps and the
/// same missing values. `record` has a row for each time, and NaN for a missing value.
/// Each thread holds one synthetic record at a time.
[[nodiscard]] CheckReport check_series(const TimeSeries& model,
                                       const Eigen::Ref<const RowMatrix>& record,
                                       const SeriesCheckOptions& options = {});

}  // namespace variates
