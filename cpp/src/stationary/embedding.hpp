#pragma once

#include "stationary/power_spectrum.hpp"
#include "stationary/smooth_part.hpp"
#include "targets/correlation_map.hpp"

namespace variates::detail {

/// What an embedding is to attain.
struct EmbeddingTarget {
  Index channels;

  /// Gives the Gaussian correlations by distance, good up to `farthest`, for use on any thread.
  /// On a line, they are asked only about whole steps.
  FunctionRef<ChannelFunction(double farthest)> source;

  /// For each of channel_pairs(), the map from its Gaussian correlations to those of the output.
  std::vector<const CorrelationMap*> maps;

  /// The largest miss of the output's correlations that needs no padding or repair.
  double goal;

  /// Whether no channel leads another, as in a field. Only on a line may it be false.
  bool is_reversible = false;
};

/// Stationary Gaussian channels on a lattice, as a corner of some on a torus (circulant embedding).
/// Along a periodic axis, the torus is the lattice itself.
class Embedding {
 public:
  /// If no torus meets the goal at every lag, it takes the least-squares best.
  Embedding(const Lattice& lattice, const EmbeddingTarget& target, const Workers& workers);

  /// The largest miss of any lag, or a bound on it if that is within the goal.
  [[nodiscard]] double miss() const { return best_->miss; }

  /// Roughly, for one draw.
  [[nodiscard]] double nanoseconds() const {
    return static_cast<double>(cells_of(best_->spectrum.torus()) * channels_ * (channels_ + 3));
  }

  /// As PowerSpectrum's, with the attained Gaussian correlations.
  void each_lag(TakeLags take, const Workers& workers) const { each_lag(*best_, take, workers); }

  /// Writes channel a of the lattice's point k to out[k channels + a].
  void draw(const Seed& seed, double* out, RealFft::Workspace& space, const Workers& workers) const;

 private:
  using Smooth = std::shared_ptr<const SmoothParts>;

  struct Candidate {
    PowerSpectrum spectrum;
    Smooth smooth;  // or null
    double miss = 0;
  };
  class Search;

  void each_lag(const Candidate& candidate, TakeLags take, const Workers& workers) const;

  Lattice lattice_;
  Index channels_;
  std::unique_ptr<Candidate> best_;
};

/// Refuses a lattice whose smallest torus can't fit in memory.
void check_embeddable(const Triple& size);

}  // namespace variates::detail
