#pragma once

#include "fields/free_field.hpp"

namespace variates::detail {

/// A field's observations, in terms of its standard scores. Each entry is one reading.
struct ObservedScores {
  /// The positions of the readings that are at no site. They are numbered on from the sites.
  /// Samples that differ only by their nugget repeat a position.
  Matrix others;

  /// A place may be repeated if its readings have noise.
  std::vector<Index> places;

  /// The range that each score, plus its noise, is in; and the variance of that noise.
  std::vector<Atom> scores;
  Vector noises;

  /// Each reading's row among the observations, and its name for messages.
  std::vector<Index> rows;
  std::function<std::string(Index)> name;

  /// An entry of the observations. Those without noise that agree at one place are one reading.
  struct Cell {
    Index row;
    Index channel;
    Index reading;
    Atom scores;
    double trend;  // the mean of the marginal's score there
  };

  /// In the order of the rows.
  std::vector<Cell> cells;

  /// The places at sites whose value is known, or known to be within bounds.
  struct Bounds {
    Index place;
    double low;
    double high;
  };
  std::vector<Bounds> known;

  /// Sentences on noisy readings that are at odds with each other.
  std::vector<std::string> warnings;

  /// Takes the last rounding errors out of conditional values at the sites.
  void honour(DrawsRef& fields) const;
};

/// Checks the observations. The result borrows them and the field.
ObservedScores scores_observed(const FreeField& field, const FieldObservations& observations,
                               const Workers& workers);

}  // namespace variates::detail
