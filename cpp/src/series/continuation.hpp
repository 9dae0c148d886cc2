#pragma once

#include "latent/linear_scores.hpp"
#include "series/history.hpp"
#include "series/state_space.hpp"

namespace variates::detail {

/// The noise that the observed scores are taken to have: always, or only if they all but determine
/// each other.
struct ReadingNoise {
  double variance = 0;
  bool is_always = false;
};

/// An autoregression's states after some observations. The last state and the latest observed
/// scores, less their means, are a latent process that is linear in the normals behind them.
class Continuation {
 public:
  Continuation(const StateSpace& system, const History& history, ReadingNoise noise,
               const Workers& workers);

  /// A column for each path. They have the season of the last row.
  [[nodiscard]] Matrix states(const Seed& seed, Index first_path, Index paths,
                              const Workers& workers) const;

 private:
  Vector mean_;                          // of the state
  std::optional<LinearScores> process_;  // the state, and then the observed scores
  std::optional<Conditioning> given_;
};

}  // namespace variates::detail
