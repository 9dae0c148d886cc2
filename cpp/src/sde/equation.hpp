#pragma once

#include <map>
#include <string>
#include <vector>

#include "sde/driving_noise.hpp"
#include "tape/interval.hpp"
#include "variates/sde/sde.hpp"

namespace variates::detail {

/// One SDE as a stepper sees it: in either calculus, and with the state clipped to its bounds.
class Equation {
 public:
  /// `example` is a typical state, and `place` ends messages, as in " in regime 1".
  Equation(const Sde& sde, double t, const Vector& example, std::string place, bool as_gaussian);

  [[nodiscard]] Index variables() const { return std::ssize(bounds_); }
  [[nodiscard]] Index noises() const { return noises_; }
  [[nodiscard]] const std::vector<Interval>& bounds() const { return bounds_; }
  [[nodiscard]] Boundary boundary() const { return boundary_; }
  [[nodiscard]] const DrivingNoise& driver() const { return driver_; }
  [[nodiscard]] const Vector& example() const { return example_; }
  [[nodiscard]] const std::string& place() const { return place_; }

  [[nodiscard]] const Formula& drift_formula() const { return *drift_; }
  [[nodiscard]] const Formula& diffusion_formula() const { return *diffusion_; }

  [[nodiscard]] bool is_bounded() const;

  [[nodiscard]] Calculus calculus() const { return calculus_; }

  /// Whether the diffusion may have an infinite slope. The Stratonovich form rests on that slope,
  /// and misses the drift there.
  [[nodiscard]] bool is_rough() const;

  /// Whether the drift and the diffusion are zero.
  [[nodiscard]] bool stands_still() const;

  [[nodiscard]] Expressions clipped(Expressions y) const;

  [[nodiscard]] Expressions drift(Calculus calculus, Expression t, const Expressions& y) const;

  /// The same at the end of a step. A drift may be infinite at the end of the time span, as that of
  /// a bridge is, and there the `early` value stands for it.
  [[nodiscard]] Expressions late_drift(Calculus calculus, Expression t, const Expressions& y,
                                       const Expressions& early) const;
  [[nodiscard]] bool may_be_singular() const { return may_be_singular_; }

  /// The derivative of the drift as it was given, along `direction` or by y[k].
  [[nodiscard]] Expressions drift_change(Expression t, const Expressions& y,
                                         const Expressions& direction) const;
  [[nodiscard]] Expressions drift_slope(Expression t, const Expressions& y, Index k) const;

  /// A slope of the drift, or 0 where that is not finite.
  [[nodiscard]] Expression finite_slope(Expression slope) const;

  /// ½ Σ (∂bⱼ/∂y) bⱼ over the columns bⱼ, by which the Itô drift exceeds the Stratonovich drift.
  [[nodiscard]] Expressions drift_excess(Expression t, const Expressions& y) const;

  /// b(t, y) dw, where dw is independent, and is correlated here if it should be.
  [[nodiscard]] Expressions noise(Expression t, const Expressions& y, const Expressions& dw) const;

  /// Column j of b(t, y).
  [[nodiscard]] Expressions column(Expression t, const Expressions& y, Index j) const;

  /// The derivative of b(t, y) dw as y moves along `direction`.
  [[nodiscard]] Expressions noise_slope(Expression t, const Expressions& y, const Expressions& dw,
                                        const Expressions& direction) const;

  /// For each variable, the entries of its row of b(t, y) that are not zero.
  using Loading = std::map<Index, Expression>;
  [[nodiscard]] std::vector<Loading> loadings(Expression t, const Expressions& y) const;

  /// A bound on the deviation that a loading makes in unit time, up to a constant.
  [[nodiscard]] static Expression size_of(const Loading& loading, Expression zero);

  /// That for each variable, or 0 where it is not finite.
  [[nodiscard]] Expressions noise_sizes(Expression t, const Expressions& y) const;

  /// Any function of (t, y) at the clipped state, and its derivative along `direction`.
  [[nodiscard]] Expressions at(const Formula& f, Expression t, const Expressions& y) const;
  [[nodiscard]] Expressions slope(const Formula& f, Expression t, const Expressions& y,
                                  const Expressions& direction) const;

 private:
  [[nodiscard]] Expressions difference_quotient(const Formula& f, Expression t,
                                                const Expressions& y, Index k) const;
  [[nodiscard]] Expressions times(const Expressions& diffusion, const Expressions& dw) const;

  std::string place_;
  Calculus calculus_;
  Boundary boundary_;
  std::vector<Interval> bounds_;
  double start_;
  Vector example_;
  FormulaPtr drift_;
  FormulaPtr diffusion_;
  Index noises_;
  DrivingNoise driver_;
  std::shared_ptr<const Opaque> constant_matrix_;  // the diffusion, if it is one
  bool may_be_singular_;
  bool is_polynomial_;  // the drift, on each of its branches
};

/// The values of a function that gives a state, of which a single one stands for every variable.
Expressions as_state(Expressions values, Index variables);

void check_gives_state(const std::string& name, const Shape& shape, Index variables);

}  // namespace variates::detail
