#pragma once

#include "aggregate/book.hpp"
#include "marginals/step_law.hpp"

namespace variates::detail {

/// The variable's law if it has few values, and otherwise null.
const StepLaw* few_steps(const Book& book, Index variable);

/// A variable's law in a few cells, in the order in which they add more to the total.
struct ValueCells {
  /// `reach` is the score up to which the loss is followed.
  ValueCells(const Book& book, Index variable, double reach);

  [[nodiscard]] Index size() const { return std::ssize(values); }

  /// A value within each cell.
  std::vector<double> values;

  /// Between the cells, as entries of the copula's vector, times the sign of the variable's weight.
  /// Under an Archimedean copula, they are the logarithms of the generator's inverse.
  std::vector<double> edges;

  /// Whether the variable has no other values.
  bool is_exact = false;
};

/// The score beyond which all the variables together have little of the tail's probability.
double twist_reach(const Book& book, double tail);

/// What a pilot has seen of the tail.
struct TailSketch {
  /// From the median total to the tail's quantile.
  double distance = 0;

  /// The rise in the total over which the tail's probability falls by a factor of e.
  double decay = 0;

  /// The standard deviation of the total near the quantile, given the drivers.
  double own_noise = 0;
};

/// The variables, in ascending order, whose own noise matters to the tail: each that can go a good
/// part of the way alone, and as many others as leave little noise beside the tail's decay.
std::vector<Index> variables_to_twist(const Book& book, double tail, const TailSketch& sketch,
                                      const Workers& workers);

}  // namespace variates::detail
