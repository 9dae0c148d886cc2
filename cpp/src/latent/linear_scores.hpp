#pragma once

#include "latent/process.hpp"

namespace variates::detail {

/// Independent normals for the draws from `first` on, a column each. Draw k takes the block 0 of
/// seed.derive(k), and leaves the other blocks to the caller.
Matrix start_normals(const Seed& seed, Index first, Index draws, Index size);

/// Scores that are exactly a matrix times start_normals().
class LinearScores final : public LatentProcess {
 public:
  /// `loadings` has a row for each place.
  explicit LinearScores(Matrix loadings) : loadings_(std::move(loadings)) {}

  [[nodiscard]] Index size() const override { return loadings_.rows(); }
  [[nodiscard]] Drawer drawer(const Seed& seed, const Workers& workers) const override;
  [[nodiscard]] Covariances covariances(const std::vector<Index>& columns,
                                        const Workers& workers) const override;
  [[nodiscard]] double max_error() const override { return 0; }
  [[nodiscard]] double noise(Index /*place*/) const override { return 0; }
  [[nodiscard]] Index batch() const override { return matrix_batch; }

 private:
  Matrix loadings_;
};

}  // namespace variates::detail
