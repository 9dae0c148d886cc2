#pragma once

#include "fields/field_scores.hpp"
#include "fields/off_grid.hpp"
#include "stationary/embedding.hpp"

namespace variates::detail {

/// A grid's scores from a circulant embedding. Other positions are drawn given the grid.
class GridScores final : public FieldScores {
 public:
  GridScores(const FieldLaw& law, const Sites& sites, const Workers& workers);

  /// The process that extended() gives for a large grid.
  GridScores(const GridScores& free, const Matrix& others, const Workers& workers);

  /// Roughly, for one draw.
  [[nodiscard]] double nanoseconds() const;

  [[nodiscard]] Drawer drawer(const Seed& seed, const Workers& workers) const override;
  [[nodiscard]] double noise(Index place) const override;
  [[nodiscard]] std::shared_ptr<const FieldScores> extended(const Matrix& others,
                                                            const Workers& workers) const override;
  void each_lag(TakeLags take, const Workers& workers) const override;

 private:
  [[nodiscard]] std::shared_ptr<const Embedding> embed(FunctionRef<BatchFunction(double)> source,
                                                       const Workers& workers) const;
  void draw(const Seed& seed, double* scores, RealFft::Workspace& space,
            const Workers& workers) const;

  std::shared_ptr<const Embedding> embedding_;
  double nugget_ = 0;  // if it is drawn apart from the embedding
  std::optional<OffGrid> off_grid_;
  Vector off_grid_noise_;
};

}  // namespace variates::detail
