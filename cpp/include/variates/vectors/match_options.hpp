#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "variates/core/execution.hpp"
#include "variates/random/seed.hpp"
#include "variates/vectors/target.hpp"

// What match() and reorder() take and report.
namespace variates {

/// The linear map that gives the sample the target correlation in each iteration.
enum class Transform : std::uint8_t {
  transport,  ///< The one that moves the sample least, helped by feedback and swaps.
  cholesky,   ///< The ratio of two Cholesky factors. It can diverge on ill-conditioned targets.
};

/// The order of each column before the first iteration.
enum class Init : std::uint8_t {
  gaussian,     ///< That of a correlated normal sample.
  independent,  ///< Shuffled.
  given,        ///< As it stands; for reorder() only.
};

struct MatchOptions {
  CorrelationKind kind = CorrelationKind::pearson;
  Transform transform = Transform::transport;
  Init init = Init::gaussian;

  /// Stop once max_error is within this (1e-4 if not set), or once nothing improves.
  /// With 0, all max_iter iterations run.
  std::optional<double> tol = std::nullopt;
  int max_iter = 30;

  OnInfeasible on_infeasible = OnInfeasible::raise;
  Seed seed = {};

  /// What error messages call the variables; by default, their positions.
  std::vector<std::string> names = {};

  /// Called on the calling thread with the number of iterations done and the error then.
  std::function<void(int, double)> on_iteration = nullptr;

  Execution execution = {};

  /// That of the sample from which Init::gaussian starts; by default Gaussian. An Archimedean
  /// copula with no θ gets the one that suits the target best. With a θ, the target may be
  /// Target::none(), which stands for the copula's own correlations.
  Copula copula = {};

  /// For match() only: take a random quantile from each of the strata (k, k + 1) / size, as in a
  /// Latin hypercube. Their middles, the default, understate the mean of a heavy tail.
  bool scramble = false;
};

/// A pair whose Pearson correlation rests on a few extreme rows, and says little about the others.
struct Leverage {
  Index column;
  Index other;

  /// So many values of `column` hold this share of its variance.
  Index rows;
  double variance_share;

  /// The pair's rank correlation, to about 0.01.
  double spearman;
};

/// How many rows are extreme in both of two columns.
struct JointExtremes {
  Index column;
  Index other;
  bool is_upper;

  /// The numbers of rows that count as extreme in each column.
  Index column_rows;
  Index other_rows;

  /// In the sample, and on average under the copula.
  Index count;
  double expected;
};

/// How close a sample is. A miss is not an exception: check `converged` or `max_error`.
struct MatchReport {
  /// The target as a correlation matrix, and the sample's own. A column that does not vary counts
  /// as uncorrelated with the others. Unstated pairs stay NaN, and are left out of the errors.
  Matrix target;
  Matrix corr;

  /// ‖target - corr‖₂ / ‖target‖₂
  double error = 0;

  /// The largest absolute entry of target - corr.
  double max_error = 0;

  /// history[k] is the error after k iterations. The sample is the iterate with the least.
  std::vector<double> history;

  /// Whether max_error is within the tolerance.
  bool converged = false;

  /// Each column's variance, with the divisor M; empty unless the target is a covariance. The
  /// marginals fix them, so with few rows or heavy tails they can be well short of its diagonal.
  Vector variances = {};

  /// The worst such pair, if there is one. A rank correlation is then the better kind of target.
  std::optional<Leverage> leverage = std::nullopt;

  /// max_error_history[k] is max_error after k iterations, as SeriesMatch::history is for a series.
  std::vector<double> max_error_history = {};

  /// That of the start, with its θ if it was solved for.
  Copula copula = {};

  /// Under an Archimedean copula: the worst pair, if meeting the target has changed a tail much.
  std::optional<JointExtremes> changed_tail = std::nullopt;
};

}  // namespace variates
