#include "sde/shortening.hpp"

#include <algorithm>
#include <cmath>

namespace variates::detail {
namespace {

// Steps are chosen so that a bias and 2.5 of its standard errors come to the aim. The rest of the
// promised 2% is left for a bias that is not quite in proportion to the step.
constexpr double bias_aim = 0.014;
constexpr double aim_without_error = 0.011;
constexpr double course_aim = 0.15;

// A bias that a trial can neither show nor rule out shortens the steps by at most this factor, or
// until there are so many.
constexpr double most_unsure_factor = 8;
constexpr double most_unsure_steps = 1024;

// A value without a spread is made accurate beside itself only while a path takes so few steps.
constexpr double most_steps_for_value = 1 << 17;

// Beyond so many steps, trials take long, and a bias out of proportion gets a smaller factor.
constexpr double many_steps = 1e5;

double aim_of(const Bias& bias) {
  if (bias.of == Bias::Of::course) return course_aim;
  return bias.error > 1e-6 ? bias_aim : aim_without_error;
}

}  // namespace

bool is_shown(const Bias& bias) {
  return bias.size > std::max(aim_of(bias) + 1.5 * bias.error, 4 * bias.error);
}

// With order 1/2, the bias is 1.7 times what order 1 makes of the same difference.
double Shortening::proportional_factor(double size, const Bias& bias) const {
  return is_slow ? std::pow(1.7 * size / aim_of(bias), 2) : size / aim_of(bias);
}

bool Shortening::is_out_of_proportion(const Bias& bias) const {
  return is_shown(bias) && bias.of != Bias::Of::value &&
         proportional_factor(bias.size, bias) > (bias.of == Bias::Of::course ? 4 : most_factor);
}

double Shortening::factor(const Bias& bias) const {
  if ((confirms || bias.of == Bias::Of::course) && !is_shown(bias)) return 0;
  if (is_out_of_proportion(bias)) return steps < many_steps ? most_factor : 4;
  const double wanted = proportional_factor(bias.size + 2.5 * bias.error, bias);
  if (bias.of == Bias::Of::value) {
    const double room = most_steps_for_value / steps;
    return aims_at_values && room >= 2 ? std::min({wanted, room, most_factor}) : 0;
  }
  const double unsure = std::clamp(most_steps / steps / 1.5, 1.0, most_unsure_factor);
  return std::min(wanted,
                  std::max(is_shown(bias) ? most_factor : unsure, most_unsure_steps / steps));
}

double Shortening::largest_factor(const std::vector<Bias>& biases) const {
  double most = 0;
  for (const Bias& bias : biases) most = std::max(most, factor(bias));
  return most;
}

bool Shortening::is_settled(const std::vector<Bias>& biases) const {
  double certain = 1;
  double possible = 0;
  for (const Bias& bias : biases) {
    if (bias.of == Bias::Of::value || bias.of == Bias::Of::course) continue;
    certain = std::max(certain, (bias.size - 2 * bias.error) / bias_aim);
    possible = std::max(possible, (bias.size + (confirms ? 1.5 : 2.5) * bias.error) / bias_aim);
  }
  return certain > most_factor || (possible < 1.5 * certain && (!confirms || certain == 1)) ||
         (confirms && std::ranges::any_of(biases, is_shown));
}

}  // namespace variates::detail
