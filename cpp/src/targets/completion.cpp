#include "targets/completion.hpp"

#include <cmath>
#include <vector>

#include "linalg/cholesky.hpp"
#include "targets/symmetric.hpp"

namespace variates::detail {
namespace {

// Maximum cardinality search. Connected groups come out in one piece.
std::vector<Index> elimination_order(const Matrix& partial) {
  std::vector<Index> order;
  std::vector<Index> links(partial.rows(), 0);
  while (order.size() < links.size()) {
    const Index next = order.emplace_back(std::ranges::max_element(links) - links.begin());
    links[next] = -1;
    for (Index i = 0; i < partial.rows(); ++i) {
      links[i] += links[i] >= 0 && !std::isnan(partial(i, next)) ? 1 : 0;
    }
  }
  return order;
}

using Neighbours = std::vector<std::vector<Index>>;

Neighbours earlier_neighbours(const MatrixRef& partial) {
  Neighbours all(partial.rows());
  for (Index j = 0; j < partial.rows(); ++j) {
    for (Index i = 0; i < j; ++i) {
      if (!std::isnan(partial(i, j))) all[j].push_back(i);
    }
  }
  return all;
}

bool is_chordal(const MatrixRef& partial, const Neighbours& earlier) {
  return std::ranges::all_of(earlier, [&](const std::vector<Index>& some) {
    return std::ranges::none_of(some, [&](Index i) { return std::isnan(partial(i, some.back())); });
  });
}

// Each clique's new variables depend on the earlier ones only through those in the clique.
bool complete_by_regression(MatrixRef matrix, const Neighbours& earlier, const Workers& workers) {
  for (Index first = 1, end = 1; first < matrix.rows(); first = end) {
    workers.poll();
    ++end;
    while (end < matrix.rows() && earlier[end].size() > earlier[end - 1].size()) ++end;
    const std::vector<Index>& given = earlier[first];
    if (std::ssize(given) == first) continue;
    const Matrix among = matrix(given, given);
    std::optional<Matrix> lower = cholesky(among, workers, 1e-13);
    if (!lower) lower = cholesky(among, workers, 1e-6);
    if (!lower) return false;
    const Matrix inverse = lower_inverse(*lower, workers);
    const Matrix half =
        product(inverse, Matrix(matrix(given, Eigen::seq(first, end - 1))), workers);
    const Matrix implied = product(Matrix(matrix(Eigen::seq(0, first - 1), given)),
                                   product(inverse.transpose(), half, workers), workers);
    auto block = matrix.block(0, first, first, end - first);
    block = block.array().isNaN().select(implied, block);
    matrix.block(first, 0, end - first, first) = block.transpose().eval();
  }
  return true;
}

// Newton's method on the inverse K, which has entries only at the known pairs, and minimises
// tr(K A) - log det K. If that trace can be negative, there is no completion.
class InverseSearch {
 public:
  InverseSearch(const MatrixRef& partial, const Workers& workers)
      : n_(partial.rows()), workers_(workers) {
    for (Index j = 0; j < n_; ++j) {
      for (Index i = j; i < n_; ++i) {
        if (!std::isnan(partial(i, j))) pairs_.emplace_back(i, j);
      }
    }
    known_ = picked(partial);
  }

  std::optional<Matrix> run() {
    Vector inverse = picked(Matrix::Identity(n_, n_));
    Matrix corr = Matrix::Identity(n_, n_);
    double objective = known_.dot(inverse);
    for (int round = 0; round < 200 && miss(corr) > 1e-13 && known_.dot(inverse) > 0; ++round) {
      const Vector gradient = known_ - picked(corr);
      const Vector step = newton_step(corr, gradient);
      const double slope = gradient.dot(step);
      std::optional<Matrix> lower;
      for (int halvings = 0; halvings < 30 && !lower && slope < 0; ++halvings) {
        const Vector trial = inverse + std::ldexp(1.0, -halvings) * step;
        lower = cholesky(spread(trial), workers_);
        const double value =
            lower ? known_.dot(trial) - 2 * lower->diagonal().array().log().sum() : 0;
        if (lower && slope < -0.01 && value > objective + std::ldexp(0.01, -halvings) * slope) {
          lower.reset();
        }
        if (!lower) continue;
        inverse = trial;
        objective = value;
      }
      if (!lower) break;
      corr = outer_square(lower_inverse(*lower, workers_).transpose(), workers_);
      if (slope > -1e-16) break;
    }
    return miss(corr) < 1e-6 ? std::optional(corr) : std::nullopt;
  }

 private:
  // In these coordinates, the dot product is the trace of the matrices' product.
  [[nodiscard]] double weight(Index k) const {
    return pairs_[k].first == pairs_[k].second ? 1 : std::sqrt(2.0);
  }

