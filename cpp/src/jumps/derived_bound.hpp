#pragma once

#include <string>
#include <vector>

#include "tape/interval.hpp"

namespace variates::detail {

/// A step function that a rate never exceeds.
struct DerivedBound {
  std::vector<double> edges;
  std::vector<double> bounds;

  /// The rate that it holds for. Right beside a time at which the given one is infinite, this takes
  /// the mean value, so that the integral is the same.
  FormulaPtr rate;
};

/// `ranges` has the time span, and then the range of each variable. Messages call the rate `name`.
/// A small change of the rate makes a small change of the bound, and so of the candidates.
DerivedBound derive_bound(const std::string& name, const FormulaPtr& rate,
                          std::vector<Interval> ranges);

}  // namespace variates::detail
