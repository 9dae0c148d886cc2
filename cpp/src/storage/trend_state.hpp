#pragma once

#include "storage/model_states.hpp"

namespace variates::detail {

/// Adds the entry "trend", if the field has one. The table of its function covers the field's
/// sites, the fitted samples, and the observations of `conditional`, which may be null.
void add_trend(ModelState::Map& entries, const RandomField& field,
               const ConditionalField* conditional, const Saving& saving);

/// From the entries of a field. A function is taken from `function` if that has one.
std::optional<FieldTrend> saved_trend(const Saved& field, const std::vector<GridAxis>& grid,
                                      const Matrix& points, const OwnFunction& function);

}  // namespace variates::detail
