#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "sde/timetable.hpp"
#include "tape/interval.hpp"

namespace variates::detail {

/// What halving the steps does to one statistic of one quantity at one time, doubled: for a scheme
/// of order 1, that is the bias of the whole steps.
struct Bias {
  enum class Of : std::uint8_t {
    /// As a share of the spread. Without a spread, of the value or the range that it moves over.
    mean,
    /// As a share of itself.
    variance,
    /// The mean of a bounded function, which heavy tails can't hide.
    bulk,
    /// Of a value without a spread, as a share of itself, however small. It is only an aim.
    value,
    /// Between the output times, the mean as a share of the range. Runs that part
    /// there may meet again in a state that is wrong for both.
    course,
  };

  Of of;
  Timetable::Mark mark;
  double size;
  double error;  // the standard error of the size
};

/// One quantity in two runs on the same noise: a row for each path, and a column for each mark.
struct PairedValues {
  Eigen::Ref<const Matrix> whole;
  Eigen::Ref<const Matrix> halved;
  std::span<const Timetable::Mark> marks;
  double start;  // of the time span

  /// The range that it moves over, beside that of these values.
  Interval range;

  /// Whether only its mean matters.
  bool is_mean_only = false;
};

std::vector<Bias> biases_of(const PairedValues& values);

}  // namespace variates::detail
