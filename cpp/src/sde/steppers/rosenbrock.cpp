#include <algorithm>
#include <numeric>

#include "sde/steppers/steppers.hpp"

namespace variates::detail {
namespace {

// Gaussian elimination on the rows [A | b], with each path choosing its own pivots. Gives b itself
// on a path where the determinant is not above 0.
Expressions eliminate(std::vector<Expressions> rows) {
  const std::size_t size = rows.size();
  Expressions given;
  given.reserve(size);
  for (const Expressions& row : rows) given.push_back(row[size]);
  Expression determinant = given[0].constant(1);  // up to a positive factor
  for (std::size_t k = 0; k < size; ++k) {
    Expressions& pivot = rows[k];
    for (std::size_t i = k + 1; i < size; ++i) {
      if (rows[i][k].is_zero()) continue;
      const Expression swap = abs(pivot[k]) < abs(rows[i][k]);
      determinant = where(swap, -determinant, determinant);
      for (std::size_t j = k; j <= size; ++j) {
        const Expression upper = where(swap, rows[i][j], pivot[j]);
        rows[i][j] = where(swap, pivot[j], rows[i][j]);
        pivot[j] = upper;
      }
    }
    determinant = determinant * pivot[k];
    pivot[k] = 1 / pivot[k];
    for (std::size_t i = k + 1; i < size; ++i) {
      const Expression factor = rows[i][k] * pivot[k];
      if (factor.is_zero()) continue;
      for (std::size_t j = k + 1; j <= size; ++j) rows[i][j] = rows[i][j] - factor * pivot[j];
    }
  }
  Expressions x = given;
  for (std::size_t k = size; k-- > 0;) {
    Expression rest = rows[k][size];
    for (std::size_t j = k + 1; j < size; ++j) rest = rest - rows[k][j] * x[j];
    x[k] = rest * rows[k][k];
  }
  const Expression is_positive = determinant.constant(0) < determinant;
  for (std::size_t k = 0; k < size; ++k) x[k] = where(is_positive, x[k], given[k]);
  return x;
}

// For each variable, the lowest of those that it is linked to, directly or not.
std::vector<std::size_t> linked_groups(const Jacobian& slopes) {
  std::vector<std::size_t> groups(slopes.size());
  std::iota(groups.begin(), groups.end(), 0);
  for (std::size_t i = 0; i < slopes.size(); ++i) {
    for (std::size_t j = 0; j < slopes.size(); ++j) {
      if (slopes[i][j].is_zero() || groups[i] == groups[j]) continue;
      const std::size_t low = std::min(groups[i], groups[j]);
      const std::size_t high = std::max(groups[i], groups[j]);
      std::ranges::replace(groups, high, low);
    }
  }
  return groups;
}

// Just short of the end, a drift that is infinite there still pulls the state where it belongs.
Expression late_time(const Equation& equation, const Step& step) {
  return equation.may_be_singular() ? step.end - 1e-4 * step.h : step.end;
}

}  // namespace

ImplicitEuler::ImplicitEuler(const Equation& equation, const Step& step)
    : time_(late_time(equation, step)), h_(step.h), slopes_(slopes_at(equation, step, step.y)) {}

// The orders hold with any J, so an infinite slope can be left out.
Jacobian ImplicitEuler::slopes_at(const Equation& equation, const Step& step,
                                  const Expressions& y) {
  const Index d = equation.variables();
  const Expression zero = step.t.constant(0);
  Jacobian slopes(d, Expressions(d, zero));
  for (Index k = 0; k < d; ++k) {
    const Expressions column = equation.drift_slope(late_time(equation, step), y, k);
    for (Index i = 0; i < d; ++i) slopes[i][k] = equation.finite_slope(column[i]);
  }
  return slopes;
}

Expressions ImplicitEuler::solve(Expressions right) const {
  const std::vector<std::size_t> groups = linked_groups(slopes_);
  for (std::size_t first = 0; first < groups.size(); ++first) {
    if (groups[first] != first) continue;
    std::vector<std::size_t> members;
    for (std::size_t k = first; k < groups.size(); ++k) {
      if (groups[k] == first) members.push_back(k);
    }
    std::vector<Expressions> rows;
    for (const std::size_t i : members) {
      Expressions& row = rows.emplace_back();
      for (const std::size_t j : members) row.push_back((i == j ? 1.0 : 0.0) - h_ * slopes_[i][j]);
      row.push_back(right[i]);
    }
    for (std::size_t k = 0; const Expression& x : eliminate(std::move(rows))) {
      right[members[k++]] = x;
    }
  }
  return right;
}

// The linearly implicit Euler step, (I - h J) Δy = h a + b dw. Itô; weak order 1, strong order 1/2.
Expressions rosenbrock(const Equation& equation, const Step& step) {
  const ImplicitEuler scheme(equation, step);
  return step.y + scheme.solve(step.h * equation.drift(Calculus::ito, scheme.time(), step.y) +
                               equation.noise(step.t, step.y, step.dw));
}

}  // namespace variates::detail
