// A path that is given totals starts as a free one. A joint shift brings it near all the totals,
// which settles what periods and variables share. Metropolis moves then mend what that shift gets
// wrong in skewed marginals, such as the share of dry days, and a last small change meets each
// total exactly.

#include "series/totals/given_totals.hpp"

#include <algorithm>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "core/simd.hpp"
#include "series/totals/exact_values.hpp"
#include "series/totals/joint_shift.hpp"
#include "series/totals/period_moves.hpp"
#include "series/totals/roughness.hpp"
#include "series/totals/wild_totals.hpp"
#include "variates/core/errors.hpp"

namespace variates::detail {
namespace {

constexpr int metropolis_sweeps = 3;

// So many draws tell the covariance of the state after some observations.
constexpr Index draws_of_start = 2048;

// The moves mend the joint shift unless the model is nearly singular. It may be so if they can't
// reach this share of the totals, or if its repair left this error. In other models, a rough path
// is only what its totals call for.
constexpr double most_missed_share = 0.02;
constexpr double error_of_heavy_repair = 0.05;

// Names are read on the calling thread alone, so a worker throws this in place of a message.
struct UnmetTotal : std::exception {
  UnmetTotal(Index k, Index i) : period(k), variable(i) {}
  Index period;
  Index variable;
};

PathCovariance covariance_of_path(const Autoregression& model, const Steps& steps,
                                  StartStates starts, bool is_stationary, const Workers& workers) {
  std::vector<int> seasons(steps.length);
  for (Index t = 0; t < steps.length; ++t) seasons[t] = model.season_at(steps, t);
  const Autoregression::Bundle some =
      starts(Seed(0), 0, is_stationary ? 1 : draws_of_start, workers);
  std::optional<Matrix> of_start;
  if (!is_stationary && some.states.rows() > 0) {
    const Matrix centred = some.states.colwise() - some.states.rowwise().mean();
    of_start = outer_square(centred, workers) / static_cast<double>(draws_of_start - 1);
  }
  return {model.state_space(), std::move(seasons), some.season, std::move(of_start), workers};
}

// What serves every path of a call.
class GivenTotals {
 public:
  struct Room {
    JointShift::Room shift;
    PathScores path;
  };

  GivenTotals(const Autoregression& model, const Steps& steps, const Periods& periods,
              PathCovariance covariance, const Workers& workers)
      : model_(model),
        steps_(steps),
        periods_(periods),
        covariance_(std::move(covariance)),
        shift_(periods, covariance_, workers),
        laws_(periods, covariance_, workers) {}

  const Matrix& draw_free(const Seed& seed, Vector start, Room& room) const {
    Stream stream(seed, 1);
    covariance_.draw(std::move(start), stream, room.path, room.shift.covariance);
    return room.path.scores;
  }

  // Writes one path. With `warning`, it also leaves there a warning if the path came out too rough.
  void draw(const Seed& seed, Vector start, double* out, std::optional<std::string>* warning,
            Room& room, const Workers& workers) const {
    Stream stream(seed, 1);
    covariance_.draw(std::move(start), stream, room.path, room.shift.covariance);
    const Matrix free = warning != nullptr ? roughness_by_stretch(room.path.scores) : Matrix();
    shift_.apply(room.path, room.shift, workers);
    PeriodMoves moves(periods_, laws_, stream);
    for (int sweep = 0; sweep < metropolis_sweeps; ++sweep) moves.sweep(room.path, workers);
    write_values(room.path.scores, stream, out, workers);
    if (warning == nullptr) return;
    const auto missed = static_cast<double>((moves.misses().array() != 0).count());
    const bool is_stuck = missed > most_missed_share * static_cast<double>(moves.misses().size());
    if (!is_stuck && model_.max_error() <= error_of_heavy_repair) return;
    add_misses(moves.misses(), room.path.scores);
    *warning = warning_of_roughness(free, roughness_by_stretch(room.path.scores));
  }

