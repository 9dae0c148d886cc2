#pragma once

#include <vector>

#include "core/buffer.hpp"
#include "norta/row_source.hpp"
#include "variates/vectors/copula.hpp"

namespace variates::detail {

class Lookahead;

/// Makes rows map(L z) from independent normals z. A block of rows goes through all three stages,
/// normals, triangular product and maps, while it is in cache, so the output is written just once.
class RowMaker final : public RowSource {
 public:
  /// Column j is maps[j] of a normal score; L is the lower triangular `factor`. With a mixing, the
  /// scores are those of a MixedNormal.
  RowMaker(const Matrix& factor, ColumnMaps maps, const Workers& workers,
           std::shared_ptr<const Mixing> mixing = nullptr);

  [[nodiscard]] double nanoseconds() const override;

  /// They are all the normals z.
  [[nodiscard]] Drivers drivers() const override;
  [[nodiscard]] std::unique_ptr<BlockDrawer> drawer() const override;

  void fill(Eigen::Ref<RowMatrix> out, const DrawOptions& options) const override {
    draw(out, NormalMethod::exact, options);
  }

  void draw(Eigen::Ref<RowMatrix> out, NormalMethod method, const DrawOptions& options) const;

  /// These two apply the copula's own transformation in place of the mixing.
  void transform(Eigen::Ref<RowMatrix> out, const Eigen::Ref<const RowMatrix>& uniforms,
                 NormalMethod method, const Execution& execution, const Copula& copula = {}) const;
  void from_normal(Eigen::Ref<RowMatrix> out, const Eigen::Ref<const RowMatrix>& normals,
                   const Execution& execution, const Copula& copula = {}) const;

 private:
  struct Scratch;
  class Drawer;

  [[nodiscard]] Index strip_start(Index column) const;

  /// Hands prepare(first row, rows, columns) each block of `in`, to be turned into normals.
  void convert(Eigen::Ref<RowMatrix>& out, const Eigen::Ref<const RowMatrix>& in,
               const Execution& execution, const Copula& copula,
               FunctionRef<void(Index, Index, double*)> prepare) const;

  /// Draws the normals of a block, and the mixing's numbers for its first `rows` rows.
  void start(Scratch& scratch, Stream& stream, NormalMethod method, Index rows,
             const Workers& workers) const;

  template <class ToScores, class Take>
  void each_strip(Scratch& scratch, Index from, Index to, Lookahead output, ToScores to_scores,
                  Take take) const;
  void finish(Scratch& scratch, Index from, Index to, double* out, Index stride,
              FunctionRef<void(Index, std::span<double>)> to_scores) const;

  std::shared_ptr<const Mixing> mixing_;
  Index confined_;
  Buffer<double> strips_;  // Lᵀ in strips of columns, each strip row after row
};

/// The L for scores with the correlation `corr`. Those at ±1 are then the same to the last bit.
Matrix score_factor(const Matrix& corr, const Workers& workers);

}  // namespace variates::detail
