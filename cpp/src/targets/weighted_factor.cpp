// Any Y with rows of unit length gives a correlation matrix X = Y Yᵀ. With G = W² ∘ (X - A) and
// λ = diag(G X), the distance to A has the gradient Z Y on those spheres, where Z = G - diag(λ).
// L-BFGS takes that to zero, and X is then the optimum exactly if Z is semidefinite.
#include "targets/weighted_factor.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <type_traits>
#include <utility>

#include "core/hash.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/small_product.hpp"

namespace variates::detail {
namespace {

constexpr int most_factor_steps = 600;
constexpr int remembered_steps = 2;

// Single precision takes the gradient this far, in half the time.
constexpr double rough_gradient = 5e-6;

// By then, a direction that the optimum lacks adds less than this to any entry.
constexpr double dead_square = 1e-6;

// All its matrices are padded with zeros to whole registers.
template <class T>
class FactorSearch {
 public:
  /// `squares` has a mean of 1, and zeros on its diagonal.
  FactorSearch(const Matrix& given, const Matrix& squares, const Matrix& start,
               const Workers& workers)
      : workers_(workers),
        n_(given.rows()),
        rows_(round_up(n_, std::max(lanes, small_tile_columns))),
        given_(padded(given, rows_)),
        squares_(padded(squares, rows_)),
        row_scales_(squares_.rowwise().mean().cwiseMax(T(1e-10)).cwiseInverse()),
        multipliers_(rows_),
        radial_(rows_) {
    at_.y = padded(start, round_up(start.cols(), small_tile_columns));
    evaluate(at_);
  }

  /// Whether no entry of the gradient is above `tolerance` in the end.
  bool descend(double tolerance) {
    int renewal = 0;
    T lowest = std::numeric_limits<T>::infinity();
    for (int round = 0, idle = 0; round < most_factor_steps && idle < most_idle_steps; ++round) {
      const T size = at_.gradient.cwiseAbs().maxCoeff();
      if (size <= tolerance) return true;
      idle = size < lowest ? 0 : idle + 1;
      lowest = std::min(lowest, size);
      if (round % 32 == 0 || n_ > most_small_rows) workers_.poll();
      if (round == renewal) {
        // Once Y has taken shape, the preconditioner hardly changes.
        renewal = size < 1e-3 ? round + 100 : 4 * round + 4;
        if (!renew_preconditioner()) return false;
      }
      if (round % 4 == 1) renew_scale();
      if (!advance(find_direction())) return false;
    }
    return false;
  }

  [[nodiscard]] bool is_optimal(double slack) const {
    Matrix z = pulls_.topLeftCorner(n_, n_);
    z.diagonal() = slack - multipliers_.head(n_).array();
    return cholesky(z, workers_).has_value();
  }

  [[nodiscard]] double largest_multiplier() const { return multipliers_.cwiseAbs().maxCoeff(); }

  [[nodiscard]] Matrix factor() const { return at_.y.topRows(n_).template cast<double>(); }

 private:
  using Table = Eigen::MatrixX<T>;
  using Column = Eigen::VectorX<T>;
  using Pack = simd::Pack<T>;
  static constexpr Index lanes = simd::lanes<T>;

  // Without a new lowest gradient. In single precision, that is soon a matter of rounding.
  static constexpr int most_idle_steps = std::is_same_v<T, float> ? 15 : 100;

  struct Point {
    Table y;
    Table gradient;
    T objective = 0;
  };

  // A step, and the change that it made to the gradient.
  struct Secant {
    Table step;
    Table change;
    T curvature = 0;
  };

  [[nodiscard]] Table padded(const Matrix& matrix, Index columns) const {
    Table result = Table::Zero(rows_, columns);
    result.topLeftCorner(n_, matrix.cols()) = matrix.cast<T>();
    return result;
  }

  template <class Right>
  void multiply(Table& result, const Table& a, const Right& b) const {
    result.resize(rows_, b.cols());
    if constexpr (std::is_same_v<T, double>) {
      if (n_ > most_small_rows) {
        result.setZero();
        add_product(result, 1, a, b, workers_);
        return;
      }
    }
    SmallProduct<T>{result.data(), rows_,    b.cols(),      a.cols(),     a.data(),
                    rows_,         b.data(), b.rowStride(), b.colStride()}
        .run();
  }

  // The sum of term(k) over the offsets k of a table's registers.
  template <class Term>
  static T total_over(const Table& table, Term term) {
    std::array<Pack, small_tile_columns> sums{};
    for (Index k = 0, end = table.size(); k < end; k += small_tile_columns * lanes) {
#pragma GCC unroll 4
      for (Index m = 0; m < small_tile_columns; ++m) sums[m] += term(k + m * lanes);
    }
    return Eigen::internal::predux<simd::Packet<T>>((sums[0] + sums[1]) + (sums[2] + sums[3]));
  }

