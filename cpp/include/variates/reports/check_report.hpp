#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

#include "variates/core/types.hpp"

namespace variates {

enum class Verdict : std::uint8_t {
  /// From CheckRow::low to CheckRow::high.
  within,
  /// Outside that range, but by no more than chance explains, or by too little to matter.
  outside,
  /// Too far outside for chance, even in one of so many rows.
  far_outside,
  /// As far, in a statistic that no model of this type can follow. It does not count against ok().
  beyond_model,
};

/// One statistic of a record, beside its values in synthetic records.
struct CheckRow {
  /// In full, such as "mean for January".
  std::string statistic;

  /// What related rows have in common, such as "mean by month", and this row's place among them,
  /// such as "January". Rows that form no sequence have no part.
  std::string topic;
  std::string part;

  /// It is -1 for a statistic of all the variables.
  Index variable = 0;

  /// The second variable of a pair, or -1.
  Index other = -1;

  double record = 0;

  /// The quantiles 2.5%, 50% and 97.5% of the synthetic records.
  double low = 0;
  double median = 0;
  double high = 0;

  /// How far the record is above the median, in about the deviations of a normal statistic.
  double distance = 0;

  Verdict verdict = Verdict::within;
};

struct CheckReport {
  std::vector<CheckRow> rows;

  /// The number of synthetic records.
  Index records = 0;

  /// Whether no row is far outside. With 200 synthetic records or more, that holds about 99
  /// times in 100 for a record that the model itself made.
  [[nodiscard]] bool ok() const {
    return std::ranges::none_of(
        rows, [](const CheckRow& row) { return row.verdict == Verdict::far_outside; });
  }
};

}  // namespace variates