  [[nodiscard]] Vector picked(const Eigen::Ref<const Matrix>& matrix) const {
    return Vector::NullaryExpr(std::ssize(pairs_), [&](Index k) {
      return weight(k) * matrix(pairs_[k].first, pairs_[k].second);
    });
  }

  [[nodiscard]] Matrix spread(const Vector& entries) const {
    Matrix matrix = Matrix::Zero(n_, n_);
    for (Index k = 0; const auto& [i, j] : pairs_) {
      matrix(i, j) = matrix(j, i) = entries[k] / weight(k);
      ++k;
    }
    return matrix;
  }

  [[nodiscard]] double miss(const Matrix& corr) const {
    return (known_ - picked(corr)).cwiseAbs().maxCoeff();
  }

  // The Hessian takes D to C D C. With many known pairs it is too large to factorise.
  [[nodiscard]] Vector newton_step(const Matrix& corr, const Vector& gradient) const {
    const Index count = gradient.size();
    if (count <= std::clamp<Index>(12 * n_, 500, 4000)) {
      const Matrix hessian = Matrix::NullaryExpr(count, count, [&](Index a, Index b) {
        const auto [i, j] = pairs_[a];
        const auto [k, l] = pairs_[b];
        return weight(a) * weight(b) * (corr(i, k) * corr(j, l) + corr(i, l) * corr(j, k)) / 2;
      });
      const std::optional<Matrix> lower = cholesky(hessian, workers_, 1e-15);
      if (!lower) return Vector::Zero(count);
      const auto factor = lower->triangularView<Eigen::Lower>();
      return -factor.transpose().solve(factor.solve(gradient));
    }
    Vector step = Vector::Zero(count);
    Vector residual = -gradient;
    Vector search = residual;
    const double goal = gradient.norm() * std::clamp(gradient.norm(), 1e-4, 1e-2);
    for (int round = 0; round < 2000 && residual.norm() > goal; ++round) {
      workers_.poll();
      const Vector image = picked(product(corr, product(spread(search), corr, workers_), workers_));
      const double before = residual.squaredNorm();
      step += before / search.dot(image) * search;
      residual -= before / search.dot(image) * image;
      search = residual + residual.squaredNorm() / before * search;
    }
    return step;
  }

  Index n_;
  const Workers& workers_;
  std::vector<std::pair<Index, Index>> pairs_;
  Vector known_;
};

bool complete_connected(MatrixRef matrix, Index most_pairs, const Workers& workers) {
  const Neighbours earlier = earlier_neighbours(matrix);
  if (is_chordal(matrix, earlier)) return complete_by_regression(matrix, earlier, workers);
  if (((!matrix.array().isNaN()).count() - matrix.rows()) / 2 > most_pairs) return false;
  const std::optional<Matrix> found = InverseSearch(matrix, workers).run();
  if (found) matrix = matrix.array().isNaN().select(*found, matrix);
  return found.has_value();
}

}  // namespace

Matrix checked_partial(std::string_view name, const Matrix& matrix, const Names& names,
                       const Workers& workers) {
  if (matrix.rows() != matrix.cols() || !matrix.hasNaN()) {
    return checked_symmetric(name, matrix, names, workers);
  }
  auto unknown = (matrix.array().isNaN() && matrix.transpose().array().isNaN()).eval();
  unknown.matrix().diagonal().setZero();
  if (!unknown.any()) return checked_symmetric(name, matrix, names, workers);
  // The unknown pairs get a number, but only in a triangle that was not left blank.
  const Matrix numbers = (!matrix.array().isNaN()).cast<double>();
  const bool has_upper = Matrix(numbers.triangularView<Eigen::StrictlyUpper>()).any();
  const bool has_lower = Matrix(numbers.triangularView<Eigen::StrictlyLower>()).any();
  const Matrix filled = Matrix::NullaryExpr(matrix.rows(), matrix.cols(), [&](Index i, Index j) {
    return unknown(i, j) ? 0 : (i < j ? has_upper : has_lower) ? matrix(i, j) : matrix(j, i);
  });
  return unknown.select(NAN, checked_symmetric(name, filled, names, workers));
}

std::optional<Matrix> completed(const Matrix& partial, double rounding, const Workers& workers,
                                Index most_pairs) {
  const std::vector<Index> order = elimination_order(partial);
  const Matrix ordered = partial(order, order);
  Matrix result = Matrix::Zero(partial.rows(), partial.cols());
  for (Index first = 0, end = 0; first < ordered.rows(); first = end) {
    ++end;
    while (end < ordered.rows() && !ordered.col(end).head(end).array().isNaN().all()) ++end;
    Matrix group = ordered.block(first, first, end - first, end - first);
    if (!complete_connected(group, most_pairs, workers) || !cholesky(group, workers, rounding)) {
      return std::nullopt;
    }
    const std::vector members(order.begin() + first, order.begin() + end);
    result(members, members) = group.array().max(-1).min(1).matrix();
  }
  return result;
}

}  // namespace variates::detail
