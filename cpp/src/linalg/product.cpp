#include "linalg/product.hpp"

#include <array>
#include <vector>

#include "core/buffer.hpp"
#include "linalg/small_product.hpp"
#include "linalg/tile_product.hpp"

namespace variates::detail {
namespace {

constexpr Index product_tile_rows = tile_packs * simd::width;

// A block of a stays in the second-level cache while strips of b pass through the first.
constexpr Index block_depth = 256;
constexpr Index block_height = 192;
constexpr Index block_width = 512;

// Copies `count` lines of `depth` entries into strips of Lines lines, each strip depth after depth.
// Entry k of line i is from[i line_step + k depth_step].
template <Index Lines>
void pack_lines(const double* from, Index line_step, Index depth_step, Index count, Index depth,
                double* to) {
  using simd::width;
  for (; count > 0; count -= Lines, from += Lines * line_step, to += Lines * depth) {
    Index k = 0;
    if (count >= Lines && line_step == 1) {
      for (; k < depth; ++k) {
        std::memcpy(to + k * Lines, from + k * depth_step, Lines * sizeof(double));
      }
    } else if (count >= Lines && depth_step == 1 && Lines % width == 0) {
      for (; k + width <= depth; k += width) {
        for (Index i = 0; i < Lines; i += width) {
          const auto square =
              simd::transposed([&](Index line) { return from + (i + line) * line_step + k; });
#pragma GCC unroll 8
          for (Index m = 0; m < width; ++m) simd::store(to + (k + m) * Lines + i, square[m]);
        }
      }
    }
    for (; k < depth; ++k) {
      for (Index i = 0; i < Lines; ++i) {
        to[k * Lines + i] = i < count ? from[i * line_step + k * depth_step] : 0;
      }
    }
  }
}

[[gnu::noinline]] void add_whole_tile(const double* a, const double* b, Index depth, double factor,
                                      double* to, Index stride) {
  using simd::width;
  for (Index c = 0; c < tile_columns; ++c) {
    for (Index p = 0; p <= tile_packs; ++p) simd::prefetch(to + c * stride, p * simd::bytes);
  }
  tile_product<tile_packs, double>(
      depth, {a, a + width, a + 2 * width}, product_tile_rows, b, tile_columns, [] {},
      [=](Index p, Index c, simd::Doubles total) {
        double* const at = to + c * stride + p * width;
        simd::store(at, simd::fma(total, simd::broadcast(factor), simd::load(at)));
      });
}

// Adds to the tile whose first entry is sum(i, j), which may reach past the edges.
void add_tile_at(MatrixRef& sum, Index i, Index j, const double* a, const double* b, Index depth,
                 double factor) {
  const Index rows = std::min(product_tile_rows, sum.rows() - i);
  const Index columns = std::min(tile_columns, sum.cols() - j);
  if (rows == product_tile_rows && columns == tile_columns) {
    add_whole_tile(a, b, depth, factor, &sum(i, j), sum.outerStride());
    return;
  }
  std::array<double, product_tile_rows * tile_columns> tile{};
  for (Index c = 0; c < columns; ++c) {
    std::copy_n(&sum(i, j + c), rows, &tile[c * product_tile_rows]);
  }
  add_whole_tile(a, b, depth, factor, tile.data(), product_tile_rows);
  for (Index c = 0; c < columns; ++c) {
    std::copy_n(&tile[c * product_tile_rows], rows, &sum(i, j + c));
  }
}

// The rows [top, bottom) and the columns [left, right) of a product.
struct Patch {
  Index top;
  Index bottom;
  Index left;
  Index right;
};

void add_patch(MatrixRef& sum, double factor, const Operand& a, const Operand& b, Patch patch,
               bool lower, Buffer<double>& memory, const Workers& workers) {
  const Index columns = patch.right - patch.left;
  const Index most_depth = std::min(block_depth, a.columns);
  memory.resize(std::max<Index>(std::ssize(memory),
                                most_depth * (block_height + round_up(columns, tile_columns))));
  double* const left = memory.data();
  double* const right = left + most_depth * block_height;
  for (Index k = 0; k < a.columns; k += block_depth) {
    workers.poll();
    const Index depth = std::min(block_depth, a.columns - k);
    pack_lines<tile_columns>(b.data + k * b.row_step + patch.left * b.column_step, b.column_step,
                             b.row_step, columns, depth, right);
    for (Index top = patch.top; top < patch.bottom; top += block_height) {
      const Index rows = std::min(block_height, patch.bottom - top);
      pack_lines<product_tile_rows>(a.data + top * a.row_step + k * a.column_step, a.row_step,
                                    a.column_step, rows, depth, left);
      for (Index j = 0; j < columns; j += tile_columns) {
        for (Index i = 0; i < rows; i += product_tile_rows) {
          if (lower && top + i + product_tile_rows <= patch.left + j) continue;
          add_tile_at(sum, top + i, patch.left + j, left + i * depth, right + j * depth, depth,
                      factor);
        }
      }
    }
  }
}

constexpr Index most_small_entries = 2048;

bool is_small(const Operand& a, const Operand& b) {
  return a.rows >= simd::width && b.columns >= small_tile_columns && a.columns <= block_depth &&
         a.rows * std::max(a.columns, b.columns) <= most_small_entries;
}

// With the same arithmetic as add_patch.
void add_small_product(MatrixRef& sum, double factor, Operand a, const Operand& b) {
  alignas(64) std::array<double, most_small_entries> by_columns;
  if (a.row_step != 1) {
    for (Index k = 0; k < a.columns; ++k) {
      for (Index i = 0; i < a.rows; ++i) {
        by_columns[k * a.rows + i] = a.data[i * a.row_step + k * a.column_step];
      }
    }
    a.data = by_columns.data();
    a.column_step = a.rows;
  }
  alignas(64) std::array<double, most_small_entries> totals;
  SmallProduct<double>{totals.data(), a.rows, b.columns,  a.columns,    a.data,
                       a.column_step, b.data, b.row_step, b.column_step}
      .run();
  const Index last = a.rows - simd::width;
  for (Index j = 0; j < b.columns; ++j) {
    double* const to = &sum(0, j);
    const auto added = [&](Index i) {
      return simd::fma(simd::load(&totals[j * a.rows + i]), simd::broadcast(factor),
                       simd::load(to + i));
    };
    const simd::Doubles at_last = added(last);
    for (Index i = 0; i < last; i += simd::width) simd::store(to + i, added(i));
    simd::store(to + last, at_last);
  }
}

}  // namespace

void add_product(MatrixRef sum, double factor, Operand a, Operand b, const Workers& workers,
                 Entries wanted) {
  if (sum.size() == 0 || a.columns == 0) return;
  if (is_small(a, b)) {
    add_small_product(sum, factor, a, b);
    return;
  }
  const bool lower = wanted == Entries::lower;
  const Workers team = workers.worth(static_cast<double>(sum.size() * a.columns) / 40);

  // The order of an entry's sum is the same in any patch, so these may follow the thread count.
  const Index wanted_patches = Index{team.count()} * (lower ? 4 : 1);
  Index across = ceil_div(sum.cols(), block_width);
  Index down = 1;
  while (across * down < wanted_patches || across * down % team.count() != 0) {
    ++(sum.cols() / across >= sum.rows() / down || lower ? across : down);
  }
  const Index breadth = round_up(ceil_div(sum.cols(), across), tile_columns);
  const Index height = round_up(ceil_div(sum.rows(), down), product_tile_rows);

  std::vector<Buffer<double>> memory(team.count());
  team.run(across * down, [&](Index task, int worker) {
    const Index left = task / down * breadth;
    const Index top = lower ? left : task % down * height;
    const Patch patch{top, std::min(top + height, sum.rows()), left,
                      std::min(left + breadth, sum.cols())};
    if (patch.top >= patch.bottom || patch.left >= patch.right) return;
    add_patch(sum, factor, a, b, patch, lower, memory[worker], team.inside(worker));
  });
}

Matrix product(Operand a, Operand b, const Workers& workers) {
  Matrix result = blank_matrix(a.rows, b.columns);
  result.setZero();
  add_product(result, 1, a, b, workers);
  return result;
}

Matrix outer_square(const Matrix& a, const Workers& workers) {
  Matrix result = blank_matrix(a.rows(), a.rows());
  result.setZero();
  add_product(result, 1, a, a.transpose(), workers, Entries::lower);
  mirror_lower(result);
  return result;
}

void mirror_lower(MatrixRef square) {
  constexpr Index strip = 16;
  const Index n = square.rows();
  for (Index first = 0; first < n; first += strip) {
    for (Index i = first + 1; i < n; ++i) {
      for (Index j = first; j < std::min(first + strip, i); ++j) square(j, i) = square(i, j);
    }
  }
}

Matrix blank_matrix(Index rows, Index columns) {
  Matrix matrix(rows, columns);
  prefer_huge_pages(matrix.data(), matrix.size() * sizeof(double));
  return matrix;
}

}  // namespace variates::detail
