#include "norta/row_inputs.hpp"

#include "core/checks.hpp"
#include "core/simd.hpp"

namespace variates::detail {

void check_uniform_columns(const Eigen::Ref<const RowMatrix>& u, Index variables, Index each) {
  if (u.cols() == each * variables) return;
  refuse("u has ", u.cols(), " columns, but needs ", each * variables, ": ",
         each == 1 ? "one" : "two", " for each variable.");
}

void check_normal_columns(const Eigen::Ref<const RowMatrix>& z, Index variables) {
  if (z.cols() == variables) return;
  refuse("z has ", z.cols(), " columns, but needs one for each of ", variables, " variables.");
}

void check_output_columns(Index out, Index variables) {
  if (out == variables) return;
  refuse("The output has ", out, " columns, but needs one for each of ", variables, " variables.");
}

void check_output_rows(Index out, Index in) {
  if (out != in) refuse("The output has ", out, " rows, but needs as many as u, ", in, ".");
}

void check_uniforms(const Eigen::Ref<const RowMatrix>& u, Index first, Index count) {
  const auto block = u.middleRows(first, count).array();
  if ((block >= 0).all() && (block <= 1).all()) return;
  for (Index i = first; i < first + count; ++i) {
    for (Index j = 0; j < u.cols(); ++j) {
      if (!(u(i, j) >= 0 && u(i, j) <= 1)) {
        check_between(text("The uniform u[", i, ", ", j, "]"), u(i, j), 0, 1);
      }
    }
  }
}

void check_normals(const Eigen::Ref<const RowMatrix>& z, Index first, Index count) {
  for (Index i = first; i < first + count; ++i) {
    if (z.row(i).allFinite()) continue;
    check_finite(text("Row ", i, " of z"), {z.row(i).data(), static_cast<std::size_t>(z.cols())});
  }
}

}  // namespace variates::detail
