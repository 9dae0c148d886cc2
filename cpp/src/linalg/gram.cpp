#include "linalg/gram.hpp"

#include <array>
#include <vector>

#include "core/buffer.hpp"
#include "linalg/tile_product.hpp"

namespace variates::detail {
namespace {

using simd::Doubles;
using simd::width;

// Columns are taken in bands, so that two panels and their product stay in the second-level cache.
constexpr Index band = 192;
constexpr Index column_multiple = std::max(width, tile_columns);

// Some rows of a band of columns, standardised. They are stored in strips of column_multiple
// columns, each strip row after row, which is the order in which the tiles read them.
class Panel {
 public:
  static constexpr Index strip_size = gram_panel_rows * column_multiple + 8;

  void pack(Index first_column, Index first_row, Index rows, const Standardisation& standard,
            ColumnReader read) {
    const Index real = std::min(band, standard.scale.size() - first_column);
    columns_ = round_up(real, column_multiple);
    values_.resize(columns_ / column_multiple * strip_size);
    for (Index j = 0; j < columns_; j += width) {
      std::array<const double*, width> from{};
      Doubles centre{};
      Doubles scale{};
      for (Index c = 0; c < width; ++c) {
        static constexpr std::array<double, gram_panel_rows> zeros{};
        from[c] = zeros.data();
        if (j + c >= real) continue;
        const Index column = first_column + j + c;
        from[c] = read(column, first_row, rows, scratch_[c].data());
        centre[c] = standard.centre(column);
        scale[c] = standard.scale(column);
      }
      transpose(from, rows, centre, scale, &values_[offset(j)]);
    }
  }

  [[nodiscard]] Index columns() const { return columns_; }
  [[nodiscard]] const double* column(Index j) const { return &values_[offset(j)]; }

 private:
  static Index offset(Index j) { return j / column_multiple * strip_size + j % column_multiple; }

  static void transpose(const std::array<const double*, width>& from, Index rows, Doubles centre,
                        Doubles scale, double* to) {
    Index i = 0;
    for (; i + width <= rows; i += width) {
      const auto block = simd::transposed([&](Index c) { return from[c] + i; });
      for (Index r = 0; r < width; ++r) {
        simd::store(to + (i + r) * column_multiple, (block[r] - centre) * scale);
      }
    }
    for (; i < rows; ++i) {
      for (Index c = 0; c < width; ++c) {
        to[i * column_multiple + c] = (from[c][i] - centre[c]) * scale[c];
      }
    }
  }

  Index columns_ = 0;
  Buffer<double> values_;
  std::array<std::array<double, gram_panel_rows>, width> scratch_;
};

template <Index Packs>
void add_tile(const Panel& left, Index i, const Panel& right, Index j, Index rows, double* sums,
              Index stride, Lookahead& lookahead) {
  Lookahead ahead = lookahead;
  std::array<const double*, Packs> a{};
  for (Index p = 0; p < Packs; ++p) a[p] = left.column(i + p * width);
  tile_product<Packs>(
      rows, a, column_multiple, right.column(j), column_multiple, [&] { ahead.step(); },
      [=](Index p, Index c, Doubles sum) {
        double* const to = sums + (j + c) * stride + i + p * width;
        simd::store(to, simd::load(to) + sum);
      });
  lookahead = ahead;
}

// Adds leftᵀ right to `sums`; of a panel with itself, only the tiles that reach the lower triangle.
void add_product(const Panel& left, const Panel& right, Index rows, double* sums, Index stride,
                 Lookahead ahead) {
  for (Index j = 0; j < right.columns(); j += tile_columns) {
    for (Index i = &left == &right ? j / width * width : 0; i < left.columns();) {
      const Index remaining = (left.columns() - i) / width;
      const Index packs = remaining == 4 ? 2 : std::min(remaining, tile_packs);
      if (packs == 1) add_tile<1>(left, i, right, j, rows, sums, stride, ahead);
      if (packs == 2) add_tile<2>(left, i, right, j, rows, sums, stride, ahead);
      if (packs == 3) add_tile<3>(left, i, right, j, rows, sums, stride, ahead);
      i += packs * width;
    }
  }
}

// `stored` is the matrix that `read` reads from, if there is one.
Matrix accumulate(Index rows, const Standardisation& standard, ColumnReader read,
                  const ConstSampleRef* stored, const Workers& workers) {
  const Index n = standard.scale.size();
  const Index padded = round_up(n, column_multiple);
  const Index bands = ceil_div(n, band);
  if (rows == 0 || n == 0) return Matrix::Zero(n, n);

  // Each stripe of rows has its own sums. Together they take at most 1/32 of the sample's memory.
  const Index most_stripes = std::max<Index>(rows / (32 * padded), 1);
  const Index stripe = round_up(
      ceil_div(rows, std::min(most_stripes, std::max<Index>(64, rows >> 18))), gram_panel_rows);
  const Index stripes = ceil_div(rows, stripe);
  Buffer<double> sums(stripes * padded * padded, 0.0);

  const Workers team = workers.worth(static_cast<double>(rows * padded) * (1 + double(n) / 50))
                           .at_most(stripes * bands * bands);
  std::vector<std::array<Panel, 2>> panels(team.count());
  team.run(stripes * bands * bands, [&](Index task, int worker) {
    const Index s = task / (bands * bands);
    const Index i = task / bands % bands * band;
    const Index j = task % bands * band;
    if (i < j) return;
    auto& [left, right] = panels[worker];
    const Index end = std::min(rows, (s + 1) * stripe);
    for (Index first = s * stripe; first < end; first += gram_panel_rows) {
      const Index count = std::min(gram_panel_rows, end - first);
      left.pack(i, first, count, standard, read);
      if (i != j) right.pack(j, first, count, standard, read);
      const Index tiles =
          left.columns() * left.columns() / (2 * tile_packs * width * tile_columns) + 1;
      add_product(left, i == j ? left : right, count, &sums[(s * padded + j) * padded + i], padded,
                  stored == nullptr
                      ? Lookahead()
                      : Lookahead(stored->col(i).data() + first + count, stored->outerStride(),
                                  count, std::min(band, n - i), tiles * count / 2));
    }
  });

  Matrix total = Matrix::Zero(n, n);
  for (Index s = 0; s < stripes; ++s) {
    total +=
        Eigen::Map<const Matrix>(&sums[s * padded * padded], padded, padded).topLeftCorner(n, n);
  }
  return total.selfadjointView<Eigen::Lower>();
}

}  // namespace

Matrix gram(Index rows, const Standardisation& standard, ColumnReader read,
            const Workers& workers) {
  return accumulate(rows, standard, read, nullptr, workers);
}

Matrix gram(const ConstSampleRef& sample, const Standardisation& standard, const Workers& workers) {
  const auto read = [&](Index column, Index first, Index, double*) {
    return sample.col(column).data() + first;
  };
  return accumulate(sample.rows(), standard, read, &sample, workers);
}

}  // namespace variates::detail