  static T dot(const Table& a, const Table& b) {
    return total_over(
        a, [x = a.data(), y = b.data()](Index k) { return simd::load(x + k) * simd::load(y + k); });
  }

  // Sets sum to a + factor b, and gives its dot product with `next`.
  static T add_then_dot(Table& sum, const Table& a, T factor, const Table& b, const Table& next) {
    sum.resizeLike(a);
    return total_over(a, [factor, to = sum.data(), x = a.data(), y = b.data(),
                          z = next.data()](Index k) {
      const Pack each = simd::fma<T>(simd::broadcast(factor), simd::load(y + k), simd::load(x + k));
      simd::store(to + k, each);
      return each * simd::load(z + k);
    });
  }

  // For a register of rows from `top` on: the products of those of a with the same of b.
  static Pack row_products(const Table& a, const Table& b, Index top) {
    std::array<Pack, small_tile_columns> sums{};
    for (Index j = 0; j < a.cols(); j += small_tile_columns) {
      for (Index k = 0; k < small_tile_columns; ++k) {
        sums[k] = simd::fma<T>(simd::load(&a(top, j + k)), simd::load(&b(top, j + k)), sums[k]);
      }
    }
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }

  // Takes from each row of x its part along the same row of y, whose size it leaves in `sizes`.
  static void remove_radial(Table& x, const Table& y, Column& sizes) {
    const Index rows = y.rows();
    const Index end = y.size();
    T* const to = x.data();
    const T* const along = y.data();
    for (Index top = 0; top < rows; top += lanes) {
      const Pack size = row_products(x, y, top);
      for (Index k = top; k < end; k += rows) {
        simd::store(to + k, simd::fma<T>(-size, simd::load(along + k), simd::load(to + k)));
      }
      simd::store(&sizes(top), size);
    }
  }

  static void scale_rows(Table& x, const Column& scales) {
    const Index rows = x.rows();
    const Index end = x.size();
    T* const to = x.data();
    for (Index top = 0; top < rows; top += lanes) {
      const Pack scale = simd::load(&scales(top));
      for (Index k = top; k < end; k += rows) simd::store(to + k, scale * simd::load(to + k));
    }
  }

  void evaluate(Point& point) {
    for (Index top = 0; top < rows_; top += lanes) {
      const Pack squares = row_products(point.y, point.y, top) + T(1e-30);
      for (Index k = 0; k < lanes; ++k) radial_(top + k) = 1 / std::sqrt(squares[k]);
    }
    scale_rows(point.y, radial_);
    multiply(pulls_, point.y, point.y.transpose());
    const auto weigh = [to = pulls_.data(), given = given_.data(),
                        squares = squares_.data()](Index k) {
      const Pack miss = simd::load(to + k) - simd::load(given + k);
      const Pack pull = miss * simd::load(squares + k);
      simd::store(to + k, pull);
      return pull * miss;
    };
    point.objective = total_over(pulls_, weigh) / 4;
    multiply(point.gradient, pulls_, point.y);
    remove_radial(point.gradient, point.y, multipliers_);
  }

  // A column of Y is as stiff as it is long, and one that dies away as stiff as Z.
  bool renew_preconditioner() {
    const Matrix y = factor();
    const double ridge = multipliers_.head(n_).cwiseAbs().mean() + 1e-3;
    const auto lower = cholesky(product(y.transpose(), y, workers_), workers_, ridge);
    if (!lower) return false;
    const Matrix root = lower_inverse(*lower, workers_);
    inverse_gram_ = product(root.transpose(), root, workers_).cast<T>();
    return true;
  }

  void precondition(const Table& x, T scale, Table& result) {
    multiply(result, x, inverse_gram_);
    radial_ = scale * row_scales_;
    scale_rows(result, radial_);
  }

  void renew_scale() {
    if (known_ == 0) return;
    const Secant& last = secants_.front();
    precondition(last.change, 1, direction_);
    scale_ = last.curvature / dot(last.change, direction_);
  }

  // The two loops of L-BFGS. Gives the slope along the direction. Its radial part does no harm, as
  // the rows are normalised.
  T find_direction() {
    const Table* rest = &at_.gradient;
    std::array<T, remembered_steps> shares{};
    T product = known_ > 0 ? dot(secants_[0].step, *rest) : 0;
    for (int k = 0; k < known_; ++k, rest = &rest_) {
      shares[k] = product / secants_[k].curvature;
      product = add_then_dot(rest_, *rest, -shares[k], secants_[k].change,
                             k + 1 < known_ ? secants_[k + 1].step : *rest);
    }
    precondition(*rest, scale_, direction_);
    const auto before = [&](int k) -> const Table& {
      return k > 0 ? secants_[k - 1].change : at_.gradient;
    };
    product = dot(before(known_), direction_);
    for (int k = known_ - 1; k >= 0; --k) {
      product = add_then_dot(direction_, direction_, shares[k] - product / secants_[k].curvature,
                             secants_[k].step, before(k));
    }
    return product;
  }

