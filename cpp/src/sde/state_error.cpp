#include "sde/state_error.hpp"

#include <cmath>

#include "core/text.hpp"
#include "jumps/event_counter.hpp"

namespace variates::detail {

void refuse_state(const Plan& plan, const Blowup& blowup) {
  const auto [path, regime, k, t, before, after] = blowup;
  const bool grew = std::abs(before) > 1e100 || (std::isinf(after) && std::abs(before) > 1e10);
  const char* advice =
      ". If the model is defined only on a range, give the SDE that range, such as "
      "bounds=(0, None).";
  if (grew) {
    advice = plan.model.schemes[regime] == Scheme::rosenbrock
                 ? ". The solution blows up, or needs a smaller dt."
                 : ". The solution blows up, or the steps are unstable: try a smaller dt, or "
                   "scheme=\"rosenbrock\" for a stiff drift.";
  } else if (std::isinf(after) || plan.model.equations[regime].is_bounded()) {
    advice =
        ". The drift or the diffusion is not finite there. Give it a value there, as with "
        "np.where, or leave that point out of the time span or the bounds.";
  }
  throw StateError(text(plan.variables() > 1 ? text("y[", k, "]") : "y", " went from ",
                        significant(before, 6), " to ", after, " at t = ", significant(t, 6),
                        ", in regime ", regime, " on path ", plan.options.first + path, advice),
                   grew);
}

double checked_total(const Exits& from, double t, const double* const* rates, Index i) {
  double total = 0;
  for (Index k = 0; k < std::ssize(from.hazards); ++k) {
    total += rates[k][i];
    if (total == infinity) refuse_overflow(from.names[from.first_hazard() + k], t);
    if (!(rates[k][i] >= 0)) {
      refuse_rate(from.names[from.first_hazard() + k], t, rates[k][i]);
    }
  }
  return total;
}

void refuse_hazard(const Plan& plan, int regime, double t, const double* const* states, Index i) {
  const CrossingPrograms& programs = plan.model.crossings[regime];
  const Exits& from = plan.model.exits[regime];
  Rows rows;
  rows.reserve(programs.inputs + std::ssize(from.hazards), 1);
  rows[CrossingPrograms::end][0] = t;
  for (Index k = 0; k < plan.variables(); ++k) rows[programs.after + k][0] = states[k][i];
  Workspace workspace;
  programs.rates.run(workspace, 1, rows.from(), rows.from(programs.inputs));
  checked_total(from, t, rows.from(programs.inputs), 0);
  refuse_overflow(from.names[from.first_hazard()], t);
}

}  // namespace variates::detail
