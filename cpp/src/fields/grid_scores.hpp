#pragma once

#include "fields/field_scores.hpp"
#include "fields/grid_part.hpp"

namespace variates::detail {

/// A grid's scores from circulant embeddings. Other positions are drawn given the grid.
class GridScores final : public FieldScores {
 public:
  GridScores(const FieldLaw& law, const Sites& sites, const Workers& workers);

  /// The process that extended() gives for a large grid.
  GridScores(const GridScores& free, const Matrix& others, const Workers& workers);

  /// Roughly, for one draw.
  [[nodiscard]] double nanoseconds() const;

  [[nodiscard]] Drawer drawer(const Seed& seed, const Workers& workers) const override;
  [[nodiscard]] Covariances covariances(const std::vector<Index>& columns,
                                        const Workers& workers) const override;
  [[nodiscard]] double noise(Index place) const override;
  [[nodiscard]] std::shared_ptr<const FieldScores> extended(const Matrix& others,
                                                            const Workers& workers) const override;
  void each_lag(TakeLags take, const Workers& workers) const override;
  void each_lag_of(ChannelPair pair, TakeLags take, const Workers& workers) const override;

 private:
  /// Leaves the nugget out of the embeddings, if that is no worse or the covariance is a new one.
  /// Returns whether it has.
  bool embed_bare(GridPart::Source source, bool is_repaired, const Workers& workers);

  void hand_over(const std::vector<ChannelPair>& pairs, TakeLags take,
                 const Workers& workers) const;
  void draw(const Seed& seed, double* scores, RealFft::Workspace& space,
            const Workers& workers) const;

  std::vector<GridPart> parts_;
  Matrix nugget_;  // if it is drawn apart from the embeddings
  Matrix nugget_factor_;
  bool takes_attained_ = false;  // whether kriging goes by what the embeddings attain
};

}  // namespace variates::detail
