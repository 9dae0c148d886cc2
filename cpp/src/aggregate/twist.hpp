#pragma once

#include "aggregate/value_cells.hpp"
#include "core/buffer.hpp"

// Given a row's drivers, its variables are independent. A twist multiplies the probability of each
// one's cells by exp(θ × its part of the total), with the θ at which the row is expected to reach
// an aim (Glasserman and Li). Within its cell, a variable keeps its own law.
namespace variates::detail {

/// The variables that are twisted, and their cells.
struct Twist {
  Twist(const Book& book, std::vector<Index> chosen, double tail, const Workers& workers);

  [[nodiscard]] Index size() const { return std::ssize(variables); }
  [[nodiscard]] double nanoseconds() const { return 6 * static_cast<double>(first_cell.back()); }

  std::vector<Index> variables;
  std::vector<ValueCells> cells;
  std::vector<Index> first_cell;  // of each variable among all cells, and then their number

  /// The book's weights, with 0 for these variables.
  Vector other_weights;

  double largest_theta = 0;
};

/// Draws the twisted variables of blocks on one thread. It borrows its arguments.
class TwistDrawer {
 public:
  TwistDrawer(const Book& book, const Twist& twist);

  /// For the block that `drawer` has just drawn. `aims` is what the variables should add up to in
  /// each row, and only the rows whose `choices` are positive are twisted. `logs` gets the
  /// logarithm of the twisted law's density over the model's, in all rows.
  void draw(BlockDrawer& drawer, Stream& stream, const Vector& aims, const Vector& choices,
            Vector& logs, const Workers& workers);

  /// Of the twist's variable v, in that block.
  [[nodiscard]] Eigen::Ref<const Matrix> values(Index v) const {
    return values_.block(0, v, book_.rows->block(), 1);
  }

 private:
  class Lanes;

  const Book& book_;
  const Twist& twist_;
  Matrix centres_;
  Matrix deviations_;
  Matrix values_;
  Buffer<double> scratch_;
};

}  // namespace variates::detail
