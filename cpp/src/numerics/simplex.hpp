#pragma once

#include <vector>

#include "core/function_ref.hpp"

namespace variates::detail {

struct Vertex {
  std::vector<double> at;
  double value;
};

/// Nelder and Mead's search, from a simplex with sides `steps`. A variable whose step is 0 is held.
/// It ends when the values on the simplex are within `tolerance`. NaN counts as infinite.
Vertex minimise(FunctionRef<double(const std::vector<double>&)> f, const std::vector<double>& start,
                const std::vector<double>& steps, double tolerance);

}  // namespace variates::detail