  bool advance(T slope) {
    // Near the end the objective is lost in rounding, but its slope is not.
    const T noise =
        100 * std::numeric_limits<T>::epsilon() * (at_.objective + std::sqrt(at_.objective));
    T length = 1;
    for (int attempt = 0; attempt < 20 && slope > 0; ++attempt, length /= 3) {
      trial_.y = at_.y - length * direction_;
      evaluate(trial_);
      const T fall = at_.objective - trial_.objective;
      if (fall > 1e-4 * length * slope + noise ||
          (fall > -noise && dot(trial_.gradient, direction_) > -0.9 * slope)) {
        remember();
        std::swap(at_, trial_);
        return true;
      }
    }
    return false;
  }

  void remember() {
    std::ranges::rotate(secants_, secants_.end() - 1);
    Secant& last = secants_.front();
    last.step = trial_.y - at_.y;
    last.curvature = add_then_dot(last.change, trial_.gradient, -1, at_.gradient, last.step);
    known_ = last.curvature > 0 ? std::min(known_ + 1, remembered_steps) : 0;
  }

  const Workers& workers_;
  Index n_;
  Index rows_;
  Table given_;
  Table squares_;
  Column row_scales_;

  // G and λ at the last point that was evaluated.
  Table pulls_;
  Column multipliers_;

  Point at_;
  Point trial_;
  Table direction_;
  Table inverse_gram_;
  T scale_ = 0.5;
  std::array<Secant, remembered_steps> secants_;  // the latest first
  int known_ = 0;

  // Scratch.
  Table rest_;
  Column radial_;
};

// Y turned by Gram-Schmidt on its rows, without the directions in which they all have next to no
// part.
Matrix without_dead_columns(const Matrix& y) {
  Matrix rest = y;
  Matrix live = Matrix::Zero(y.rows(), y.cols());
  Vector squares = y.rowwise().squaredNorm();
  Vector axis(y.cols());
  Index rank = 0;
  for (Index longest = 0; rank < y.cols() && squares.maxCoeff(&longest) > dead_square; ++rank) {
    axis = rest.row(longest).normalized();
    auto column = live.col(rank);
    for (Index k = 0; k < y.cols(); ++k) column += axis(k) * rest.col(k);
    for (Index k = 0; k < y.cols(); ++k) rest.col(k) -= axis(k) * column;
    squares -= column.cwiseAbs2();
  }
  return live.leftCols(rank);
}

Matrix factor_start(const Matrix& given, const Matrix& squares, Index rank,
                    const Workers& workers) {
  Matrix start = Matrix::NullaryExpr(
      given.rows(), round_up(rank, small_tile_columns),
      [](Index i, Index k) { return 0x1p-53 * static_cast<double>(hash(k, i) >> 11) - 0.5; });
  if (given.rows() > most_small_rows) return start;
  FactorSearch<float> search(given, squares, start, workers);
  const bool is_near = search.descend(rough_gradient * given.cwiseAbs().maxCoeff());
  // Columns that die away are the slowest to settle.
  return is_near && rank < given.rows() ? without_dead_columns(search.factor()) : search.factor();
}

}  // namespace

std::optional<Matrix> nearest_by_factor(const Matrix& given, const Matrix& weights, Index negative,
                                        const Workers& workers) {
  const Index n = given.rows();
  Matrix squares = weights;
  squares.diagonal().setZero();
  squares = (squares / squares.maxCoeff()).cwiseAbs2();
  squares /= squares.mean();

  // An entry can be off by the gradient over its squared weight.
  const double least = (squares + Matrix::Identity(n, n)).minCoeff();
  const double tolerance = std::min(2e-8, 3e-7 * least);
  if (!(tolerance > 1e-14)) return std::nullopt;

  // The optimum seldom has a higher rank than the first.
  for (Index rank = std::max<Index>(n - negative - negative / 4 + 1, 1);; rank = n) {
    FactorSearch<double> search(given, squares, factor_start(given, squares, rank, workers),
                                workers);
    if (!search.descend(tolerance)) return std::nullopt;
    // Where the matrix was all but valid, the gradient is small well before the end.
    const double tight = std::min(tolerance, 2e-7 * search.largest_multiplier() + 1e-13);
    if (!search.descend(tight)) return std::nullopt;
    if (search.is_optimal(30 * tight)) return outer_square(search.factor(), workers);
    if (rank >= n) return std::nullopt;
  }
}

}  // namespace variates::detail
