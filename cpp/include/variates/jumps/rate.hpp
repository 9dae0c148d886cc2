#pragma once

#include <utility>
#include <variant>
#include <vector>

#include "variates/jumps/crossing.hpp"
#include "variates/random/sampler.hpp"
#include "variates/tape/function.hpp"

namespace variates {

/// A step function of time, which is values[k] from edges[k] up to edges[k + 1].
class Piecewise {
 public:
  /// The edges increase, and the outer two may be infinite. The values are finite and not negative.
  Piecewise(std::vector<double> edges, std::vector<double> values);

  [[nodiscard]] const std::vector<double>& edges() const { return edges_; }
  [[nodiscard]] const std::vector<double>& values() const { return values_; }

 private:
  std::vector<double> edges_;
  std::vector<double> values_;
};

/// A holding time, counted from entering the regime: fixed, or drawn from a law on each entry.
struct After {
  explicit After(double fixed);
  explicit After(Sampler random);

  double time = 0;
  Sampler law;
};

/// What a rate never exceeds. A rate of the state, or one that was traced in Python, needs none.
using Bound = std::variant<std::monostate, double, Piecewise>;

/// When events come: so many per unit of time, after a holding time, or at a level.
struct Rate {
  Rate(double constant) : function(constant) {}
  Rate(Piecewise steps) : bound(std::move(steps)) {}

  /// `rate` takes (t) or (t, y), and gives a number.
  Rate(Function rate, Bound limit) : function(std::move(rate)), bound(std::move(limit)) {}

  /// A rate of the state, without a bound.
  template <class F>
    requires detail::OfState<F, double> || detail::OfState<F, Vector>
  Rate(F rate) : function(std::move(rate)) {}

  Rate(After holding) : trigger(std::move(holding)) {}
  Rate(Crossing crossing) : trigger(std::move(crossing)) {}

  Function function;  // Empty if the rate is its bound.
  Bound bound;
  std::variant<std::monostate, After, Crossing> trigger;  // in place of the other two
};

/// A switch between regimes, which are numbered from 0. One to the same regime is a plain jump.
struct Transition {
  int from;
  int to;
  Rate rate;
};

/// The non-zero transitions of a generator matrix. Its diagonal may be left at zero.
std::vector<Transition> transitions_of(const Matrix& generator);

}  // namespace variates
