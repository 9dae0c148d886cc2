#pragma once

#include <functional>
#include <string>
#include <vector>

#include "variates/core/types.hpp"

namespace variates {

/// What the values of every path must add up to over some periods, as days do over months.
///
/// The paths follow the model's law given those sums. A total that the marginals can't reach throws
/// an InfeasibleError, and one that is wildly unlikely is told to Steps::on_warning.
struct Totals {
  /// The first step of each period, ascending. A period ends where the next starts, and the last
  /// with the path. Steps before the first are free.
  std::vector<Index> starts = {};

  /// A row for each period, and a column for each variable. NaN leaves the values free.
  RowMatrix values = {};

  /// Steps that count in no total, in any order. Those of absent seasons never count.
  std::vector<Index> left_out = {};

  /// What messages call a period, by its position; by default, its steps. It is called on the
  /// calling thread.
  std::function<std::string(Index)> period_name = nullptr;
};

}  // namespace variates
