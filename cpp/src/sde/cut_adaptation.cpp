// How CutSteps finds the length of a part from its strain.
#include <cmath>

#include "core/simd.hpp"
#include "core/text.hpp"
#include "sde/cut_steps.hpp"
#include "sde/state_error.hpp"

namespace variates::detail {
namespace {

// A part that is as short as this share of its time is taken whatever its strain.
constexpr double time_resolution = 0x1p-48;
constexpr double shortest_share_of_step = 0x1p-100;

}  // namespace

void CutSteps::gather_parts(Lanes paths, const BlockStep& step) {
  refinements_.resize(block_.paths);
  for (Index i = 0; const Index lane : paths) {
    const int regime = switcher_.regimes()[lane];
    const double fewest =
        timetable_.divides(regime) ? steps_over(step.end - step.start, timetable_.dt(regime)) : 1;
    const auto [end, factor] = refinements_[lane];
    rows_[fewest_parts][i] = fewest;
    rows_[parts][i++] = end == step.end ? fewest * factor : fewest;
  }
}

// Parts lie on a grid that halves the step again and again, so that their ends, and with those
// their noise, seldom change with a parameter. A part is also taken again if it overflows beyond a
// level, so that the crossing can be placed.
bool CutSteps::adapt(Lanes paths, const BlockStep& step) {
  const CompiledModel& model = plan_.model;
  const Index count = std::ssize(paths);
  double* const* const after = rows_.from(first_new_);
  const double* const strains = model.programs.strain >= 0 ? after[model.programs.strain] : nullptr;
  const double* const alarms = model.has_barriers ? after[size_] : nullptr;
  const double whole = step.end - step.start;
  bool retakes = false;
  Index refined = -1;
  for (Index i = 0; i < count; ++i) {
    const bool runs_away =
        alarms != nullptr && alarms[i] != 0 && has_infinity(after, plan_.variables(), i);
    const double h = in_[step_length][i];
    if ((!divides_ && !runs_away) || !(h > 0) || rows_[is_firing][i] != 0) continue;
    if (!std::exchange(divides_, true)) gather_parts(paths, step);
    const double t = in_[step_start][i];
    const double strain = strains != nullptr ? strains[i] : 0;
    double& divisions = rows_[parts][i];
    const bool is_too_long = runs_away || (!(strain <= step.strain) && step.strain < infinity);
    if (is_too_long && h > std::max(time_resolution * std::max(std::abs(t), t - step.start),
                                    shortest_share_of_step * whole)) {
      const double wanted = h * (strain < 3 * step.strain ? 0.75 : 0.3);
      while (whole > wanted * divisions) divisions *= 2;
      hold_back(i);
      retakes = true;
      continue;
    }
    count_.share_of_strain = std::max(count_.share_of_strain, strain / step.strain);
    if (divisions > rows_[fewest_parts][i]) {
      refined = i;
      ++count_.strained;
      if (2.2 * strain * whole < step.strain * h * divisions) divisions /= 2;
    }
  }
  if (refined < 0) return retakes;
  work_ += static_cast<double>(std::max<Index>(count, std::min<Index>(block_.paths, 8)));
  if (work_ < count_.most * static_cast<double>(block_.paths)) return retakes;
  const int regime = switcher_.regimes()[paths[refined]];
  throw TooManyParts(
      text("The state needs steps as short as ", significant(whole / rows_[parts][refined], 2),
           " at t = ", significant(in_[step_start][refined], 6), model.equations[regime].place(),
           ", and a path has taken over ", significant(count_.most, 2), " of them. ",
           model.schemes[regime] == Scheme::rosenbrock
               ? "Use a shorter time span, or pass a dt of your own."
               : "For a stiff drift, use scheme=\"rosenbrock\"; otherwise pass a dt of your own."));
}

}  // namespace variates::detail
