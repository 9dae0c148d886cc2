#pragma once

#include <span>

#include "norta/archimedean/generator.hpp"

namespace variates::detail {

/// Replaces each log t with the normal score of ψ(t), or of 1 - ψ(t) if it is mirrored. This is
/// Generator::at_log() for whole registers.
void scores_at_logs(const Generator& generator, bool is_mirrored, std::span<double> values);

}  // namespace variates::detail
