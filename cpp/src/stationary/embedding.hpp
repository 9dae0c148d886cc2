#pragma once

#include "stationary/power_spectrum.hpp"
#include "stationary/smooth_part.hpp"
#include "targets/correlation_map.hpp"

namespace variates::detail {

/// Gives the Gaussian correlation by distance, good up to `farthest`, for use on any thread.
/// On a line, it is asked only about whole steps.
using RadialSource = FunctionRef<BatchFunction(double farthest)>;

/// A stationary Gaussian field on a lattice, as a corner of one on a torus (circulant embedding).
class Embedding {
 public:
  /// Aims to be within `goal` at every lag, in the correlations that `map` gives. If no torus does
  /// that, it takes the least-squares best.
  Embedding(const Lattice& lattice, RadialSource source, const CorrelationMap& map, double goal,
            const Workers& workers);

  /// The largest miss of any lag, or a bound on it if that is within the goal.
  [[nodiscard]] double miss() const { return best_->miss; }

  [[nodiscard]] double nanoseconds() const {
    return 4 * static_cast<double>(cells_of(best_->spectrum.torus()));
  }

  /// As PowerSpectrum's, with the attained Gaussian correlations.
  void each_lag(FunctionRef<void(const Triple& lag, std::span<const double>)> take,
                const Workers& workers) const {
    each_lag(*best_, take, workers);
  }

  void draw(const Seed& seed, double* out, RealFft::Workspace& space, const Workers& workers) const;

 private:
  struct Candidate {
    PowerSpectrum spectrum;
    std::shared_ptr<const SmoothPart> smooth;
    double miss = 0;
  };
  class Search;

  void each_lag(const Candidate& candidate,
                FunctionRef<void(const Triple&, std::span<const double>)> take,
                const Workers& workers) const;

  Lattice lattice_;
  std::unique_ptr<Candidate> best_;
};

/// Refuses a lattice whose smallest torus can't fit in memory.
void check_embeddable(const Triple& size);

}  // namespace variates::detail
