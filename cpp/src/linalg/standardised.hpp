#pragma once

#include "variates/core/types.hpp"

namespace variates::detail {

/// Column j is read as (value - centre[j]) * scale[j]. A constant column has scale 0.
struct Standardisation {
  Vector centre;
  Vector scale;
};

using SampleRef = Eigen::Ref<Matrix>;
using ConstSampleRef = Eigen::Ref<const Matrix>;

}  // namespace variates::detail
