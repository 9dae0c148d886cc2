#pragma once

#include <memory>

#include "marginals/law.hpp"

namespace variates::detail {

/// A smooth law on just 16 cells. With AVX-512 a coefficient of all the cells is two registers, and
/// one shuffle looks it up for eight scores. Empty for other laws and instruction sets.
ScoreMap register_table(const std::shared_ptr<const Law>& law);

}  // namespace variates::detail
