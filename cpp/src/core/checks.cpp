#include "core/checks.hpp"

#include <algorithm>
#include <cmath>

#include "core/machine.hpp"

namespace variates::detail {

void check_at_least(std::string_view name, double value, double lowest) {
  if (!(value >= lowest)) refuse(name, " = ", value, " must be at least ", lowest, ".");
}

void check_between(std::string_view name, double value, double lowest, double highest) {
  if (!(value >= lowest && value <= highest)) {
    refuse(name, " = ", value, " must be between ", lowest, " and ", highest, ".");
  }
}

void check_same_size(std::size_t in, std::size_t out) {
  if (in != out) refuse("out has room for ", out, " values, but must have room for ", in, ".");
}

void check_range(std::string_view name, double lowest, double highest) {
  const double range = highest - lowest;
  if (range != 0 && !(range >= 1e-300 && range <= 1e307)) {
    refuse(name, " runs from ", lowest, " to ", highest,
           ", a range at the limits of double precision. Change its unit.");
  }
}

}  // namespace variates::detail

namespace variates {

void check_finite(std::string_view name, std::span<const double> values) {
  const auto bad = std::ranges::find_if(values, [](double x) { return !std::isfinite(x); });
  if (bad != values.end()) {
    detail::refuse(name, " has ", *bad, " at position ", bad - values.begin(),
                   ". Drop or fill the values that are NaN or infinite.");
  }
}

void check_draws(Index rows, Index columns) {
  detail::check_at_least("size", static_cast<double>(rows), 0);
  detail::check_fits_in_memory(
      detail::text("A sample of ", rows, " x ", columns),
      sizeof(double) * static_cast<double>(rows) * static_cast<double>(columns));
}

}  // namespace variates
