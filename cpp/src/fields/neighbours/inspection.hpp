#pragma once

#include <tuple>

#include "variates/fields/random_field.hpp"

// For the tests, which hold the routes for many points against dense algebra on few.
namespace variates::detail {

/// The max_error of a field that is drawn by neighbours at some points, however few they are, and
/// some columns of its scores' covariance.
std::pair<double, Matrix> neighbour_columns(const RandomField& field, const Matrix& points,
                                            const std::vector<Index>& columns, double effort);

/// Draws, a column each, of a field's scores at some points within bounds, by the chain for many
/// readings, however few they are. Also the chain's length and its warnings.
std::tuple<Matrix, Index, std::vector<std::string>> confined_draws(const RandomField& field,
                                                                   const Matrix& bounds,
                                                                   Index first, Index count,
                                                                   int threads);

}  // namespace variates::detail
