#pragma once

#include "storage/state_parts.hpp"
#include "variates/marginals/marginal.hpp"

namespace variates::detail {

/// No normal score is further out than 40, as its probability would not be a double.
inline bool is_saved_score(double score) { return std::abs(score) <= 40; }

/// One law as a quantile table of the format, and back.
ModelState::Map table_state(const Law& law);
std::shared_ptr<const Law> saved_table(const Saved& table);

/// Adds the entries "marginals" and "tables". Marginals that share a law share a table.
void add_marginals(ModelState::Map& entries, const std::vector<Marginal>& marginals);

/// Reads those two entries of `model`. There is at least one marginal.
std::vector<Marginal> saved_marginals(const Saved& model);

}  // namespace variates::detail
