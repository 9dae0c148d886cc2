#pragma once

#include <cstdint>
#include <functional>
#include <variant>
#include <vector>

#include "variates/core/execution.hpp"
#include "variates/core/types.hpp"
#include "variates/jumps/crossing.hpp"
#include "variates/random/seed.hpp"

namespace variates {

/// How switches are drawn. All ways are exact.
enum class Switching : std::uint8_t {
  /// For each regime, the way that is fastest for its rates.
  automatic,
  /// For rates that are constant or Piecewise.
  direct,
  /// Evaluates all rates out of a regime at each candidate time.
  thinning,
  /// Picks a transition by its bound, and evaluates that rate alone.
  randomized,
};

struct RegimePerPath {
  std::vector<int> regimes;
};

struct RegimeProbabilities {
  std::vector<double> probabilities;
};

/// `first` must be a multiple of this.
inline constexpr Index path_alignment = 4096;

struct PathOptions {
  Index paths = 1;
  std::variant<int, RegimePerPath, RegimeProbabilities> regime0 = 0;
  Switching switching = Switching::automatic;

  /// Let one uniform serve several decisions. It draws fewer numbers, and is no faster.
  bool reuse_uniform = false;

  bool log_switches = true;
  Seed seed = {};

  /// The number of the first path, so that parts of a run can be made apart.
  std::int64_t first = 0;

  /// Told now and then, on the calling thread, how many paths are done.
  std::function<void(Index)> on_progress = nullptr;

  Execution execution = {};

  // The rest are for SDEs alone.

  /// A path keeps its state from the first of these on.
  std::vector<Crossing> stop = {};
  std::vector<Track> track = {};

  /// Paths 2i and 2i + 1 are driven by opposite noise. Their switches and starts are independent.
  bool antithetic = false;
};

struct Switch {
  std::int64_t path;
  double time;
  std::int32_t source;
  std::int32_t target;
};

/// What happened in a run, besides its values at the output times.
struct SwitchLog {
  /// By path, then by time.
  std::vector<Switch> switches;

  /// The candidate times within the span, and the uniforms drawn to accept them and pick targets.
  std::int64_t candidates = 0;
  std::int64_t uniforms = 0;
};

/// A row for each path, and a column for each output time.
using RegimeMatrix = Eigen::Matrix<std::int32_t, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

}  // namespace variates
