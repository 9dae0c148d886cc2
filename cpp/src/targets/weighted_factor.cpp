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

// Even this many take less time than the methods that come next.
constexpr int most_factor_steps = 2500;

constexpr int remembered_steps = 2;

// Single precision takes the gradient this far, in half the time.
constexpr double rough_gradient = 2.5e-6;

// By then, a direction that the optimum lacks adds less than this to any entry.
constexpr double dead_square = 1e-6;

// All its matrices are padded with zeros to whole registers. A step takes microseconds, so it makes
// as few passes over them as it can.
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
        pulls_(rows_, rows_),
        multipliers_(rows_) {
    at_.y = padded(start, round_up(start.cols(), small_tile_columns));
    rest_ = direction_ = at_.gradient = Table::Zero(rows_, at_.y.cols());
    trial_ = at_;
    secants_.fill({rest_, rest_});
    try_step(0);
    std::swap(at_, trial_);
  }

  /// Whether no entry of the gradient is above `tolerance` in the end.
  bool descend(double tolerance) {
    int renewal = 0;
    T lowest = std::numeric_limits<T>::infinity();
    for (int round = 0, idle = 0; round < most_factor_steps && idle < most_idle_steps; ++round) {
      const T size = at_.steepness;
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
  static constexpr int most_idle_steps = std::is_same_v<T, float> ? 15 : 200;

  struct Point {
    Table y;
    Table gradient;
    T objective = 0;
    T steepness = 0;  // the largest entry of the gradient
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

  static T total(Pack x) { return Eigen::internal::predux<simd::Packet<T>>(x); }

  // Sets `result` to a b, with finish(i, j, register) in place of each register.
  template <class Right, class Finish>
  [[gnu::always_inline]] void multiply(Table& result, const Table& a, const Right& b,
                                       Finish finish) const {
    if constexpr (std::is_same_v<T, double>) {
      if (n_ > most_small_rows) {
        result = product(a, b, workers_);
        for (Index j = 0; j < result.cols(); ++j) {
          for (Index i = 0; i < rows_; i += lanes) {
            simd::store(&result(i, j), finish(i, j, simd::load(&result(i, j))));
          }
        }
        return;
      }
    }
    SmallProduct<T>{result.data(), rows_,    b.cols(),      a.cols(),     a.data(),
                    rows_,         b.data(), b.rowStride(), b.colStride()}
        .run(finish);
  }

  // The sum of term(k) for k = first, first + step, and so on to the end of Y.
  template <class Term>
  [[gnu::always_inline]] Pack sum_over(Index first, Index step, Term term) const {
    std::array<Pack, small_tile_columns> sums{};
    for (Index k = first, end = at_.y.size(); k < end; k += small_tile_columns * step) {
#pragma GCC unroll 4
      for (Index m = 0; m < small_tile_columns; ++m) sums[m] += term(k + m * step);
    }
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }

  [[nodiscard]] T dot(const Table& a, const Table& b) const {
    return total(sum_over(0, lanes, [x = a.data(), y = b.data()](Index k) {
      return simd::load(x + k) * simd::load(y + k);
    }));
  }

  // Sets sum to a + factor b, and gives its dot product with `next`.
  T add_then_dot(Table& sum, const Table& a, T factor, const Table& b, const Table& next) const {
    const auto add = [factor, to = sum.data(), x = a.data(), y = b.data(),
                      z = next.data()](Index k) {
      const Pack each = simd::fma<T>(simd::broadcast(factor), simd::load(y + k), simd::load(x + k));
      simd::store(to + k, each);
      return each * simd::load(z + k);
    };
    return total(sum_over(0, lanes, add));
  }

  // Fills in trial_, and the spare secant that leads there.
  void try_step(T length) {
    move_on_spheres(length);
    Pack objective{};
    const auto weigh = [&objective, rows = rows_, given = given_.data(), squares = squares_.data()](
                           Index i, Index j, Pack x) {
      const Pack miss = x - simd::load(given + j * rows + i);
      const Pack pull = miss * simd::load(squares + j * rows + i);
      objective += pull * miss;
      return pull;
    };
    multiply(pulls_, trial_.y, trial_.y.transpose(), weigh);
    trial_.objective = total(objective) / 4;
    multiply(trial_.gradient, pulls_, trial_.y, [](Index, Index, Pack x) { return x; });
    project_gradient();
  }

  void move_on_spheres(T length) {
    const Index rows = rows_;
    const T* const from = at_.y.data();
    const T* const direction = direction_.data();
    T* const to = trial_.y.data();
    T* const step = secants_.back().step.data();
    const auto moved = [=](Index k) {
      return simd::fma<T>(simd::broadcast(-length), simd::load(direction + k),
                          simd::load(from + k));
    };
    for (Index top = 0; top < rows; top += lanes) {
      Pack scale = sum_over(top, rows, [=](Index k) { return moved(k) * moved(k); }) + T(1e-30);
      for (Index k = 0; k < lanes; ++k) scale[k] = std::sqrt(scale[k]);
      scale = 1 / scale;
      for (Index k = top, end = at_.y.size(); k < end; k += rows) {
        const Pack y = scale * moved(k);
        const Pack difference = y - simd::load(from + k);
        simd::store(to + k, y);
        simd::store(step + k, difference);
      }
    }
  }

  // Takes from each row of the gradient its part along the same row of Y, which is λ.
  void project_gradient() {
    const T* const y = trial_.y.data();
    const T* const before = at_.gradient.data();
    const T* const step = secants_.back().step.data();
    T* const gradient = trial_.gradient.data();
    T* const changes = secants_.back().change.data();
    Pack curvature{};
    Pack largest{};
    for (Index top = 0; top < rows_; top += lanes) {
      const Pack radial = sum_over(
          top, rows_, [=](Index k) { return simd::load(gradient + k) * simd::load(y + k); });
      simd::store(&multipliers_(top), radial);
      curvature += sum_over(top, rows_, [&](Index k) {
        const Pack each = simd::fma<T>(-radial, simd::load(y + k), simd::load(gradient + k));
        const Pack change = each - simd::load(before + k);
        const Pack size = Eigen::internal::pabs<simd::Packet<T>>(each);
        largest = largest > size ? largest : size;
        simd::store(gradient + k, each);
        simd::store(changes + k, change);
        return change * simd::load(step + k);
      });
    }
    secants_.back().curvature = total(curvature);
    trial_.steepness = Eigen::internal::predux_max<simd::Packet<T>>(largest);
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

  // Sets the direction from x, and gives its dot product with `next`.
  T precondition(const Table& x, T scale, const Table& next) {
    Pack sum{};
    const auto finish = [&sum, scale, rows = rows_, scales = row_scales_.data(), z = next.data()](
                            Index i, Index j, Pack each) {
      each *= scale * simd::load(scales + i);
      sum += each * simd::load(z + j * rows + i);
      return each;
    };
    multiply(direction_, x, inverse_gram_, finish);
    return total(sum);
  }

  void renew_scale() {
    const Secant& last = secants_.front();
    if (known_ > 0) scale_ = last.curvature / precondition(last.change, 1, last.change);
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
    const auto before = [&](int k) -> const Table& {
      return k > 0 ? secants_[k - 1].change : at_.gradient;
    };
    product = precondition(*rest, scale_, before(known_));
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
      try_step(length);
      const T fall = at_.objective - trial_.objective;
      if (fall > 1e-4 * length * slope + noise ||
          (fall > -noise && dot(trial_.gradient, direction_) > -0.9 * slope)) {
        std::ranges::rotate(secants_, secants_.end() - 1);
        known_ = secants_.front().curvature > 0 ? std::min(known_ + 1, remembered_steps) : 0;
        std::swap(at_, trial_);
        return true;
      }
    }
    return false;
  }

  const Workers& workers_;
  Index n_;
  Index rows_;
  Table given_;
  Table squares_;
  Column row_scales_;

  // G and λ at the last point that was tried.
  Table pulls_;
  Column multipliers_;

  Point at_;
  Point trial_;
  Table direction_;
  Table rest_;  // of the gradient, between the two loops
  Table inverse_gram_;
  T scale_ = 0.5;
  std::array<Secant, remembered_steps + 1> secants_;  // the latest first, and a spare one last
  int known_ = 0;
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
