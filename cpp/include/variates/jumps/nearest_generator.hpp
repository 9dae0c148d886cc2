#pragma once

#include "variates/core/execution.hpp"
#include "variates/core/types.hpp"

namespace variates {

struct GeneratorFit {
  Matrix generator;

  /// The largest difference between exp(period × generator) and the probabilities.
  double max_error = 0;
};

/// The valid generator whose chain comes nearest, in least squares, to the `probabilities` of being
/// in each regime (column) a `period` after being in each (row). The search is local, from the
/// matrix logarithm. A regime that is never left gets no rates.
GeneratorFit nearest_generator(const Matrix& probabilities, double period = 1,
                               const Execution& execution = {});

}  // namespace variates
