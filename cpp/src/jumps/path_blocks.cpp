#include "jumps/path_blocks.hpp"

#include <cmath>
#include <numeric>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "variates/core/errors.hpp"

namespace variates::detail {
namespace {

void check_regime(std::string_view name, int regime, int regimes) {
  if (regime >= 0 && regime < regimes) return;
  refuse(name, " = ", regime, ", but the regimes are 0 to ", regimes - 1, ".");
}

void check_probabilities(const std::vector<double>& probabilities, int regimes) {
  if (std::ssize(probabilities) != regimes) {
    refuse("regime0 has ", probabilities.size(), " probabilities, but there are ", regimes,
           " regimes. Give one for each, or a whole number for each path.");
  }
  check_finite("regime0", probabilities);
  check_at_least("The smallest probability in regime0", std::ranges::min(probabilities), 0);
  const double sum = std::accumulate(probabilities.begin(), probabilities.end(), 0.0);
  if (std::abs(sum - 1) > rounding_allowance) {
    refuse("The probabilities in regime0 sum to ", sum, ", but must sum to 1.");
  }
}

SwitchLog join_path_blocks(const PathOptions& options, Index size, Index slots,
                           const Workers& workers, FunctionRef<SwitchLog(const PathBlock&)> make,
                           FunctionRef<void(Index)> take) {
  const Index blocks = ceil_div(options.paths, size);
  std::vector<SwitchLog> parts(std::min(slots, blocks));
  SwitchLog log;
  Index done = 0;
  workers.run_in_order(
      blocks, slots,
      [&](Index task, Index slot, int worker) {
        const Index paths = std::min(size, options.paths - task * size);
        parts[slot] = make({task * size, paths, slot, workers.inside(worker)});
        if (worker == 0 && options.on_progress) options.on_progress(task * size + paths);
      },
      [&](Index slot) {
        SwitchLog part = std::move(parts[slot]);
        done = std::min(done + size, options.paths);
        if (blocks == 1) log.switches.swap(part.switches);
        const std::size_t needed = log.switches.size() + part.switches.size();
        if (needed > log.switches.capacity()) {
          const auto switches = static_cast<double>(needed);
          check_log_fits(switches, done, options.paths);
          const double share = static_cast<double>(done) / static_cast<double>(options.paths);
          log.switches.reserve(static_cast<std::size_t>(1.1 * switches / share) + 1);
          prefer_huge_pages(log.switches.data(), log.switches.capacity() * sizeof(Switch));
        }
        log.switches.insert(log.switches.end(), part.switches.begin(), part.switches.end());
        log.candidates += part.candidates;
        log.uniforms += part.uniforms;
        take(slot);
      });
  if (options.on_progress) options.on_progress(options.paths);
  return log;
}

}  // namespace

SwitchLog run_path_blocks(const PathOptions& options, Index size, Index slots,
                          const Workers& workers, FunctionRef<SwitchLog(const PathBlock&)> make,
                          FunctionRef<void(Index)> take) {
  try {
    return join_path_blocks(options, size, slots, workers, make, take);
  } catch (const OutOfMemoryError&) {
    throw;
  } catch (const std::bad_alloc&) {
    throw OutOfMemoryError(
        text("paths = ", options.paths, " ran out of memory. ",
             options.log_switches
                 ? "The log of their switches grows as they run: pass log_switches=False, or ask"
                 : "Ask",
             " for fewer paths at a time."));
  }
}

Interval checked_span(std::span<const double> t) {
  if (t.empty()) refuse("t is empty. Give the start time, and then the output times.");
  check_finite("t", t.first(1));
  for (std::size_t k = 1; k < t.size(); ++k) {
    if (t[k] >= t[k - 1] && t[k] < infinity) continue;
    check_finite("t", t);
    refuse("t[", k, "] = ", t[k], " is before t[", k - 1, "] = ", t[k - 1],
           ". Give the times in increasing order.");
  }
  if (std::isinf(t.back() - t.front())) {
    refuse("t runs from ", t.front(), " to ", t.back(), ", a span that overflows. Rescale it.");
  }
  return {t.front(), t.back()};
}

void check_path_options(const PathOptions& options, int regimes) {
  check_between("paths", static_cast<double>(options.paths), 0, 1e15);
  check_between("first", static_cast<double>(options.first), 0, 1e15);
  if (options.first % path_alignment != 0) {
    refuse("first = ", options.first, " must be a multiple of ", path_alignment, ".");
  }
  if (options.antithetic && options.paths % 2 != 0) {
    refuse("paths = ", options.paths, " must be even with antithetic=True, which makes pairs.");
  }
  if (const auto* const given = std::get_if<RegimePerPath>(&options.regime0)) {
    if (std::ssize(given->regimes) != options.paths) {
      refuse("regime0 has ", given->regimes.size(), " regimes, but paths = ", options.paths,
             ". Give one for each path, one for all, or probabilities as floats.");
    }
    for (Index i = 0; i < options.paths; ++i) {
      const int regime = given->regimes[i];
      if (regime < 0 || regime >= regimes) check_regime(text("regime0[", i, "]"), regime, regimes);
    }
  } else if (const auto* const random = std::get_if<RegimeProbabilities>(&options.regime0)) {
    check_probabilities(random->probabilities, regimes);
  } else {
    check_regime("regime0", std::get<int>(options.regime0), regimes);
  }
}

void check_stateless(const PathOptions& options) {
  if (options.stop.empty() && options.track.empty() && !options.antithetic) return;
  refuse("stop, track and antithetic are for SDEs, but this model has no state. Leave them out.");
}

void check_output_shape(std::string_view name, Index rows, Index columns, Index paths,
                        Index wanted) {
  if (rows == paths && columns == wanted) return;
  refuse(name, " is ", rows, " x ", columns, ", but must be ", paths, " x ", wanted, ".");
}

bool never_ends(double events, Index paths) {
  return paths > 0 &&
         !(events <= 1e6 || (events <= 1e9 && events * static_cast<double>(paths) <= 1e11));
}

void check_ends(double candidates, Index paths, std::string_view name, double bound, double t) {
  if (!never_ends(candidates, paths)) return;
  refuse(name, " has the bound ", bound, " at t = ", significant(t, 6), ", so each of the ", paths,
         " paths would need about ", significant(candidates, 2),
         " candidate times, and the run would never end. Give a tighter bound, a lower rate or a "
         "shorter time span.");
}

void check_log_fits(double switches, Index some, Index paths) {
  const double all = switches * static_cast<double>(paths) / static_cast<double>(some);
  if (all < 1e6) return;
  check_fits_in_memory(text("A log of ", significant(all, 2),
                            " switches or more (log_switches=False leaves it out)"),
                       1.1 * all * sizeof(Switch));
}

}  // namespace variates::detail

namespace variates {

void check_times(std::span<const double> t) { detail::checked_span(t); }

void check_paths_fit(Index paths, Index times, Index bytes_each) {
  detail::check_at_least("paths", static_cast<double>(paths), 0);
  const double values = static_cast<double>(paths) * static_cast<double>(times);
  const double bytes = values * static_cast<double>(bytes_each);
  if (bytes <= 1e6) return;
  detail::check_fits_in_memory(detail::text("paths = ", paths, " at ", times, " times"), bytes);
}

}  // namespace variates
