#include "linalg/displace.hpp"

#include <array>
#include <vector>

#include "core/buffer.hpp"
#include "linalg/tile_product.hpp"

namespace variates::detail {
namespace {

constexpr Index float_lanes = simd::lanes<float>;
constexpr Index tile_rows = tile_packs * float_lanes;

// One block of rows at a time: all its columns are packed before any is overwritten.
class BlockProduct {
 public:
  // Long enough for the memory system to stream each column, short enough to stay in cache.
  static Index rows_for(Index columns) {
    return std::clamp<Index>(20000 / columns / tile_rows, 192 / tile_rows, 1536 / tile_rows) *
           tile_rows;
  }

  explicit BlockProduct(Index columns)
      : columns_(columns),
        rows_(rows_for(columns)),
        panel_(rows_ * columns, 0.0F),
        moves_(rows_ * tile_columns) {}

  void pack(Index column, const double* from, Index count, double centre, double scale) {
    float* to = &panel_[column * tile_rows];
    for (; count >= tile_rows; count -= tile_rows, from += tile_rows, to += tile_rows * columns_) {
      for (Index i = 0; i < tile_rows; ++i) to[i] = static_cast<float>((from[i] - centre) * scale);
    }
    for (Index i = 0; i < count; ++i) to[i] = static_cast<float>((from[i] - centre) * scale);
  }

  void look_ahead(const double* from, Index from_stride, const double* to, Index to_stride) {
    // With many columns the next rows would only push the panel out of the cache.
    if (columns_ > 256) return;
    const Index steps = rows_ / tile_rows * columns_ * ceil_div(columns_, tile_columns) / 2;
    reads_ = Lookahead(from, from_stride, rows_, columns_, steps);
    writes_ = Lookahead(to, to_stride, rows_, columns_, steps);
  }

  // The strip is zero from row `depth` on.
  void multiply(const float* strip, Index depth, Index count) {
    Lookahead reads = reads_;
    Lookahead writes = writes_;
    for (Index first = 0; first < count; first += tile_rows) {
      const float* const a = &panel_[first * columns_];
      float* const to = &moves_[first];
      const Index stride = rows_;
      tile_product<tile_packs, float>(
          depth, {a, a + float_lanes, a + 2 * float_lanes}, tile_rows, strip, tile_columns,
          [&] {
            reads.step();
            writes.step();
          },
          [=](Index p, Index c, simd::Pack<float> sum) {
            simd::store(to + c * stride + p * float_lanes, sum);
          });
    }
    reads_ = reads;
    writes_ = writes;
  }

  [[nodiscard]] float* moves(Index column) { return &moves_[column % tile_columns * rows_]; }

 private:
  Index columns_;
  Index rows_;
  Buffer<float> panel_;
  Buffer<float> moves_;
  Lookahead reads_;
  Lookahead writes_;
};

}  // namespace

void displace(const ConstSampleRef& from, const Standardisation& standard, const Matrix& step,
              std::span<float* const> offsets, SampleRef to, const Workers& workers) {
  const Index n = from.cols();
  const Buffer<float> strips = pack_strips<float>(step);
  const bool triangular = step.isUpperTriangular(0);
  const Index block = BlockProduct::rows_for(n);
  const Workers team = workers.worth(static_cast<double>(from.size()) * (1 + double(n) / 50))
                           .at_most(ceil_div(from.rows(), block));
  std::vector<BlockProduct> products(team.count(), BlockProduct(n));

  const auto move_block = [&](BlockProduct& product, Index first, Index count) {
    product.look_ahead(from.data() + first + count, from.outerStride(), to.data() + first + count,
                       to.outerStride());
    for (Index j = 0; j < n; ++j) {
      product.pack(j, from.col(j).data() + first, count, standard.centre(j), standard.scale(j));
    }
    for (Index j = 0; j < n; ++j) {
      if (j % tile_columns == 0) {
        product.multiply(&strips[j * n], triangular ? std::min(j + tile_columns, n) : n, count);
      }
      float* const move = product.moves(j);
      if (!offsets.empty() && offsets[j] != nullptr) {
        for (Index i = 0; i < count; ++i) move[i] += offsets[j][first + i];
      }
      const double* const in = from.col(j).data() + first;
      double* const out = to.col(j).data() + first;
      const double centre = standard.centre(j);
      const double scale = standard.scale(j);
      for (Index i = 0; i < count; ++i) out[i] = (in[i] - centre) * scale + move[i];
    }
  };
  const Index task_rows = block * std::clamp<Index>(from.rows() / block / 16, 1, 16);
  team.run_blocks(from.rows(), task_rows, [&](Index start, Index size, int worker) {
    for (Index first = start; first < start + size; first += block) {
      move_block(products[worker], first, std::min(block, start + size - first));
    }
  });
}

}  // namespace variates::detail
