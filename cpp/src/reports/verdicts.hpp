#pragma once

#include "core/parallel.hpp"
#include "variates/reports/check_report.hpp"

// Judges any statistics of a record against those of synthetic records.
namespace variates::detail {

/// The values that a statistic can take, which decide the scale on which it is judged.
enum class StatisticRange : std::uint8_t { real, nonnegative, correlation };

struct Criterion {
  StatisticRange range = StatisticRange::real;

  /// A difference from the synthetic median is too small to matter up to `absolute` plus `relative`
  /// times that median. A correlation r has 1 - r² in the place of the median.
  double absolute = 0;
  double relative = 0;

  /// The verdict for a row that is too far outside for chance.
  Verdict if_far = Verdict::far_outside;

  /// Whether it is one of a few rows that matter so much that they share a limit of their own,
  /// which the many other rows don't raise.
  bool is_prime = false;

  /// Whether it is a correlation with light tails on Fisher's scale, as one of ranks is. Such rows
  /// share a limit of their own too, for a miss that is beyond their whole synthetic range again.
  bool is_light_tailed = false;

  /// Whether only a value that is too high is outside.
  bool is_one_sided = false;
};

/// `row` has its names and the record's value.
struct Statistic {
  CheckRow row;
  Criterion criterion;
};

/// Refuses a number of synthetic records that is too small to judge by, or too large.
void check_record_count(Index records);

/// The threads for `records` synthetic records, each thread with `bytes_each`: no more than fit in
/// 2 GiB. Refuses a check that does not fit in memory at all.
[[nodiscard]] Workers team_for_records(const Workers& workers, Index records, Index statistics,
                                       double bytes_each);

/// `synthetic` has a row for each synthetic record, and a column for each statistic. NaN is a value
/// that is not defined. A statistic is left out if the record or most synthetic ones lack it.
[[nodiscard]] CheckReport judge_statistics(std::vector<Statistic> statistics,
                                           const Matrix& synthetic, const Workers& workers);

}  // namespace variates::detail
