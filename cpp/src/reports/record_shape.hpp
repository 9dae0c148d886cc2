#pragma once

#include "core/parallel.hpp"
#include "variates/reports/check_series.hpp"

namespace variates::detail {

/// What one variable of a record shares with its synthetic counterparts.
struct ColumnShape {
  /// The rows that have a value.
  std::vector<int> rows;

  /// A power of 2 by which values are divided, so that their cubes neither overflow nor vanish.
  double unit = 1;

  /// In that unit, the record's standard deviation, which says what differences matter.
  double spread = 0;

  /// Whether it has no negative values, and the record or the model has zeros.
  bool has_dry_steps = false;

  /// The share of the mean that a reservoir must deliver.
  double yield = 1;

  /// For each cycle, the number of values in each part.
  std::vector<std::vector<Index>> part_sizes;

  /// For each kind of periods, the stretches of `rows` of those that are at least half complete.
  std::vector<std::vector<std::pair<int, int>>> periods;
};

/// The checked times and gaps of a record, and all else that decides which statistics it has.
struct RecordShape {
  RecordShape(const TimeSeries& model, const Eigen::Ref<const RowMatrix>& record,
              const SeriesCheckOptions& options, const Workers& workers);

  Steps steps;
  std::vector<Index> step_of;
  std::vector<RecordCycle> cycles;

  /// Whether the record goes through each cycle about twice or more, so that its means are known.
  std::vector<bool> recurs;

  std::vector<RecordPeriods> periods;
  std::vector<ColumnShape> columns;

  /// 1 where there is a value and 0 elsewhere. It is empty if all variables have the same gaps.
  Matrix present;

  /// With `present`: for each two variables, the number of rows that have both.
  Matrix pair_counts;
};

}  // namespace variates::detail
