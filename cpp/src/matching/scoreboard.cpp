#include "matching/scoreboard.hpp"

#include <algorithm>

#include "linalg/spectrum.hpp"

namespace variates::detail {
namespace {

// Returns `values`, with 0 at the pairs that the target leaves unstated.
Matrix at_stated(const Matrix& target, const Matrix& values) {
  return target.array().isNaN().select(0, values);
}

}  // namespace

Scoreboard::Scoreboard(const Matrix& target, const Matrix& aim, const MatchOptions& options,
                       const Workers& workers)
    : aim_(aim),
      options_(options),
      workers_(workers),
      tolerance_(options.tol > 0 ? options.tol.value_or(0) : tuning::default_tolerance),
      target_norm_(spectral_norm(at_stated(target, target), workers)) {
  report_.target = target;
}

void Scoreboard::record(const Matrix& corr) {
  const Matrix& target = report_.target;
  const Matrix misses = at_stated(target, target - corr);
  const double error = spectral_norm(misses, workers_) / target_norm_;
  const bool first = report_.history.empty();
  halving_ = halving_ && (first || error < report_.history.back() / 2);
  report_.history.push_back(error);
  report_.max_error_history.push_back(misses.cwiseAbs().maxCoeff());

  const double distance = (aim_ - corr).norm();
  last_share_ = first ? 1 : distance / last_distance_;
  last_distance_ = distance;
  least_distances_.push_back(first ? distance : std::min(distance, least_distances_.back()));

  if (first || error < report_.error) {
    best_iteration_ = iterations();
    report_.corr = corr;
    report_.error = error;
    report_.max_error = report_.max_error_history.back();
    report_.converged = report_.max_error <= options_.tol.value_or(tuning::default_tolerance);
    // An aim that stands in for a target just out of reach may be met before the target is.
    const bool reachable = at_stated(target, target - aim_).cwiseAbs().maxCoeff() < tolerance_;
    miss_ = reachable ? report_.max_error : at_stated(target, aim_ - corr).cwiseAbs().maxCoeff();
  }
  if (options_.on_iteration) options_.on_iteration(iterations(), error);
}

bool Scoreboard::stalled(tuning::Stall stall) const {
  const auto [window, share] = stall;
  return iterations() >= window &&
         least_distances_.back() >= share * least_distances_[iterations() - window];
}

}  // namespace variates::detail
