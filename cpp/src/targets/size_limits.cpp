#include "targets/size_limits.hpp"

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "numerics/ranking.hpp"

namespace variates::detail {

void check_size(Index rows, Index columns, double copies) {
  check_at_least("size", static_cast<double>(rows), 0);
  const auto n = static_cast<double>(columns);
  check_fits_in_memory(text("A sample of ", rows, " x ", columns),
                       copies * sizeof(double) * n * static_cast<double>(rows));
  constexpr double square_matrices = 20;
  check_fits_in_memory(text("Matching ", columns, " variables"),
                       square_matrices * sizeof(double) * n * n);
  check_rankable("size", rows);
}

}  // namespace variates::detail
