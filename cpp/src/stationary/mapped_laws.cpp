#include "stationary/mapped_laws.hpp"

#include <algorithm>

#include "core/checks.hpp"
#include "targets/feasibility.hpp"
#include "variates/core/errors.hpp"

namespace variates::detail {

MappedLaws::MappedLaws(std::vector<Marginal> marginals, CorrelationKind kind, const Names& names,
                       const Workers& workers)
    : marginals_(std::move(marginals)),
      distinct_(marginals_, size()),
      standards_(standardised_laws(distinct_, kind, names, workers)),
      pairs_(gaussian_pairs(standards_, kind)),
      maps_(distinct_.laws.size()) {
  workers.worth(2e4 * static_cast<double>(maps_.size())).run(std::ssize(maps_), [&](Index k, int) {
    maps_[k] = distinct_.laws[k]->score_map();
  });
}

double MappedLaws::corr(Index a, Index b, double rho, const Workers& workers) const {
  if (rho == 0 || is_constant(a) || is_constant(b)) return 0;
  if (rho == 1 && id(a) == id(b)) return 1;
  return std::clamp(pairs_.corr(id(a), id(b), rho, workers), -1.0, 1.0);
}

double MappedLaws::solve(Index a, Index b, double corr, const Workers& workers) const {
  if (corr == 0 || is_constant(a) || is_constant(b)) return 0;
  return std::clamp(pairs_.solve(id(a), id(b), corr, workers), -1.0, 1.0);
}

void refuse_out_of_reach(std::string_view entry, double value, double bound) {
  refuse<InfeasibleError>(entry, " = ", value, " is beyond ", fixed(bound, 4), ", the ",
                          value < bound ? "least" : "most",
                          " that the marginals allow. Pass on_infeasible=\"nearest\" to get as "
                          "close as possible.");
}

}  // namespace variates::detail
