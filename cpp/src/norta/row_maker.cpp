#include "norta/row_maker.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/tile_product.hpp"
#include "linalg/transpose.hpp"
#include "norta/copula_law.hpp"
#include "norta/row_inputs.hpp"
#include "random/blocks.hpp"
#include "random/normal_methods.hpp"

namespace variates::detail {
namespace {

using simd::width;

constexpr Index score_tile = tile_packs * width;

// An odd number of cache lines keeps the columns of a block from competing for cache sets.
// Each is a multiple of score_tile at every instruction-set level.
Index rows_per_block(Index columns) {
  if (columns > 1200) return 24;
  if (columns > 400) return 72;
  return columns > 16 ? 216 : 1080;
}

// The first rows of some columns of a block.
using BlockView = Eigen::Map<Matrix, Eigen::Unaligned, Eigen::OuterStride<>>;

}  // namespace

struct RowMaker::Scratch {
  Scratch(Index block, Index columns)
      : normals(block * columns, 0.0), scores(block * tile_columns), shared(block, 0.0) {}

  Buffer<double> normals;  // column after column
  Buffer<double> scores;   // one strip of columns
  Buffer<double> shared;   // the mixing's number for each row
};

Matrix score_factor(const Matrix& corr, const Workers& workers) {
  Matrix lower = semidefinite_factor(corr, workers);
  Vector lengths = Vector::Zero(corr.rows());
  for (Index j = 0; j < corr.rows(); ++j) lengths += lower.col(j).cwiseAbs2();
  lower.array().colwise() /= lengths.array().sqrt();
  for (Index j = 0; j < corr.rows(); ++j) {
    for (Index i = 0; i < j; ++i) {
      if (std::abs(corr(i, j)) < 1 - 1e-15) continue;
      lower.row(j) = std::copysign(1.0, corr(i, j)) * lower.row(i);
      break;
    }
  }
  return lower;
}

// Each strip ends at the diagonal.
Index RowMaker::strip_start(Index column) const {
  return column * (column + tile_columns) / 2 + column * confined_;
}

RowMaker::RowMaker(const Matrix& factor, ColumnMaps maps, const Workers& workers,
                   std::shared_ptr<const Mixing> mixing)
    : RowSource(std::move(maps), rows_per_block(factor.rows())),
      mixing_(std::move(mixing)),
      confined_(factor.cols() - factor.rows()),
      strips_(strip_start(round_up(columns(), tile_columns))) {
  const Index n = columns();
  workers.worth(static_cast<double>(n * n)).run_blocks(n, 128, [&](Index first, Index count, int) {
    for (Index k = 0; k < confined_ + first + count; ++k) {
      for (Index j = std::max(first, (k - confined_) / tile_columns * tile_columns);
           j < first + count; j += tile_columns) {
        double* const to = &strips_[strip_start(j) + k * tile_columns];
        if (j + tile_columns <= n) {
          std::memcpy(to, &factor(j, k), tile_columns * sizeof(double));
        } else {
          for (Index c = 0; c < tile_columns; ++c) to[c] = j + c < n ? factor(j + c, k) : 0;
        }
      }
    }
  });
}

double RowMaker::nanoseconds() const {
  const auto n = static_cast<double>(columns());
  return n * (4 + n / 60) + (mixing_ ? mixing_->nanoseconds() : 0);
}

Drivers RowMaker::drivers() const {
  return {columns(), mixing_ ? mixing_->scale_law() : ScaleLaw{}, false, confined_ > 0};
}

void RowMaker::start(Scratch& scratch, Stream& stream, NormalMethod method, Index rows,
                     const Workers& workers) const {
  draw_normals(stream, method, std::span(scratch.normals).subspan(confined_ * block()));
  if (!mixing_) return;
  BlockView confined(scratch.normals.data(), rows, confined_, Eigen::OuterStride<>(block()));
  mixing_->draw(stream, std::span(scratch.shared).first(rows), confined, workers);
}

void RowMaker::draw(Eigen::Ref<RowMatrix> out, NormalMethod method,
                    const DrawOptions& options) const {
  const Workers team = team_for(out, options.execution);
  std::vector<Scratch> scratches(team.count(), Scratch(block(), confined_ + columns()));
  const Index blocks_per_task = std::max<Index>(
      (1 << 19) / (block() * (columns() + 50 * confined_) * (1 + columns() / 256)), 1);
  for_each_block(options, out.rows(), block(), blocks_per_task, team,
                 [&](Stream& stream, BlockPart part, int worker) {
                   Scratch& scratch = scratches[worker];
                   start(scratch, stream, method, part.to, team.inside(worker));
                   const std::span shared = std::span(scratch.shared).first(part.to);
                   finish(scratch, part.from, part.to, out.row(part.out).data(), out.outerStride(),
                          [&](Index j, std::span<double> values) {
                            if (mixing_) mixing_->to_scores(j, values, shared.subspan(part.from));
                          });
                 });
}

void RowMaker::transform(Eigen::Ref<RowMatrix> out, const Eigen::Ref<const RowMatrix>& uniforms,
                         NormalMethod method, const Execution& execution,
                         const Copula& copula) const {
  const Index n = columns();
  const Index wanted = uniforms_per_normal(method) * n;
  check_uniform_columns(uniforms, n, uniforms_per_normal(method));
  convert(out, uniforms, execution, copula, [&](Index first, Index count, double* normals) {
    check_uniforms(uniforms, first, count);
    for (Index j = 0; j < n; ++j) {
      double* const column = normals + j * block();
      uniforms_to_normals(method, {column, column + count},
                          wanted == n ? nullptr : column + n * block());
    }
  });
}

void RowMaker::from_normal(Eigen::Ref<RowMatrix> out, const Eigen::Ref<const RowMatrix>& normals,
                           const Execution& execution, const Copula& copula) const {
  check_normal_columns(normals, columns());
  convert(out, normals, execution, copula,
          [&](Index first, Index count, double*) { check_normals(normals, first, count); });
}

void RowMaker::convert(Eigen::Ref<RowMatrix>& out, const Eigen::Ref<const RowMatrix>& in,
                       const Execution& execution, const Copula& copula,
                       FunctionRef<void(Index, Index, double*)> prepare) const {
  check_output_rows(out.rows(), in.rows());
  const Workers team = team_for(out, execution);
  std::vector<Scratch> scratches(team.count(), Scratch(block(), in.cols()));
  team.run_blocks(out.rows(), block(), [&](Index first, Index count, int worker) {
    double* const normals = scratches[worker].normals.data();
    copy_transposed(in.row(first).data(), in.outerStride(), count, in.cols(), normals, block());
    prepare(first, count, normals);
    BlockView rows(normals, count, columns(), Eigen::OuterStride<>(block()));
    copula.law().from_normal(rows);
    finish(scratches[worker], 0, count, out.row(first).data(), out.outerStride(),
           [&](Index, std::span<double> values) { copula.law().finish_from_normal(values); });
  });
}

// Turns the rows [from, to) of the scratch's normals into values. `to_scores` gets each column of
// the product, before its map, and take(first, count) each strip of columns after theirs.
template <class ToScores, class Take>
void RowMaker::each_strip(Scratch& scratch, Index from, Index to, Lookahead output,
                          ToScores to_scores, Take take) const {
  const Index n = columns();
  const Index block = this->block();
  for (Index j = 0; j < n; j += tile_columns) {
    const Index count = std::min(tile_columns, n - j);
    for (Index i = from / score_tile * score_tile; i < to; i += score_tile) {
      const double* const z = &scratch.normals[i];
      double* const scores = &scratch.scores[i];
      tile_product<tile_packs, double>(
          confined_ + j + count, {z, z + width, z + 2 * width}, block, &strips_[strip_start(j)],
          tile_columns, [&] { output.step(); },
          [=](Index p, Index c, simd::Doubles sum) {
            simd::store(scores + c * block + p * width, sum);
          });
    }
    for (Index c = 0; c < count; ++c) {
      const std::span scores = std::span(scratch.scores).subspan(c * block + from, to - from);
      to_scores(j + c, scores);
      maps()[j + c](scores);
    }
    take(j, count);
  }
}

void RowMaker::finish(Scratch& scratch, Index from, Index to, double* out, Index stride,
                      FunctionRef<void(Index, std::span<double>)> to_scores) const {
  const Index n = columns();
  // The output is fetched while the product runs. Wide rows would not stay in the cache.
  const Index steps = (to - from) / score_tile * n * ceil_div(n, tile_columns) / 8;
  const Lookahead output =
      n > 400 ? Lookahead() : Lookahead(out, 0, (to - from) * stride, 1, steps);
  each_strip(scratch, from, to, output, to_scores, [&](Index j, Index count) {
    copy_transposed(&scratch.scores[from], block(), count, to - from, out + j, stride);
  });
}

class RowMaker::Drawer final : public BlockDrawer {
 public:
  explicit Drawer(const RowMaker& maker)
      : maker_(maker), scratch_(maker.block(), maker.confined_ + maker.columns()) {}

  void draw(Stream& stream, Index rows, const Steering* steering, StripVisitor visit,
            const Workers& workers) override {
    const Eigen::OuterStride<> stride(maker_.block());
    const std::span shared = std::span(scratch_.shared).first(rows);
    maker_.start(scratch_, stream, NormalMethod::exact, rows, workers);
    if (steering != nullptr) {
      BlockView normals(&scratch_.normals[maker_.confined_ * maker_.block()], rows,
                        maker_.columns(), stride);
      steering->change(normals, shared.first(maker_.drivers().scale.df > 0 ? rows : 0));
    }
    maker_.each_strip(
        scratch_, 0, rows, Lookahead(),
        [&](Index j, std::span<double> values) {
          if (maker_.mixing_) maker_.mixing_->to_scores(j, values, shared);
        },
        [&](Index first, Index count) {
          visit(first, BlockView(scratch_.scores.data(), rows, count, stride));
        });
  }

 private:
  const RowMaker& maker_;
  Scratch scratch_;
};

std::unique_ptr<BlockDrawer> RowMaker::drawer() const { return std::make_unique<Drawer>(*this); }

}  // namespace variates::detail
