#pragma once

#include "storage/state_parts.hpp"
#include "variates/marginals/marginal.hpp"

namespace variates::detail {

/// Adds the entries "marginals" and "tables". Marginals that share a law share a table.
void add_marginals(ModelState::Map& entries, const std::vector<Marginal>& marginals);

/// Reads those two entries of `model`. There is at least one marginal.
std::vector<Marginal> saved_marginals(const Saved& model);

}  // namespace variates::detail
