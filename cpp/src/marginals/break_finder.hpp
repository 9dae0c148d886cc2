#pragma once

#include <optional>

#include "marginals/piece.hpp"

// Guesses from the nodes of a failed fit between which two of them the function is not smooth. Each
// function gives the first of the two.
namespace variates::detail {

std::optional<int> node_before_jump(const NodeValues& values);

/// The kink may be one gap further on either side. Those gaps exist.
std::optional<int> node_before_kink(const NodeValues& scores, const NodeValues& values);

}  // namespace variates::detail
