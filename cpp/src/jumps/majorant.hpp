#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "jumps/bounded_rate.hpp"
#include "numerics/search.hpp"

namespace variates::detail {

/// The sum of the bounds of some rates: a step function of time, whose integral inverts exactly.
class Majorant {
 public:
  struct Cell {
    double start;
    double last;  // the last time before the next cell
    double total;
    double mean_wait;
  };

  Majorant(std::span<const BoundedRate> rates, Interval span);

  [[nodiscard]] const Cell& operator[](Index cell) const { return cells_[cell]; }
  [[nodiscard]] Index cell_at(double t) const { return count_at_most(&edges_[1], inner_, t); }

  /// The bound of each rate in a cell, and their running sums from 0.
  [[nodiscard]] const double* bounds(Index cell) const { return bounds_.data() + cell * rates_; }
  [[nodiscard]] const double* sums(Index cell) const { return &sums_[cell * (rates_ + 1)]; }

  /// The integral up to the start of a cell, or over all.
  [[nodiscard]] double integral(Index cell) const { return integrals_[cell]; }
  [[nodiscard]] double integral() const { return integrals_.back(); }
  [[nodiscard]] Index cell_reaching(double integral) const {
    return count_at_most(&integrals_[1], inner_, integral);
  }

  /// The time at which the integral from the start of a cell reaches `amount`, within that cell.
  [[nodiscard]] double time_in(Index cell, double amount) const {
    const Cell& in = cells_[cell];
    return std::min(in.last, in.start + amount * in.mean_wait);
  }

  /// The time at which the integral from t reaches `amount`; infinite if that is beyond the span.
  [[nodiscard]] double after(double t, double amount) const {
    const Index cell = cell_at(t);
    const double next = t + amount * cells_[cell].mean_wait;
    if (next <= cells_[cell].last) return next;
    return beyond(cell + 1, std::max(amount - cells_[cell].total * (edges_[cell + 1] - t), 0.0));
  }

 private:
  [[nodiscard]] double beyond(Index cell, double amount) const;

  Index rates_;
  Index inner_;  // the number of edges between cells
  std::vector<double> edges_;
  std::vector<Cell> cells_;
  std::vector<double> integrals_;
  std::vector<double> bounds_;
  std::vector<double> sums_;
};

}  // namespace variates::detail
