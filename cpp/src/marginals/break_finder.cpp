#include "marginals/break_finder.hpp"

#include <algorithm>
#include <cmath>

namespace variates::detail {

// A jump holds most of the rise, and the gaps beside it show nothing like it.
std::optional<int> node_before_jump(const NodeValues& values) {
  const auto rise = [&](int k) {
    return k >= 0 && k + 1 < fit_nodes ? std::abs(values[k + 1] - values[k]) : 0;
  };
  for (int i = 0; i + 1 < fit_nodes; ++i) {
    if (rise(i) > 50 * std::max(rise(i - 1), rise(i + 1)) &&
        rise(i) >= (values.back() - values.front()) / 2) {
      return i;
    }
  }
  return std::nullopt;
}

// A kink makes a lone peak in the divided differences. Noise and steep tails make theirs at an end,
// where the nodes are closest, so a peak there must stand out further.
std::optional<int> node_before_kink(const NodeValues& scores, const NodeValues& values) {
  constexpr int order = 5;
  constexpr int count = fit_nodes - order;
  NodeValues differences = values;
  for (int k = 1; k <= order; ++k) {
    for (int i = 0; i + k < fit_nodes; ++i) {
      differences[i] = (differences[i + 1] - differences[i]) / (scores[i + k] - scores[i]);
    }
  }
  int peak = 0;
  for (int i = 0; i < count; ++i) {
    differences[i] = std::abs(differences[i]);
    if (differences[i] > differences[peak]) peak = i;
  }
  const double contrast = peak == 0 || peak == count - 1 ? 100 : 4;
  for (int i = 0; i < count; ++i) {
    const bool is_apart = std::abs(i - peak) >= order - 1;
    if (is_apart && !(contrast * differences[i] < differences[peak])) return std::nullopt;
  }
  return peak + order / 2;
}

}  // namespace variates::detail
