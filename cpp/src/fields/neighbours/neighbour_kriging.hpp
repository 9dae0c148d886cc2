#pragma once

#include "fields/confined_scores.hpp"
#include "fields/neighbours/neighbour_scores.hpp"
#include "fields/observed_scores.hpp"
#include "latent/ridge_search.hpp"

namespace variates::detail {

/// The scores at a field's sites, given very many readings.
///
/// A free draw is kriged with the covariance that it really has, which two sweeps through its
/// factors multiply by. Conjugate gradients find the weights. The readings' own factor is nearly
/// the inverse of that covariance, so a few steps are enough.
class NeighbourKriging final : public ScoreSource {
 public:
  /// The places of `scores` start with the `shown` ones of the sites. It borrows both.
  NeighbourKriging(const NeighbourScores& scores, Index shown, const ObservedScores& observed,
                   const Workers& workers);

  [[nodiscard]] Index size() const override { return shown_; }
  [[nodiscard]] Drawer drawer(const Seed& seed, const Workers& workers) const override;
  [[nodiscard]] Index batch() const override { return scores_.batch(); }

  /// The noise that the readings were given, so that the weights could be found.
  [[nodiscard]] double ridge() const { return ridge_; }

  /// Its `law` is the miss of exact kriging from the nearest readings, at some sites.
  [[nodiscard]] const KrigingMisses& misses() const { return misses_; }
  [[nodiscard]] const ConfinedScores& confined() const { return confined_.value(); }

 private:
  using Lanes = Buffer<EightLanes>;

  /// Replaces the readings' scores, by rank, with their weights. Returns the steps that it took.
  Index solve(Lanes& vectors, Lanes& work, Index most_steps, const Workers& workers) const;

  /// Sets the factor for the present ridge. Returns false if that is too small for these readings.
  bool try_ridge(const Places& places, const Workers& workers);

  [[nodiscard]] double local_miss(const Places& places, const Vector& example, const Lanes& means,
                                  const Workers& workers) const;

  void draw(const Seed& seed, Index first, Eigen::Ref<Matrix> out, const Workers& workers) const;

  const NeighbourScores& scores_;
  Index shown_;
  const ObservedScores& observed_;
  double ridge_;
  NeighbourFactor readings_;
  std::vector<Index> places_;  // by rank
  Vector noises_;              // by rank, with the ridge
  std::optional<ConfinedScores> confined_;
  KrigingMisses misses_;
};

}  // namespace variates::detail
