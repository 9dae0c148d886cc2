// Cuppen's method. Cutting a tridiagonal matrix in two leaves a term of rank one, so in the
// eigenvectors of the halves it is D + ρ z zᵀ, whose eigenvalues are the roots of
//   1/ρ + Σ zᵢ² / (dᵢ - λ).
// The vectors come from the z for which the computed roots are exact, which keeps them orthogonal
// (Gu and Eisenstat, 1995). Eigen has only the QR iteration, whose rotations take 20 times as long.
#include "linalg/divide_and_conquer.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <vector>

#include "core/indices.hpp"
#include "core/simd.hpp"
#include "linalg/product.hpp"

namespace variates::detail {
namespace {

constexpr Index smallest_half = 12;
constexpr double unit_rounding = std::numeric_limits<double>::epsilon() / 2;

Spectrum by_qr_iteration(const Vector& diagonal, const Eigen::Ref<const Vector>& beside) {
  // The iteration can stall on entries whose squares underflow.
  const Vector joins = (beside.array().abs() < 1e-30).select(0, beside).head(diagonal.size() - 1);
  // Eigen's test of convergence is for entries up to 1. Above that, a double eigenvalue can fail
  // it.
  const double scale = std::ldexp(2.0, std::ilogb(std::max(diagonal.cwiseAbs().maxCoeff(), 0.5)));
  Eigen::SelfAdjointEigenSolver<Matrix> solver;
  solver.computeFromTridiagonal(diagonal / scale, joins / scale);
  if (solver.info() != Eigen::Success) {
    throw std::runtime_error("The eigenvalue iteration did not converge.");
  }
  return {scale * solver.eigenvalues(), solver.eigenvectors()};
}

// Σ zᵢ² / (dᵢ - λ) over some poles, and its derivative.
struct PoleSum {
  PoleSum(const double* d, const double* z, Index count, double origin, double offset) {
    simd::Doubles values{};
    simd::Doubles slopes{};
    Index i = 0;
    for (; i + simd::width <= count; i += simd::width) {
      const simd::Doubles ratio = simd::load(z + i) / (simd::load(d + i) - origin - offset);
      values = simd::fma(ratio, simd::load(z + i), values);
      slopes = simd::fma(ratio, ratio, slopes);
    }
    value = simd::sum(values);
    slope = simd::sum(slopes);
    for (; i < count; ++i) {
      const double ratio = z[i] / (d[i] - origin - offset);
      value += ratio * z[i];
      slope += ratio * ratio;
    }
  }

  double value;
  double slope;
};

// A root as its offset from the nearer pole, which keeps its distance from each pole accurate.
struct SecularRoot {
  double origin;
  double offset;
};

// The root above d[j]. Each step takes the sums below and above for one pole and a constant each.
SecularRoot secular_root(const Vector& d, const Vector& z, double rho, Index j) {
  const Index n = d.size();
  const bool last = j + 1 == n;
  double origin = d(j);
  double low = 0;
  double high = last ? 2 * rho * z.squaredNorm() : d(j + 1) - d(j);
  double offset = high / 2;
  for (int step = 0; step < 400; ++step) {
    const PoleSum below(d.data(), z.data(), j + 1, origin, offset);
    const PoleSum above(d.data() + j + 1, z.data() + j + 1, n - j - 1, origin, offset);
    const double f = 1 / rho + below.value + above.value;
    if (std::abs(f) <= 4 * unit_rounding * (1 / rho - below.value + above.value)) break;
    if (step == 0 && f < 0 && !last) {
      origin = d(j + 1);
      offset = -offset;
      high = 0;
    }
    (f < 0 ? low : high) = offset;

    const double left = d(j) - origin - offset;
    double change = left * f / (f - left * below.slope);
    if (!last) {
      const double right = d(j + 1) - origin - offset;
      const double a = (left + right) * f - left * right * (below.slope + above.slope);
      const double b = left * right * f;
      const double c = f - left * below.slope - right * above.slope;
      const double root = std::sqrt(std::abs(a * a - 4 * b * c));
      change = a > 0 ? 2 * b / (a + root) : (a - root) / (2 * c);
    }
    if (std::abs(change) <= 2 * unit_rounding * std::abs(offset)) break;
    const double next =
        offset + change > low && offset + change < high ? offset + change : (low + high) / 2;
    if (next == low || next == high) break;
    offset = next;
  }
  return {origin, offset};
}

// The spectrum of D + ρ z zᵀ, where d rises strictly and no z is 0.
Spectrum rank_one_spectrum(const Vector& d, const Vector& z, double rho, const Workers& workers) {
  const Index n = d.size();
  Spectrum result{Vector(n), blank_matrix(n, n)};
  Matrix& gaps = result.vectors;  // dᵢ - λⱼ, at first
  const Workers team = workers.worth(4.0 * static_cast<double>(n * n));
  team.run_blocks(n, 32, [&](Index first, Index count, int) {
    for (Index j = first; j < first + count; ++j) {
      const auto [origin, offset] = secular_root(d, z, rho, j);
      result.values(j) = origin + offset;
      gaps.col(j) = (d.array() - origin) - offset;
    }
  });
  Vector exact = -gaps.diagonal();
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < j; ++i) exact(i) *= gaps(i, j) / (d(i) - d(j));
    for (Index i = j + 1; i < n; ++i) exact(i) *= gaps(i, j) / (d(i) - d(j));
  }
  for (Index i = 0; i < n; ++i) exact(i) = std::copysign(std::sqrt(exact(i)), z(i));
  team.run_blocks(n, 64, [&](Index first, Index count, int) {
    for (Index j = first; j < first + count; ++j) {
      gaps.col(j) = exact.cwiseQuotient(gaps.col(j));
      gaps.col(j) *= 1 / gaps.col(j).norm();
    }
  });
  return result;
}

