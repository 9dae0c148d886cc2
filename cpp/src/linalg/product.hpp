#pragma once

#include <cstdint>

#include "core/parallel.hpp"
#include "variates/core/types.hpp"

// Threaded matrix products. Eigen's own needs OpenMP for that, and sums in an order that depends on
// the sizes of the caches and of the blocks; here each entry is summed in one fixed order.
namespace variates::detail {

using MatrixRef = Eigen::Ref<Matrix>;

/// A view of a matrix, a block of one, or the transpose of either.
struct Operand {
  template <class Derived>
  Operand(const Eigen::MatrixBase<Derived>& matrix)
      : data(matrix.derived().data()),
        rows(matrix.rows()),
        columns(matrix.cols()),
        row_step(matrix.derived().rowStride()),
        column_step(matrix.derived().colStride()) {}

  const double* data;
  Index rows;
  Index columns;
  Index row_step;
  Index column_step;
};

/// With `lower`, the entries above the diagonal are left with any values.
enum class Entries : std::uint8_t { all, lower };

/// sum += factor a b
void add_product(MatrixRef sum, double factor, Operand a, Operand b, const Workers& workers,
                 Entries wanted = Entries::all);

/// a b
Matrix product(Operand a, Operand b, const Workers& workers);

/// a aᵀ, exactly symmetric.
Matrix outer_square(const Matrix& a, const Workers& workers);

/// Copies the triangle below the diagonal to the one above it.
void mirror_lower(MatrixRef square);

/// A matrix that is not filled in yet, on huge pages if it is large.
Matrix blank_matrix(Index rows, Index columns);

}  // namespace variates::detail
