#pragma once

#include "core/buffer.hpp"
#include "core/simd.hpp"

namespace variates::detail {

/// Regresses the last of some variables on the others, by a Cholesky factor of their covariances.
/// Each lane of a register has a matrix of its own.
template <class T>
class LaneRegression {
 public:
  using Pack = simd::Pack<T>;

  /// There are `most` others, which is one less than a multiple of 4.
  LaneRegression(Index most, T ridge)
      : most_(most), ridge_(ridge), lower_(row_start(most + 1)), inverses_(most + 1) {}

  /// Where the covariances of the variable i with those up to it are to be written.
  [[nodiscard]] Pack* row(Index i) { return &lower_[row_start(i)]; }

  /// In each lane, only the first `counts` of the others count. It overwrites the covariances.
  void solve(Pack counts);

  [[nodiscard]] Pack weight(Index k) const { return lower_[row_start(most_) + k]; }
  [[nodiscard]] Pack deviation() const { return deviation_; }

  /// Whether any call has met a variance, given the variables before, that is below `least`.
  [[nodiscard]] bool has_pivot_below(T least) const { return simd::any(least_pivot_ < least); }

 private:
  static constexpr Index row_start(Index i) { return i * (i + 1) / 2; }

  void eliminate(Index first_row);
  void factorise_corner(Index first_row, Pack counts);

  Index most_;
  T ridge_;
  Buffer<Pack> lower_;     // the covariances row by row, and then their factor
  Buffer<Pack> inverses_;  // of its diagonal; 0 for a variable that is left out
  Pack deviation_{};
  Pack least_pivot_ = simd::broadcast<T>(1);
};

template <class T>
void LaneRegression<T>::solve(Pack counts) {
  for (Index i = 0; i <= most_; ++i) row(i)[i] += ridge_;
  for (Index first_row = 0; first_row <= most_; first_row += 4) {
    eliminate(first_row);
    factorise_corner(first_row, counts);
  }
  // The weights are found two at a time, from the last. The first is left over.
  Pack* const weights = row(most_);
  for (Index i = most_ - 1; i > 0; i -= 2) {
    const Pack* const upper = row(i - 1);
    const Pack* const own = row(i);
    const Pack second = weights[i] *= inverses_[i];
    const Pack first = simd::fma<T>(-second, own[i - 1], weights[i - 1]) * inverses_[i - 1];
    weights[i - 1] = first;
    for (Index k = 0; k < i - 1; ++k) {
      weights[k] = simd::fma<T>(-first, upper[k], simd::fma<T>(-second, own[k], weights[k]));
    }
  }
  weights[0] *= inverses_[0];
}

// Finds the factor's entries in four rows, up to their corner on the diagonal, two columns at a
// time.
template <class T>
void LaneRegression<T>::eliminate(Index first_row) {
  const std::array rows{row(first_row), row(first_row + 1), row(first_row + 2), row(first_row + 3)};
  for (Index column = 0; column < first_row; column += 2) {
    const Pack* const first = row(column);
    const Pack* const second = row(column + 1);
    std::array<std::array<Pack, 2>, 4> sums;
#pragma GCC unroll 4
    for (Index r = 0; r < 4; ++r) sums[r] = {rows[r][column], rows[r][column + 1]};
    for (Index k = 0; k < column; ++k) {
#pragma GCC unroll 4
      for (Index r = 0; r < 4; ++r) {
        sums[r][0] = simd::fma<T>(-rows[r][k], first[k], sums[r][0]);
        sums[r][1] = simd::fma<T>(-rows[r][k], second[k], sums[r][1]);
      }
    }
    const std::array inverses{inverses_[column], inverses_[column + 1]};
    const Pack link = second[column];
#pragma GCC unroll 4
    for (Index r = 0; r < 4; ++r) {
      const Pack own = rows[r][column] = sums[r][0] * inverses[0];
      rows[r][column + 1] = simd::fma<T>(-own, link, sums[r][1]) * inverses[1];
    }
  }
}

// The same for that corner. A variable is left out if those before fix it, or if it is beyond its
// lane's count.
template <class T>
void LaneRegression<T>::factorise_corner(Index first_row, Pack counts) {
  const std::array rows{row(first_row), row(first_row + 1), row(first_row + 2), row(first_row + 3)};
  std::array<std::array<Pack, 4>, 4> sums;
#pragma GCC unroll 4
  for (Index r = 0; r < 4; ++r) {
    for (Index c = 0; c <= r; ++c) sums[r][c] = rows[r][first_row + c];
  }
  for (Index k = 0; k < first_row; ++k) {
#pragma GCC unroll 4
    for (Index r = 0; r < 4; ++r) {
#pragma GCC unroll 4
      for (Index c = 0; c <= r; ++c) sums[r][c] = simd::fma<T>(-rows[r][k], rows[c][k], sums[r][c]);
    }
  }
#pragma GCC unroll 4
  for (Index c = 0; c < 4; ++c) {
    const Index i = first_row + c;
    const Pack pivot = sums[c][c];
    const auto counts_here = counts > static_cast<T>(i == most_ ? -1 : i);
    least_pivot_ = counts_here & (pivot < least_pivot_) ? pivot : least_pivot_;
    const auto is_free = pivot > ridge_ / 2;
    deviation_ = is_free ? pivot : simd::broadcast(ridge_ / 2);
    for (Index lane = 0; lane < simd::lanes<T>; ++lane) {
      deviation_[lane] = std::sqrt(deviation_[lane]);
    }
    const Pack inverse = inverses_[i] = counts_here & is_free ? 1 / deviation_ : Pack{};
#pragma GCC unroll 4
    for (Index r = c + 1; r < 4; ++r) {
      const Pack own = rows[r][i] = sums[r][c] * inverse;
      for (Index k = c + 1; k <= r; ++k) sums[r][k] = simd::fma<T>(-own, rows[k][i], sums[r][k]);
    }
  }
}

}  // namespace variates::detail