 private:
  // Does to the scores what the last change does to the values.
  void add_misses(const Matrix& misses, Matrix& scores) const {
    for (Index k = 0; k < periods_.count(); ++k) {
      for (Index i = 0; i < periods_.variables(); ++i) {
        scores.row(i).segment(periods_[k].first, periods_[k].length) +=
            misses(i, k) * laws_(k, i).direction.transpose();
      }
    }
  }

  void write_values(const Matrix& scores, Stream& stream, double* out,
                    const Workers& workers) const {
    const Index d = periods_.variables();
    std::copy_n(scores.data(), scores.size(), out);
    model_.to_values(std::span(out, scores.size()), steps_, 0);
    TotalLine line(periods_);
    Draws draws(stream);
    Vector values;
    for (Index k = 0; k < periods_.count(); ++k) {
      workers.poll();
      const Period& period = periods_[k];
      for (Index i = 0; i < d; ++i) {
        if (periods_.total(k, i).is_free()) continue;
        line.aim(k, i, laws_(k, i).direction.data());
        line.set_base(&scores(i, period.first), d);
        if (!find_exact_values(line, periods_, k, i, draws, values)) throw UnmetTotal(k, i);
        for (Index j = 0; j < values.size(); ++j) {
          out[(period.first + period.counted[j]) * d + i] = values[j];
        }
      }
    }
  }

  const Autoregression& model_;
  const Steps& steps_;
  const Periods& periods_;
  PathCovariance covariance_;
  JointShift shift_;
  PeriodLaws laws_;
};

}  // namespace

void draw_given_totals(const Autoregression& model, double* out, Index paths, const Steps& steps,
                       StartStates starts, bool is_stationary, const DrawOptions& options) {
  const Workers workers(options.execution);
  const Index each = steps.length * model.layout().variables;
  const Workers team = workers.worth(400 * static_cast<double>(each * paths)).at_most(paths);
  const auto arrays = static_cast<double>(12 + model.state_space().memory().count());
  check_fits_in_memory(text("Meeting totals over ", steps.length, " steps"),
                       8 * arrays * static_cast<double>(each * team.count()));
  const Periods periods(model, steps, workers);
  const GivenTotals given(model, steps, periods,
                          covariance_of_path(model, steps, starts, is_stationary, workers),
                          workers);
  std::vector<GivenTotals::Room> rooms(team.count());
  std::optional<std::string> of_roughness;
  const auto draw_block = [&](Index first, Index count, int worker) {
    const Workers own = team.inside(worker);
    const Matrix states = starts(options.seed, options.first + first, count, own).states;
    for (Index path = first; path < first + count; ++path) {
      given.draw(options.seed.derive(options.first + path), states.col(path - first),
                 out + path * each, path == 0 ? &of_roughness : nullptr, rooms[worker], own);
    }
    if (worker == 0 && options.on_progress) options.on_progress((first + count) * steps.length);
  };
  try {
    team.run_blocks(paths, std::clamp<Index>(4096 / each, 1, 64), draw_block);
  } catch (const UnmetTotal& unmet) {
    refuse<InfeasibleError>(
        periods.describe(unmet.period, unmet.variable),
        " falls in a gap: no values of the marginals were found that add up to it. Round it to a "
        "sum that they have, pass NaN to leave the period free, or use continuous marginals.");
  }
  if (!steps.on_warning) return;
  // The free paths have a seed of their own, so that the same totals always get the same verdict.
  const auto free_scores = [&](Index path) -> const Matrix& {
    const Seed seed(0x746f74616c73);
    return given.draw_free(seed.derive(path), starts(seed, path, 1, workers).states.col(0),
                           rooms[0]);
  };
  if (const auto warning = warning_of_wild_totals(periods, free_scores, workers)) {
    steps.on_warning(*warning);
  } else if (of_roughness) {
    steps.on_warning(*of_roughness);
  }
}

}  // namespace variates::detail
