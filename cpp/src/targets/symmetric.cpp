#include "targets/symmetric.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "core/checks.hpp"
#include "linalg/cholesky.hpp"

namespace variates::detail {
namespace {

double entry_of(const Operand& matrix, Index i, Index j) {
  return matrix.data[i * matrix.row_step + j * matrix.column_step];
}

Operand transpose_of(Operand square) {
  std::swap(square.row_step, square.column_step);
  return square;
}

// The higher, the more plainly the triangle above the diagonal was left blank.
int blankness_above_diagonal(const Operand& matrix) {
  bool all_nan = true;
  bool all_zero = true;
  for (Index j = 1; j < matrix.columns && (all_nan || all_zero); ++j) {
    for (Index i = 0; i < j; ++i) {
      all_nan = all_nan && std::isnan(entry_of(matrix, i, j));
      all_zero = all_zero && entry_of(matrix, i, j) == 0;
    }
  }
  if (all_nan) return 2;
  return all_zero ? 1 : 0;
}

// The two values that were given for each pair. A blank triangle repeats the other.
struct Triangles {
  explicit Triangles(const Operand& matrix) : upper(matrix), lower(transpose_of(matrix)) {
    const int lead = blankness_above_diagonal(upper) - blankness_above_diagonal(lower);
    if (lead > 0) upper = lower;
    if (lead < 0) lower = upper;
  }

  [[nodiscard]] std::pair<double, double> at(Index i, Index j) const {
    if (i > j) std::swap(i, j);
    return {entry_of(upper, i, j), entry_of(lower, i, j)};
  }

  Operand upper;
  Operand lower;
};

bool agree(double above, double below, double scale) {
  const double gap = std::abs(above - below);
  return gap <= rounding_allowance * std::max(scale, std::abs(above)) &&
         gap <= std::numeric_limits<double>::max();
}

constexpr Index symmetric_tile = 48;

// Fills in a tile on or below the diagonal, and its mirror image. Returns whether the two agree.
// Memory is read and written in runs, so that only the tile in the cache is taken across.
bool average_tile(const Triangles& given, const Vector& scale, Index top, Index left,
                  Matrix& result) {
  using Tile =
      Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, symmetric_tile, symmetric_tile>;
  const Index rows = std::min(symmetric_tile, scale.size() - top);
  const Index columns = std::min(symmetric_tile, scale.size() - left);
  const auto read = [&](const Operand& from) {
    Tile tile(rows, columns);
    const bool down = std::abs(from.column_step) < std::abs(from.row_step);
    for (Index run = 0; run < (down ? columns : rows); ++run) {
      for (Index i = 0; down && i < rows; ++i) tile(i, run) = entry_of(from, left + run, top + i);
      for (Index j = 0; !down && j < columns; ++j) {
        tile(run, j) = entry_of(from, left + j, top + run);
      }
    }
    return tile;
  };
  Tile mean = read(given.upper);
  const Tile below = read(given.lower);
  bool sound = true;
  for (Index j = 0; j < columns; ++j) {
    if (top > left && (mean.col(j) - below.col(j)).cwiseAbs().sum() == 0) continue;
    for (Index i = top == left ? j : 0; i < rows; ++i) {
      sound = agree(mean(i, j), below(i, j), scale(top + i) * scale(left + j)) && sound;
      mean(i, j) += (below(i, j) - mean(i, j)) / 2;
    }
  }
  if (top == left) mirror_lower(mean);
  result.block(top, left, rows, columns) = mean;
  result.block(left, top, columns, rows) = mean.transpose();
  return sound;
}

[[noreturn]] void refuse_first_fault(std::string_view name, const Triangles& given,
                                     const Vector& scale, const Names& names) {
  const Index n = scale.size();
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n; ++j) {
      const double value = i < j ? given.at(i, j).first : given.at(i, j).second;
      if (std::isfinite(value)) continue;
      refuse(names.entry(name, i, j), " = ", value,
             " is not finite. Fill in the diagonal and at least one whole triangle.",
             i == j && std::isnan(value) ? " If it was computed from a column that is constant or "
                                           "empty, leave that column out."
                                         : "");
    }
  }
  for (Index i = 0; i < n; ++i) {
    for (Index j = i + 1; j < n; ++j) {
      const auto [above, below] = given.at(i, j);
      if (agree(above, below, scale(i) * scale(j))) continue;
      refuse(name, " is not symmetric: ", names.entry(name, i, j), " = ", above, ", but ",
             names.entry(name, j, i), " = ", below,
             ". Make them equal, or fill in one triangle only.");
    }
  }
  throw std::logic_error("A matrix changed while it was being read.");
}

// Sizes as shares of the largest variance: the largest error of cancellation that is believed, and
// the least that it can leave, short of 0.
constexpr double most_cancellation = 1e-4;
constexpr double least_cancellation = 1e-20;
constexpr double last_bit = std::numeric_limits<double>::epsilon();

