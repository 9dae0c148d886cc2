#pragma once

#include "norta/archimedean/generator.hpp"

// The generator of each family, for a θ that has been checked.
namespace variates::detail {

std::unique_ptr<const Generator> clayton_generator(double theta);
std::unique_ptr<const Generator> gumbel_generator(double theta);
std::unique_ptr<const Generator> frank_generator(double theta);
std::unique_ptr<const Generator> joe_generator(double theta);

/// Gumbel's at θ = 1, under another family's name and θ.
std::unique_ptr<const Generator> independent_generator(ArchimedeanFamily family, double theta);

}  // namespace variates::detail
