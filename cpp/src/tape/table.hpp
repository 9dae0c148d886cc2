#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>
#include <memory>
#include <vector>

#include "variates/core/types.hpp"

namespace variates::detail {

/// Numbers that a tape looks up. An operation names a table by a constant operand, its handle, so
/// whatever holds that operation must also hold the table.
class LookupTable {
 public:
  explicit LookupTable(std::vector<double> values)
      : values_(std::move(values)),
        has_nan_(std::ranges::any_of(values_, [](double x) { return std::isnan(x); })) {}

  /// An address has fewer bits than a double holds exactly.
  [[nodiscard]] double handle() const {
    return static_cast<double>(std::bit_cast<std::uintptr_t>(this));
  }
  static const LookupTable& of(double handle) {
    return *std::bit_cast<const LookupTable*>(static_cast<std::uintptr_t>(handle));
  }

  [[nodiscard]] const std::vector<double>& values() const { return values_; }

  [[nodiscard]] bool has_nan() const { return has_nan_; }

  /// NaN beyond either end.
  [[nodiscard]] double entry(double index) const {
    return index >= 0 && index < static_cast<double>(values_.size())
               ? values_[static_cast<std::size_t>(index)]
               : std::numeric_limits<double>::quiet_NaN();
  }

  /// How many of the values, which ascend, are not above x. NaN comes after all.
  [[nodiscard]] double search(double x) const {
    if (values_.empty()) return 0;
    const double* first = values_.data();
    for (std::size_t size = values_.size(); size > 1; size -= size / 2) {
      first += x < first[size / 2] ? 0 : size / 2;
    }
    return static_cast<double>(first - values_.data() + (x < *first ? 0 : 1));
  }

 private:
  std::vector<double> values_;
  bool has_nan_;
};

using LookupTables = std::vector<std::shared_ptr<const LookupTable>>;

}  // namespace variates::detail
