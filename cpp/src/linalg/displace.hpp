#pragma once

#include <span>

#include "core/parallel.hpp"
#include "linalg/standardised.hpp"

namespace variates::detail {

/// Sets `to` = Y + Y step, where Y is `from` standardised. The two may be the same matrix.
///
/// Y step is computed in single precision, at twice the speed, and added to Y in double precision.
/// Its error is thus relative to the size of the move, which shrinks as an iteration converges.
///
/// `offsets` is empty or has an entry a column: null, or values to add to that column.
void displace(const ConstSampleRef& from, const Standardisation& standard, const Matrix& step,
              std::span<float* const> offsets, SampleRef to, const Workers& workers);

}  // namespace variates::detail
