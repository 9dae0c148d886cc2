#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "variates/core/types.hpp"

// Checks that the library makes of its arguments. A caller that converts its inputs or allocates
// its outputs itself can make them first, and get the same errors.
namespace variates {

/// Refuses NaN and infinity. `name` is what the message calls the values.
void check_finite(std::string_view name, std::span<const double> values);

/// Refuses a sample of negative size, or one that can't fit in memory.
void check_draws(Index rows, Index columns);

/// Refuses the times of a path unless they are finite and in order.
void check_times(std::span<const double> t);

/// Refuses results of `bytes_each` for each path and time that can't fit in memory.
void check_paths_fit(Index paths, Index times, Index bytes_each);

/// The symmetric matrix that a Target's stands for, in which a blank triangle is filled in. It
/// refuses triangles that differ. `names` are those of the variables, or empty.
Matrix symmetric_target(std::string_view name, const Matrix& matrix,
                        std::vector<std::string> names = {});

}  // namespace variates
