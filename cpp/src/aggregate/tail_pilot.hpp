#pragma once

#include "aggregate/total_drawer.hpp"
#include "variates/vectors/aggregate.hpp"

namespace variates::detail {

/// Finds the shifts and the twist for a run of `size` rows, from rows of its own.
AggregateTuning tune_for_tail(const Book& book, const TotalShape& shape, double tail, Index size,
                              const Seed& seed, const Workers& workers);

/// That of the run itself. Refuses a tuning that does not suit the book.
Importance importance_of(const Book& book, const TotalShape& shape, double tail,
                         const AggregateTuning& tuning, const Workers& workers);

}  // namespace variates::detail
