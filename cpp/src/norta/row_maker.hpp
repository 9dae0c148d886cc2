#pragma once

#include <vector>

#include "core/buffer.hpp"
#include "core/parallel.hpp"
#include "marginals/law.hpp"
#include "norta/mixing.hpp"
#include "variates/random/normal.hpp"
#include "variates/random/sampler.hpp"
#include "variates/vectors/copula.hpp"

namespace variates::detail {

/// Makes rows map(L z) from independent normals z. A block of rows goes through all three stages,
/// normals, triangular product and maps, while it is in cache, so the output is written just once.
class RowMaker {
 public:
  /// Column j is maps[map_of[j]] of a normal score; L is the lower triangular `factor`. With
  /// a mixing, the scores are those of a MixedNormal.
  RowMaker(const Matrix& factor, std::vector<ScoreMap> maps, std::vector<Index> map_of,
           const Workers& workers, std::shared_ptr<const Mixing> mixing = nullptr);

  [[nodiscard]] const ScoreMap& map(Index column) const { return maps_[map_of_[column]]; }
  [[nodiscard]] Index columns() const { return std::ssize(map_of_); }

  /// Memory for that many rows.
  [[nodiscard]] RowMatrix allocate(Index rows) const;

  void draw(Eigen::Ref<RowMatrix> out, NormalMethod method, const DrawOptions& options) const;

  /// These two apply the copula's own transformation in place of the mixing.
  void transform(Eigen::Ref<RowMatrix> out, const Eigen::Ref<const RowMatrix>& uniforms,
                 NormalMethod method, const Execution& execution, const Copula& copula = {}) const;
  void from_normal(Eigen::Ref<RowMatrix> out, const Eigen::Ref<const RowMatrix>& normals,
                   const Execution& execution, const Copula& copula = {}) const;

 private:
  struct Scratch;

  [[nodiscard]] Workers team_for(const Eigen::Ref<RowMatrix>& out,
                                 const Execution& execution) const;
  [[nodiscard]] Index strip_start(Index column) const;

  /// Hands prepare(first row, rows, columns) each block of `in`, to be turned into normals.
  void convert(Eigen::Ref<RowMatrix>& out, const Eigen::Ref<const RowMatrix>& in,
               const Execution& execution, const Copula& copula,
               FunctionRef<void(Index, Index, double*)> prepare) const;
  void finish(Scratch& scratch, Index from, Index to, double* out, Index stride,
              FunctionRef<void(Index, std::span<double>)> to_scores) const;

  std::vector<ScoreMap> maps_;
  std::vector<Index> map_of_;
  std::shared_ptr<const Mixing> mixing_;
  Index confined_;
  Index block_;
  Buffer<double> strips_;  // Lᵀ in strips of columns, each strip row after row
};

/// The L for scores with the correlation `corr`. Those at ±1 are then the same to the last bit.
Matrix score_factor(const Matrix& corr, const Workers& workers);

Sampler sampler_of(const std::shared_ptr<const RowMaker>& rows);

}  // namespace variates::detail