// The least size of errors, in such shares, that would explain what is wrong with the entries.
double noise_in(const Matrix& cov) {
  const Vector scale = cov.diagonal().cwiseMax(0).cwiseSqrt();
  double noise = std::max(last_bit, -cov.diagonal().minCoeff());
  for (Index j = 0; j < cov.cols(); ++j) {
    for (Index i = 0; i < j; ++i) {
      const double beyond = std::abs(cov(i, j)) - scale(i) * scale(j);
      const bool is_rounding = agree(cov(i, j), cov(j, i), scale(i) * scale(j));
      noise = std::max({noise, is_rounding ? 0 : std::abs(cov(i, j) - cov(j, i)), beyond});
    }
  }
  return noise;
}

// Whether row i holds something that only cancellation explains.
bool shows_cancellation(const Matrix& cov, Index i, double noise) {
  const double variance = cov(i, i);
  const double small = std::max(100 * noise, 1e-9);
  if (variance > small) return false;
  if (variance > 0 && variance < least_cancellation) return false;
  if (variance < -least_cancellation && noise < 1e-9) return true;
  double largest_link = 0;
  for (Index j = 0; j < cov.cols(); ++j) {
    if (cov(j, j) <= small) continue;
    const double own_rounding = 1e3 * last_bit * std::sqrt(std::abs(variance) * cov(j, j));
    const double asymmetry = std::abs(cov(i, j) - cov(j, i));
    if (asymmetry > own_rounding && asymmetry < 1e3 * last_bit) return true;
    largest_link = std::max({largest_link, std::abs(cov(i, j)), std::abs(cov(j, i))});
  }
  // A true covariance with a large variable would be near the root of the variance.
  return largest_link > 0 && largest_link <= 100 * std::max(variance, noise);
}

}  // namespace

Matrix checked_symmetric(std::string_view name, Operand matrix, const Names& names,
                         const Workers& workers) {
  const Index n = matrix.rows;
  if (n != matrix.columns) refuse(name, " is ", n, " x ", matrix.columns, ", but must be square.");
  const Triangles given(matrix);
  Vector scale(n);
  for (Index i = 0; i < n; ++i) scale(i) = std::sqrt(std::abs(entry_of(matrix, i, i)));

  Matrix result = blank_matrix(n, n);
  std::vector<char> faulty(ceil_div(n, symmetric_tile), 0);
  workers.worth(2.0 * static_cast<double>(n * n))
      .run_blocks(n, symmetric_tile, [&](Index left, Index, int) {
        for (Index top = left; top < n; top += symmetric_tile) {
          if (!average_tile(given, scale, top, left, result)) faulty[left / symmetric_tile] = 1;
        }
      });
  if (std::ranges::count(faulty, 1) > 0) refuse_first_fault(name, given, scale, names);
  return result;
}

void check_not_per_cent(std::string_view name, const Matrix& matrix) {
  if (matrix.size() > 0 && ((matrix.diagonal().array() - 100).abs() < 1e-3).all()) {
    refuse(name, " has 100 on its diagonal, so it seems to be in per cent. Divide it by 100.");
  }
}

std::optional<Matrix> without_cancellation_errors(const Matrix& cov, const Workers& workers) {
  const Index n = cov.rows();
  const double unit = cov.diagonal().maxCoeff();
  const Triangles given(cov);
  Matrix shares(n, n);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i <= j; ++i) std::tie(shares(i, j), shares(j, i)) = given.at(i, j);
  }
  shares /= unit;
  if (!(unit > 0) || !shares.allFinite()) return std::nullopt;
  const double noise = noise_in(shares);
  bool traced = false;
  for (Index i = 0; i < n && !traced; ++i) traced = shows_cancellation(shares, i, noise);
  if (!traced || noise > most_cancellation) return std::nullopt;

  // A variable whose whole row is noise is a constant. The others get the least ridge that serves.
  Matrix clean = (shares + shares.transpose()) / 2;
  Vector varies = Vector::Ones(n);
  for (Index i = 0; i < n; ++i) {
    if (clean.col(i).cwiseAbs().maxCoeff() <= std::max(100 * last_bit, 10 * noise)) varies(i) = 0;
  }
  clean = varies.asDiagonal() * clean * varies.asDiagonal();
  for (const double ridge : {0.0, 4 * noise, 40 * noise, 400 * noise, 1e-11, 1e-9}) {
    if (ridge > 10 * most_cancellation) continue;
    Matrix trial = clean;
    trial.diagonal().array() += ridge * varies.array() + (1 - varies.array());
    if (!factorise_in_place(trial, workers)) continue;
    clean.diagonal() += ridge * varies;
    break;
  }
  return unit * clean;
}

}  // namespace variates::detail
