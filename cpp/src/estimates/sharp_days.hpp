#pragma once

#include <optional>
#include <vector>

#include "estimates/year_curves.hpp"

namespace variates::detail {

/// Stands in for the curves of a set whose mean plainly changes faster than they can, as below a
/// dam that opens on a fixed date. Each day is averaged with the days beside it that are like it.
class SharpDays {
 public:
  /// A step is followed only if it `recurs`, as it may be chance in a record of one year.
  SharpDays(const DailySums& values, bool recurs);

  /// Whether the set has such a change, and enough years to show it.
  [[nodiscard]] bool are_needed() const { return !spans_.empty(); }

  /// The first day after a plain step that is not followed, if there is one.
  [[nodiscard]] std::optional<Index> missed_step() const { return missed_step_; }

  /// Replaces `curve` by the means of `set`, on each day whose span has values.
  void average(const DailySums& set, Vector& curve) const;

 private:
  struct Span {
    Index first;
    Index last;
  };

  std::vector<Span> spans_;  // of each day, taken round the year
  std::optional<Index> missed_step_;
};

}  // namespace variates::detail
