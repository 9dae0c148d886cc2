#include "marginals/probes.hpp"

#include <cmath>
#include <numbers>

#include "core/lasting.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// The probes are at even steps of the angle whose squared sine is the probability.
constexpr double probe_step = 0.00099;

}  // namespace

std::span<const double> probe_scores() {
  static const auto& all = lasting([] {
    const int count = static_cast<int>(std::ceil(std::numbers::pi / 2 / probe_step));
    std::vector<double> scores(count);
    for (int k = 0; k < count; ++k) {
      scores[k] = normal_quantile(std::pow(std::sin(std::numbers::pi / 2 * (k + 0.5) / count), 2));
    }
    return scores;
  }());
  return all;
}

}  // namespace variates::detail
