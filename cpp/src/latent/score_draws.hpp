#pragma once

#include "latent/conditioning.hpp"
#include "variates/random/normal.hpp"

namespace variates::detail {

/// The scores that a model shows: those of a process at consecutive places, free or conditional.
/// It borrows the process and the conditioning.
struct ShownScores {
  const ScoreSource& process;
  const std::optional<Conditioning>& given;
  Index first_place;
  Index places;
};

/// Draws them for one call, with memory that serves from one batch to the next.
class ScoreDraws {
 public:
  /// Borrows `workers`.
  ScoreDraws(const ShownScores& shown, const Seed& seed, const Workers& workers)
      : shown_(shown),
        seed_(seed),
        workers_(workers),
        drawer_(shown.process.drawer(seed, workers)) {}

  /// Writes the draws from `first` on.
  void operator()(DrawsRef scores, Index first);

 private:
  ShownScores shown_;
  Seed seed_;
  const Workers& workers_;
  LatentProcess::Drawer drawer_;
  Buffer<double> whole_;  // for draws at every place, if not all are shown
};

/// The room for some draws, one after the other.
struct DrawOutput {
  double* values;
  Index draws;
  Index values_per_draw;  // at least the places that are shown
  Index progress_per_draw = 1;
};

/// Fills `out` batch by batch, and reports the progress. Each batch's scores are packed at the
/// start of its room, and `to_values` turns them into the values that fill that room.
void draw_in_batches(const ShownScores& shown, const DrawOutput& out,
                     FunctionRef<void(DrawsRef&, const Workers&)> to_values,
                     const DrawOptions& options);

}  // namespace variates::detail
