#pragma once

#include "aggregate/value_cells.hpp"
#include "core/buffer.hpp"

// Given a row's drivers, its variables are independent. A twist multiplies the probability of each
// one's cells by exp(θ × its part of the total), with the θ at which the row is expected to reach
// an aim (Glasserman and Li). Within its cell, a variable keeps its own law.
//
// A row that reaches the aim anyway has no θ, yet a value far beyond the aim would add much to its
// excess. So such cells also get a boost, which grows with that value as a shortfall does.
namespace variates::detail {

class ArchimedeanLaw;

/// The variables that are twisted, and their cells.
struct Twist {
  Twist(const Book& book, const TotalShape& shape, std::vector<Index> chosen, double tail,
        const Workers& workers);

  [[nodiscard]] Index size() const { return std::ssize(variables); }
  [[nodiscard]] double nanoseconds() const { return 6 * static_cast<double>(first_cell.back()); }

  std::vector<Index> variables;
  std::vector<ValueCells> cells;
  std::vector<Index> first_cell;  // of each variable among all cells, and then their number

  /// The book's weights, with 0 for these variables.
  Vector other_weights;

  /// What each cell adds to the total, from the variable's median.
  std::vector<double> rises;

  /// The total if every variable is at its median.
  double centre;

  /// The least that one variable adds to the total by leaving its first cell, or 0.
  double least_step = 0;
};

/// Draws the twisted variables of blocks on one thread. It borrows its arguments.
class TwistDrawer {
 public:
  /// `aim` is that of the whole total.
  TwistDrawer(const Book& book, const Twist& twist, double aim);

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

  /// Turns the probabilities that Lanes leaves for a variable into its values.
  void find_values(Index v, std::span<double> values) const;

  /// Under an Archimedean copula, whether the variable adds more as its exponential falls.
  [[nodiscard]] bool adds_as_noise_falls(Index v) const;

  const Book& book_;
  const Twist& twist_;
  const ArchimedeanLaw* frailty_;  // null for a copula with a matrix
  std::vector<double> boosts_;     // of each cell
  bool has_boosts_ = false;
  Matrix centres_;
  Matrix deviations_;
  Matrix values_;
  Buffer<double> scratch_;
};

}  // namespace variates::detail
