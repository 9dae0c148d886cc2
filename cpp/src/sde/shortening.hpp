#pragma once

#include <vector>

#include "sde/bias.hpp"

namespace variates::detail {

/// By what factor the biases of one trial ask its steps to be shortened.
struct Shortening {
  /// A bias is taken to be in proportion to the step over at most this factor.
  static constexpr double most_factor = 16;

  double steps;       // of a path in the trial
  double most_steps;  // that a path can be given

  /// Whether biases fall only with the root of the step.
  bool is_slow;

  /// Whether the trial only confirms steps that an earlier one has chosen. If not, what it can't
  /// rule out counts too.
  bool confirms;

  bool aims_at_values;

  /// 0 for a bias that doesn't count.
  [[nodiscard]] double factor(const Bias& bias) const;
  [[nodiscard]] double largest_factor(const std::vector<Bias>& biases) const;

  /// That which a bias of this size would need, without any limit.
  [[nodiscard]] double proportional_factor(double size, const Bias& bias) const;

  /// Whether a bias is so large that another trial must show what shorter steps do to it.
  [[nodiscard]] bool is_out_of_proportion(const Bias& bias) const;

  /// Whether more paths could hardly change the factors.
  [[nodiscard]] bool is_settled(const std::vector<Bias>& biases) const;
};

/// Whether a trial shows the bias to be above the aim.
bool is_shown(const Bias& bias);

}  // namespace variates::detail
