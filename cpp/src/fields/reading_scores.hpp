#pragma once

#include <string>

#include "marginals/law.hpp"

namespace variates::detail {

/// What a reading says: its score, plus normal noise with this deviation, is within a range.
struct ReadingScores {
  Atom range;
  double deviation = 0;
};

/// Of a value or an interval whose error has the deviation `error`, which may be 0. `name` is for
/// the refusal of one that the law can't give.
ReadingScores scores_of_reading(const Law& law, double low, double high, double error,
                                const std::string& name);

}  // namespace variates::detail
