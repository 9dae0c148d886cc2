// A reflection v turns A into A - v wᵀ - w vᵀ, with w = A v - (vᵀ A v / 2) v. The v and w of a
// panel of columns are collected, so that the rest of A is updated by one product (Dongarra,
// Sorensen and Hammarling, 1989). What remains is A v, whose speed is that of reading half of A.
#include "linalg/tridiagonal.hpp"

#include <array>
#include <cmath>

#include "core/simd.hpp"
#include "core/team.hpp"
#include "linalg/reflections.hpp"

namespace variates::detail {
namespace {

using simd::Doubles;

constexpr Index reduction_panel = 24;
constexpr Index columns_at_once = 4;

// y += A x for what the columns [first, first + Count) of A's lower triangle stand for.
template <Index Count>
void add_columns(const Eigen::Ref<const Matrix>& a, Index first, const double* x, double* y) {
  const Index n = a.rows();
  std::array<const double*, Count> column{};
  std::array<Doubles, Count> weight{};
  std::array<Doubles, Count> dots{};
#pragma GCC unroll 4
  for (Index c = 0; c < Count; ++c) {
    column[c] = a.col(first + c).data();
    weight[c] = simd::broadcast(x[first + c]);
  }
  const Index start = n - (n - first - Count) / simd::width * simd::width;
  for (Index i = start; i < n; i += simd::width) {
    const Doubles xs = simd::load(x + i);
    Doubles ys = simd::load(y + i);
#pragma GCC unroll 4
    for (Index c = 0; c < Count; ++c) {
      const Doubles entries = simd::load(column[c] + i);
      dots[c] = simd::fma(entries, xs, dots[c]);
      ys = simd::fma(entries, weight[c], ys);
    }
    simd::store(y + i, ys);
  }
#pragma GCC unroll 4
  for (Index c = 0; c < Count; ++c) {
    const Index j = first + c;
    double dot = simd::sum(dots[c]) + column[c][j] * x[j];
    for (Index i = j + 1; i < start; ++i) {
      dot += column[c][i] * x[i];
      y[i] += column[c][i] * x[j];
    }
    y[j] += dot;
  }
}

// The product of a symmetric matrix with a vector, in parts of equal area with a sum each.
class SymmetricProduct {
 public:
  explicit SymmetricProduct(Index size) : sums_(size, size < 256 ? 1 : 2 + size / 1024 * 2) {}

  [[nodiscard]] Index parts() const { return sums_.cols(); }

  void operator()(const Eigen::Ref<const Matrix>& a, const double* x, Eigen::Ref<Vector> y,
                  Team& team) {
    const Index n = a.rows();
    const auto edge = [&](Index part) {
      const double share = 1 - static_cast<double>(part) / static_cast<double>(parts());
      return n - static_cast<Index>(static_cast<double>(n) * std::sqrt(share));
    };
    team.run(parts(), [&](Index part) {
      double* const sum = sums_.col(part).data();
      std::fill_n(sum, n, 0.0);
      const Index first = edge(part);
      const Index groups = (edge(part + 1) - first) / columns_at_once;
      // Going to and fro starts each product on the columns that are still in the cache.
      for (Index k = 0; k < groups; ++k) {
        const Index group = n % 2 == 0 ? k : groups - 1 - k;
        add_columns<columns_at_once>(a, first + group * columns_at_once, x, sum);
      }
      for (Index j = first + groups * columns_at_once; j < edge(part + 1); ++j) {
        add_columns<1>(a, j, x, sum);
      }
    });
    y = sums_.col(0).head(n);
    for (Index part = 1; part < parts(); ++part) y += sums_.col(part).head(n);
  }

 private:
  Matrix sums_;
};

}  // namespace

Tridiagonal::Tridiagonal(Matrix symmetric, const Workers& workers)
    : matrix_(std::move(symmetric)),
      diagonal_(matrix_.rows()),
      beside_(Vector::Zero(matrix_.rows())) {
  const Index n = matrix_.rows();
  for (Index first = 0; first < n; first += reduction_panel) {
    reduce_panel(first, std::min(reduction_panel, n - first), workers);
  }
  for (Index j = 0; j < n; ++j) matrix_.col(j).head(j + 1).setZero();
}

void Tridiagonal::reduce_panel(Index first, Index count, const Workers& workers) {
  const Index n = matrix_.rows() - first;
  auto a = matrix_.bottomRightCorner(n, n);
  Matrix w(n, count);
  SymmetricProduct times(n);
  Team::gather(workers.at_most(times.parts()), [&](Team& team) {
    for (Index j = 0; j < count; ++j) {
      for (Index k = 0; k < j; ++k) {
        a.col(j).tail(n - j) -= w(j, k) * a.col(k).tail(n - j) + a(j, k) * w.col(k).tail(n - j);
      }
      diagonal_(first + j) = a(j, j);
      const Index below = n - j - 1;
      if (below == 0) return;
      auto v = a.col(j).tail(below);
      auto image = w.col(j).tail(below);
      beside_(first + j) = make_reflection(v);
      times(a.bottomRightCorner(below, below), v.data(), image, team);
      for (Index k = 0; k < j; ++k) {
        const auto earlier_v = a.col(k).tail(below);
        const auto earlier_w = w.col(k).tail(below);
        image -= earlier_w.dot(v) * earlier_v + earlier_v.dot(v) * earlier_w;
      }
      image -= image.dot(v) / 2 * v;
    }
  });
  const Index rest = n - count;
  Matrix vwv(rest, 3 * count);
  vwv.leftCols(count) = vwv.rightCols(count) = a.bottomLeftCorner(rest, count);
  vwv.middleCols(count, count) = w.bottomRows(rest);
  add_product(a.bottomRightCorner(rest, rest), -1, vwv.leftCols(2 * count),
              vwv.rightCols(2 * count).transpose(), workers, Entries::lower);
}

void Tridiagonal::rotate_back(MatrixRef x, const Workers& workers) const {
  const Index n = matrix_.rows();
  const Index panel = n < 400 ? 24 : 96;
  for (Index first = (n - 1) / panel * panel; first >= 0; first -= panel) {
    reflect(x.bottomRows(n - first),
            matrix_.block(first, first, n - first, std::min(panel, n - first)), false, workers);
  }
}

}  // namespace variates::detail
