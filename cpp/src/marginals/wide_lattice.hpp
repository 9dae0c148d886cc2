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

/// A law with no variance that is known by its pmf alone. It is listed from its lowest value as far
/// as a list can reach, and goes on as a power. Nothing if its tail is not close enough to one.
std::optional<Marginal> listed_before_power_tail(const IntegerLaw& lattice,
                                                 const TableOptions& options);

}  // namespace variates::detail
