#pragma once

#include <span>
#include <vector>

#include "core/function_ref.hpp"
#include "core/parallel.hpp"

namespace variates::detail {

/// A batch of ascending scores. The weights come as square roots, so that a heavy tail's squared
/// values times its tiny weights can be formed without overflow.
using QuadratureBatch =
    FunctionRef<void(std::span<const double> scores, std::span<const double> root_weights)>;

/// Visits the nodes of a rule for E f(Z), with Z standard normal, that is accurate to about 1e-13
/// for any f that is smooth between the ascending `breaks`. No node lies on a break.
/// `widest` is the longest stretch that one panel of eight nodes may cover. Two nodes serve one
/// shorter than `narrow`, which by default is a five-hundredth of that.
void for_each_node(std::span<const double> breaks, const Workers& workers, QuadratureBatch visit,
                   double widest = 0.5, double narrow = 0);

/// The same for an f that is constant up to and at each break: one node a step, which is its end.
void for_each_step(std::span<const double> breaks, const Workers& workers, QuadratureBatch visit);

std::vector<double> merged(std::span<const double> a, std::span<const double> b);

/// The breaks of z ↦ f(-z).
std::vector<double> mirrored(std::vector<double> breaks);

}  // namespace variates::detail
