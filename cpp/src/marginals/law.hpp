#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "marginals/score_grid.hpp"

namespace variates::detail {

/// The scores in (from, to], over which a law stays at one value. Either end may be infinite.
struct Atom {
  double from;
  double to;

  [[nodiscard]] double mass() const;
};

/// A variance is out of reach if the tail is like a lognormal's, but still adds to it where the
/// table must end. Pickles hold these numbers.
enum class Variance : std::uint8_t { infinite = 0, finite = 1, out_of_reach = 2 };

/// What the variance of a table with a heavy tail is unsure of. Each is the root of a part of it.
struct TailError {
  /// By how much it may be off, as it rests on the tail's trend.
  double misjudged = 0;

  /// What lies beyond the table's end, and is held by one value there.
  double lumped = 0;

  /// All that comes from the trend, and not from the function.
  double extrapolated = 0;
};

/// Replaces scores, in any order, with their values.
using ScoreMap = std::function<void(std::span<double>)>;

/// A law, held as the increasing function z ↦ F⁻¹(Φ(z)) of the normal score.
class Law : public std::enable_shared_from_this<Law> {
 public:
  Law() = default;
  Law(const Law&) = delete;
  Law& operator=(const Law&) = delete;
  virtual ~Law() = default;

  /// Replaces ascending scores with their values.
  virtual void at_sorted_scores(std::span<double> scores) const = 0;

  /// The values at consecutive ranks of a grid.
  virtual void at_ranks(const ScoreGrid& grid, Index first_rank, std::span<double> values) const {
    grid.fill(first_rank, std::ssize(values), values.data());
    at_sorted_scores(values);
  }

  /// The same function, arranged for drawing. It keeps the law alive.
  [[nodiscard]] virtual ScoreMap score_map() const;

  /// The derivative, with jumps left out.
  [[nodiscard]] virtual double slope_at(double score) const = 0;

  /// The finite scores, ascending, between which the function is smooth.
  [[nodiscard]] virtual std::vector<double> breaks() const = 0;

  /// In ascending order.
  [[nodiscard]] virtual std::vector<Atom> atoms() const = 0;

  /// How many observations an empirical law has; 0 for any other.
  [[nodiscard]] virtual Index observations() const { return 0; }

  [[nodiscard]] virtual Variance variance() const { return Variance::finite; }
  [[nodiscard]] virtual double table_error() const { return 0; }
  [[nodiscard]] virtual TailError tail_error() const { return {}; }

  [[nodiscard]] double at_score(double score) const {
    at_sorted_scores({&score, 1});
    return score;
  }
};

/// The atoms, or none if they are only those that rounding or a root finder makes.
std::vector<Atom> real_atoms(const Law& law);

}  // namespace variates::detail
