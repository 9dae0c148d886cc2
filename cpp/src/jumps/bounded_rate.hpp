#pragma once

#include <string>
#include <vector>

#include "tape/interval.hpp"
#include "tape/program.hpp"
#include "variates/jumps/rate.hpp"

namespace variates::detail {

/// Where a rate will be evaluated.
struct Domain {
  Interval span;
  std::vector<Interval> states = {};
  Vector example = {};        // of a state
  bool stands_still = false;  // The state changes only by jumps.
};

/// A rate, with a bound that covers exactly the time span.
class BoundedRate {
 public:
  /// Derives the bound if none is given, and searches a rate of time alone for a value outside it.
  /// With `fold`, a constant rate becomes its own bound. `name` is what messages call it.
  BoundedRate(std::string name, const Rate& rate, const Domain& domain, bool fold);

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] const std::vector<double>& edges() const { return edges_; }
  [[nodiscard]] const std::vector<double>& bounds() const { return bounds_; }

  /// Null if the rate is its bound.
  [[nodiscard]] const FormulaPtr& formula() const { return formula_; }
  [[nodiscard]] bool needs_state() const { return formula_ && formula_->last_input() > 0; }

  /// From the rows t, y to the rate.
  [[nodiscard]] const Program& program() const { return program_; }

  /// A rough integral over the span.
  [[nodiscard]] double expected_events() const { return expected_events_; }

  /// A bound is often worked out by other arithmetic than the rate, so it may miss by rounding.
  static bool is_within(double rate, double bound) {
    return rate >= 0 && rate <= bound * (1 + 1e-12);
  }

  [[noreturn]] void refuse_value(double t, double rate, double bound) const;

 private:
  void take_bound(const Bound& bound, const Domain& domain);
  void probe();
  void search();

  std::string name_;
  FormulaPtr formula_;
  Program program_;
  std::vector<double> edges_;
  std::vector<double> bounds_;
  double expected_events_ = 0;
};

/// For a rate that is negative or not finite.
[[noreturn]] void refuse_rate(const std::string& name, double t, double rate);

/// The checks that need no time span.
void check_rate(const std::string& name, const Rate& rate);

/// "rates[0, 1]"
std::string name_of(const Transition& transition);

void check_transitions(int regimes, const std::vector<Transition>& transitions);

}  // namespace variates::detail
