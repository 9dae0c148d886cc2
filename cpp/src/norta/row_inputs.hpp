#pragma once

#include <cstdint>

#include "variates/core/types.hpp"

// Checks of the uniforms or normals that stand for a model's rows.
namespace variates::detail {

enum class RowInput : std::uint8_t { uniforms, normals };

/// Of the shapes, for `each` uniforms a variable.
void check_uniform_columns(const Eigen::Ref<const RowMatrix>& u, Index variables, Index each = 1);
void check_normal_columns(const Eigen::Ref<const RowMatrix>& z, Index variables);
void check_output_columns(Index out, Index variables);
void check_output_rows(Index out, Index in);

/// Of the values in `count` rows from `first` on.
void check_uniforms(const Eigen::Ref<const RowMatrix>& u, Index first, Index count);
void check_normals(const Eigen::Ref<const RowMatrix>& z, Index first, Index count);

}  // namespace variates::detail
