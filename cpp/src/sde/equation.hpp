#pragma once

#include <string>
#include <vector>

#include "tape/interval.hpp"
#include "variates/sde/sde.hpp"

namespace variates::detail {

/// One SDE as a stepper sees it: in either calculus, and with the state clipped to its bounds.
class Equation {
 public:
  /// `example` is a typical state, and `place` ends messages, as in " in regime 1".
  Equation(const Sde& sde, double t, const Vector& example, std::string place);

  [[nodiscard]] Index variables() const { return std::ssize(bounds_); }
  [[nodiscard]] Index noises() const { return noises_; }
  [[nodiscard]] const std::vector<Interval>& bounds() const { return bounds_; }
  [[nodiscard]] const Vector& example() const { return example_; }
  [[nodiscard]] const std::string& place() const { return place_; }

  /// Whether the drift and the diffusion are zero.
  [[nodiscard]] bool stands_still() const;

  [[nodiscard]] Expressions clipped(Expressions y) const;

  [[nodiscard]] Expressions drift(Calculus calculus, Expression t, const Expressions& y) const;

  /// The derivative by y[k] of the drift as it was given.
  [[nodiscard]] Expressions drift_slope(Expression t, const Expressions& y, Index k) const;

  /// b(t, y) dw
  [[nodiscard]] Expressions noise(Expression t, const Expressions& y, const Expressions& dw) const;

  /// Column j of b(t, y).
  [[nodiscard]] Expressions column(Expression t, const Expressions& y, Index j) const;

  /// The derivative of b(t, y) dw as y moves along `direction`.
  [[nodiscard]] Expressions noise_slope(Expression t, const Expressions& y, const Expressions& dw,
                                        const Expressions& direction) const;

 private:
  [[nodiscard]] Expressions at(const Formula& f, Expression t, const Expressions& y) const;
  [[nodiscard]] Expressions slope(const Formula& f, Expression t, const Expressions& y,
                                  const Expressions& direction) const;
  [[nodiscard]] Expressions difference_quotient(const Formula& f, Expression t,
                                                const Expressions& y, Index k) const;
  [[nodiscard]] Expressions times(const Expressions& diffusion, const Expressions& dw) const;

  std::string place_;
  Calculus calculus_;
  std::vector<Interval> bounds_;
  Vector example_;
  FormulaPtr drift_;
  FormulaPtr diffusion_;
  Index noises_;
};

/// The values of a function that gives a state, of which a single one stands for every variable.
Expressions as_state(Expressions values, Index variables);

void check_gives_state(const std::string& name, const Shape& shape, Index variables);

}  // namespace variates::detail
