#pragma once

#include "fields/free_field.hpp"

namespace variates::detail {

/// A field's observations, in terms of its standard scores. Each entry is one reading.
struct ObservedScores {
  /// The positions of the readings that are at no site. They are numbered on from the sites.
  Matrix others;

  /// A place may be repeated if its readings have noise.
  std::vector<Index> places;

  /// The range that each score, plus its noise, is in; and the variance of that noise.
  std::vector<Atom> scores;
  Vector noises;

  /// Each reading's row among the observations, and its name for messages.
  std::vector<Index> rows;
  std::function<std::string(Index)> name;

  /// The places at sites that have a known value, with that value.
  std::vector<std::pair<Index, double>> known;
};

/// Checks the observations. The result borrows them and the field.
ObservedScores scores_observed(const FreeField& field, const FieldObservations& observations);

}  // namespace variates::detail
