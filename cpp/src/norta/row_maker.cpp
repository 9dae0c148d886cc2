#include "norta/row_maker.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/tile_product.hpp"
#include "norta/copula_law.hpp"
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

// Copies a matrix to its transpose: to[j to_step + i] = from[i from_step + j].
void transpose(const double* from, Index from_step, Index rows, Index columns, double* to,
               Index to_step) {
  const Index whole_rows = rows / width * width;
  const Index whole_columns = columns / width * width;
  for (Index i = 0; i < whole_rows; i += width) {
    for (Index j = 0; j < whole_columns; j += width) {
      const auto square = simd::transposed([&](Index k) { return from + (i + k) * from_step + j; });
#pragma GCC unroll 8
      for (Index k = 0; k < width; ++k) simd::store(to + (j + k) * to_step + i, square[k]);
    }
  }
  for (Index i = 0; i < rows; ++i) {
    for (Index j = i < whole_rows ? whole_columns : 0; j < columns; ++j) {
      to[j * to_step + i] = from[i * from_step + j];
    }
  }
}

void check_uniforms(const Eigen::Ref<const RowMatrix>& u, Index first, Index count) {
  const auto block = u.middleRows(first, count).array();
  if ((block >= 0).all() && (block <= 1).all()) return;
  for (Index i = first; i < first + count; ++i) {
    for (Index j = 0; j < u.cols(); ++j) {
      if (!(u(i, j) >= 0 && u(i, j) <= 1)) {
        check_between(text("The uniform u[", i, ", ", j, "]"), u(i, j), 0, 1);
      }
    }
  }
}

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

Sampler sampler_of(const std::shared_ptr<const RowMaker>& rows) {
  const auto fill = [rows](Stream& stream, RowMatrix& out) {
    std::array<std::uint64_t, 2> key{};
    stream.fill_bits(key);
    rows->draw(out, NormalMethod::exact, {Seed(key[0], key[1]), 0, {1}});
  };
  return Sampler(rows->columns(), fill).with_quantiles([rows](Index column, double score) {
    if (const ScoreMap& map = rows->map(column)) map({&score, 1});
    return score;
  });
}

// Each strip ends at the diagonal.
Index RowMaker::strip_start(Index column) const {
  return column * (column + tile_columns) / 2 + column * confined_;
}

RowMaker::RowMaker(const Matrix& factor, std::vector<ScoreMap> maps, std::vector<Index> map_of,
                   const Workers& workers, std::shared_ptr<const Mixing> mixing)
    : maps_(std::move(maps)),
      map_of_(std::move(map_of)),
      mixing_(std::move(mixing)),
      confined_(factor.cols() - factor.rows()),
      block_(rows_per_block(columns())),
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

RowMatrix RowMaker::allocate(Index rows) const {
  check_draws(rows, columns());
  RowMatrix out(rows, columns());
  prefer_huge_pages(out.data(), out.size() * sizeof(double));
  return out;
}

Workers RowMaker::team_for(const Eigen::Ref<RowMatrix>& out, const Execution& execution) const {
  if (out.cols() != columns()) {
    refuse("The output has ", out.cols(), " columns, but needs one for each of ", columns(),
           " variables.");
  }
  const double rejecting = mixing_ ? mixing_->nanoseconds() : 0;
  return Workers(execution)
      .worth(static_cast<double>(out.size()) * (4 + static_cast<double>(columns()) / 60) +
             static_cast<double>(out.rows()) * rejecting)
      .at_most(out.rows() / block_ + 1);
}

void RowMaker::draw(Eigen::Ref<RowMatrix> out, NormalMethod method,
                    const DrawOptions& options) const {
  const Workers team = team_for(out, options.execution);
  std::vector<Scratch> scratches(team.count(), Scratch(block_, confined_ + columns()));
  const Index blocks_per_task = std::max<Index>(
      (1 << 19) / (block_ * (columns() + 50 * confined_) * (1 + columns() / 256)), 1);
  for_each_block(options, out.rows(), block_, blocks_per_task, team,
                 [&](Stream& stream, BlockPart part, int worker) {
                   Scratch& scratch = scratches[worker];
                   draw_normals(stream, method,
                                std::span(scratch.normals).subspan(confined_ * block_));
                   const std::span shared = std::span(scratch.shared).first(part.to);
                   if (mixing_) {
                     BlockView confined(scratch.normals.data(), part.to, confined_,
                                        Eigen::OuterStride<>(block_));
                     mixing_->draw(stream, shared, confined, team.inside(worker));
                   }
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
  if (uniforms.cols() != wanted) {
    refuse("u has ", uniforms.cols(), " columns, but needs ", wanted, ": ",
           wanted == n ? "one" : "two", " for each variable.");
  }
  convert(out, uniforms, execution, copula, [&](Index first, Index count, double* normals) {
    check_uniforms(uniforms, first, count);
    for (Index j = 0; j < n; ++j) {
      double* const column = normals + j * block_;
      uniforms_to_normals(method, {column, column + count},
                          wanted == n ? nullptr : column + n * block_);
    }
  });
}

void RowMaker::from_normal(Eigen::Ref<RowMatrix> out, const Eigen::Ref<const RowMatrix>& normals,
                           const Execution& execution, const Copula& copula) const {
  if (normals.cols() != columns()) {
    refuse("z has ", normals.cols(), " columns, but needs one for each of ", columns(),
           " variables.");
  }
  convert(out, normals, execution, copula, [&](Index first, Index count, double*) {
    for (Index i = first; i < first + count; ++i) {
      if (!normals.row(i).allFinite()) {
        check_finite(text("Row ", i, " of z"),
                     {normals.row(i).data(), static_cast<std::size_t>(columns())});
      }
    }
  });
}

void RowMaker::convert(Eigen::Ref<RowMatrix>& out, const Eigen::Ref<const RowMatrix>& in,
                       const Execution& execution, const Copula& copula,
                       FunctionRef<void(Index, Index, double*)> prepare) const {
  if (in.rows() != out.rows()) {
    refuse("The output has ", out.rows(), " rows, but needs as many as u, ", in.rows(), ".");
  }
  const Workers team = team_for(out, execution);
  std::vector<Scratch> scratches(team.count(), Scratch(block_, in.cols()));
  team.run_blocks(out.rows(), block_, [&](Index first, Index count, int worker) {
    double* const normals = scratches[worker].normals.data();
    transpose(in.row(first).data(), in.outerStride(), count, in.cols(), normals, block_);
    prepare(first, count, normals);
    BlockView block(normals, count, columns(), Eigen::OuterStride<>(block_));
    copula.law().from_normal(block);
    finish(scratches[worker], 0, count, out.row(first).data(), out.outerStride(),
           [&](Index, std::span<double> values) { copula.law().finish_from_normal(values); });
  });
}

// Turns the rows [from, to) of the scratch's normals into rows of output. `to_scores` gets each
// column of the product, before its map.
void RowMaker::finish(Scratch& scratch, Index from, Index to, double* out, Index stride,
                      FunctionRef<void(Index, std::span<double>)> to_scores) const {
  const Index n = columns();
  const Index block = block_;
  // The output is fetched while the product runs. Wide rows would not stay in the cache.
  const Index steps = (to - from) / score_tile * n * ceil_div(n, tile_columns) / 8;
  Lookahead output = n > 400 ? Lookahead() : Lookahead(out, 0, (to - from) * stride, 1, steps);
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
      map(j + c)(scores);
    }
    transpose(&scratch.scores[from], block, count, to - from, out + j, stride);
  }
}

}  // namespace variates::detail
