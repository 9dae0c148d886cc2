#pragma once

#include <optional>
#include <vector>

#include "variates/marginals/distribution.hpp"

// Lists the values and the probabilities of a law on the whole numbers.
namespace variates::detail {

/// How far a list may reach from its centre, on each side.
inline constexpr double widest_list = 1 << 21;

struct WeightedValues {
  std::vector<double> values;
  std::vector<double> weights;
};

/// A function's values at some points. It is not called if there are none.
std::vector<double> batch_values(const ArrayFunction& function, std::span<const double> points);
double batch_value(const ArrayFunction& function, double point);

/// first, first + 1, ..., last.
std::vector<double> whole_numbers(double first, double last);

/// The whole number from which a law with a lattice is listed: its median, if that is at hand.
double lattice_centre(const Distribution& law, const IntegerLaw& lattice, std::string_view name);

/// Whether k³ times the probability of k fails to fall, however far out.
bool lattice_lacks_variance(const IntegerLaw& lattice, double centre);

/// The list, or nothing if more than `options.smallest_probability` lies beyond it on either side.
/// What is left out is added to the two outermost values; but if the variance is needed and values
/// may be rounded, a power tail goes on by values that are 1% apart.
std::optional<WeightedValues> listed_lattice(const IntegerLaw& lattice, double centre,
                                             const TableOptions& options);

}  // namespace variates::detail
