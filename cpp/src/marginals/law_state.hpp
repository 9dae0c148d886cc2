#pragma once

#include <memory>
#include <span>
#include <vector>

#include "marginals/law.hpp"

// A law as a list of numbers, for sending it to another process that runs the same release.
namespace variates::detail {

std::vector<double> state_of(const Law& law);

std::shared_ptr<const Law> law_from_state(std::span<const double> state);

}  // namespace variates::detail
