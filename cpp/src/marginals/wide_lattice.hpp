#pragma once

#include <optional>

#include "variates/marginals/distribution.hpp"

namespace variates::detail {

/// A law on the whole numbers that is too wide to list, rounded from a smooth table. Where its
/// probabilities are too large or too uneven for that, they are listed about `spike` if that is
/// given, or else about an end or the `centre`. Nothing, if those are too many as well.
std::optional<Marginal> rounded_from_table(const Distribution& law, double centre,
                                           std::optional<double> spike,
                                           const TableOptions& options);

}  // namespace variates::detail