class Merger {
 public:
  Merger(const Spectrum& top, const Spectrum& bottom, double join)
      : split_(top.values.size()),
        size_(split_ + bottom.values.size()),
        rho_(std::abs(join)),
        d_(size_),
        z_(size_),
        basis_(blank_matrix(size_, size_)),
        halves_(size_, in_bottom) {
    const Index rest = size_ - split_;
    d_ << top.values, bottom.values;
    z_ << top.vectors.row(split_ - 1).transpose(),
        std::copysign(1.0, join) * bottom.vectors.row(0).transpose();
    basis_.topLeftCorner(split_, split_) = top.vectors;
    basis_.bottomLeftCorner(rest, split_).setZero();
    basis_.topRightCorner(split_, rest).setZero();
    basis_.bottomRightCorner(rest, rest) = bottom.vectors;
    std::fill_n(halves_.begin(), split_, in_top);
  }

  Spectrum merge(const Workers& workers) {
    const std::vector<Index> active = deflate();
    const Spectrum inner = rank_one_spectrum(d_(active), z_(active), rho_, workers);
    d_(active) = inner.values;
    rotate(active, inner.vectors, in_top, basis_.topRows(split_), workers);
    rotate(active, inner.vectors, in_bottom, basis_.bottomRows(size_ - split_), workers);
    const std::vector<Index> order = ascending();
    Spectrum result{d_(order), blank_matrix(size_, size_)};
    for (Index j = 0; j < size_; ++j) result.vectors.col(j) = basis_.col(order[j]);
    return result;
  }

 private:
  // The halves in which a column of the basis is not zero.
  static constexpr int in_top = 1;
  static constexpr int in_bottom = 2;

  [[nodiscard]] std::vector<Index> ascending() const {
    std::vector<Index> order = first_indices(size_);
    std::ranges::stable_sort(order, {}, [&](Index k) { return d_(k); });
    return order;
  }

  // A column is an eigenvector already if its z is negligible, and a rotation makes it so for one
  // of two with nearly equal d. Returns the others, by ascending d.
  std::vector<Index> deflate() {
    const double negligible = 4 * unit_rounding * std::max({d_.cwiseAbs().maxCoeff(), rho_, 1e-10});
    std::vector<Index> active;
    for (const Index k : ascending()) {
      if (rho_ * std::abs(z_(k)) <= negligible) continue;
      if (!active.empty()) {
        const Index previous = active.back();
        const double length = std::sqrt(z_(previous) * z_(previous) + z_(k) * z_(k));
        const double c = z_(k) / length;
        const double s = z_(previous) / length;
        const double gap = d_(k) - d_(previous);
        if (std::abs(gap * c * s) <= negligible) {
          const Vector column = basis_.col(previous);
          basis_.col(previous) = c * column - s * basis_.col(k);
          basis_.col(k) = s * column + c * basis_.col(k);
          d_(previous) += s * s * gap;
          d_(k) -= s * s * gap;
          z_(k) = length;
          halves_[k] |= halves_[previous];
          active.pop_back();
        }
      }
      active.push_back(k);
    }
    return active;
  }

  // Multiplies the active columns of one half of the basis by `vectors`.
  void rotate(const std::vector<Index>& active, const Matrix& vectors, int half, MatrixRef rows,
              const Workers& workers) const {
    std::vector<Index> used;
    for (Index k = 0; k < std::ssize(active); ++k) {
      if ((halves_[active[k]] & half) != 0) used.push_back(k);
    }
    Matrix left(rows.rows(), std::ssize(used));
    for (Index k = 0; k < left.cols(); ++k) left.col(k) = rows.col(active[used[k]]);
    Matrix right(left.cols(), vectors.cols());
    for (Index j = 0; j < right.cols(); ++j) {
      for (Index k = 0; k < right.rows(); ++k) right(k, j) = vectors(used[k], j);
    }
    const Matrix rotated = product(left, right, workers);
    for (Index k = 0; k < rotated.cols(); ++k) rows.col(active[k]) = rotated.col(k);
  }

  Index split_;
  Index size_;
  double rho_;
  Vector d_;
  Vector z_;
  Matrix basis_;
  std::vector<int> halves_;
};

}  // namespace

Spectrum tridiagonal_spectrum(Vector diagonal, const Eigen::Ref<const Vector>& beside,
                              const Workers& workers) {
  const Index n = diagonal.size();
  if (n < 2 * smallest_half) return by_qr_iteration(diagonal, beside);
  const Index split = n / 2;
  const double join = beside(split - 1);
  diagonal.segment(split - 1, 2).array() -= std::abs(join);

  std::array<Spectrum, 2> halves;
  const auto solve = [&](Index half, const Workers& team) {
    const Index first = half * split;
    const Index size = half == 0 ? split : n - split;
    halves[half] =
        tridiagonal_spectrum(diagonal.segment(first, size), beside.segment(first, size), team);
  };
  if (workers.count() > 2 && n > 512) {
    solve(0, workers);
    solve(1, workers);
  } else {
    workers.worth(25.0 * static_cast<double>(n * n)).run(2, [&](Index half, int worker) {
      solve(half, workers.inside(worker));
    });
  }
  return Merger(halves[0], halves[1], join).merge(workers);
}

}  // namespace variates::detail
