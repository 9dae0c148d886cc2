#include "norta/archimedean/generator.hpp"

#include <array>

#include "core/checks.hpp"
#include "norta/archimedean/derivative.hpp"
#include "norta/archimedean/families.hpp"
#include "norta/archimedean/logarithms.hpp"

namespace variates::detail {
namespace {

constexpr double largest_theta = 1e6;

// So near its independent end, θ changes no probability above 1e-40 by more than rounding does.
bool is_independent_theta(ArchimedeanFamily family, double theta) {
  return std::abs(theta - theta_range(family).independent) < 1e-20;
}

bool is_at_an_edge(Level u, Level v) {
  return std::min({u.below, u.above, v.below, v.above}) < least_tail_level;
}

void check_theta(ArchimedeanFamily family, double theta) {
  const auto [lowest, independent, highest] = theta_range(family);
  if (lowest <= theta && theta <= highest) return;
  refuse("theta = ", theta, " is outside [", lowest, ", ", highest, "], the range of the \"",
         family_name(family), "\" copula, in which ", independent, " is independence. ",
         theta < lowest && lowest == independent
             ? "For negative dependence, use Frank's copula, the Gaussian or a t copula."
             : "Give a value within it.");
}

}  // namespace

std::string_view family_name(ArchimedeanFamily family) {
  constexpr std::array<std::string_view, 4> names{"clayton", "gumbel", "frank", "joe"};
  return names[static_cast<std::size_t>(family)];
}

ThetaRange theta_range(ArchimedeanFamily family) {
  if (family == ArchimedeanFamily::frank) return {-largest_theta, 0, largest_theta};
  const double independent = family == ArchimedeanFamily::clayton ? 0 : 1;
  return {independent, independent, largest_theta};
}

std::unique_ptr<const Generator> make_generator(ArchimedeanFamily family, double theta) {
  check_theta(family, theta);
  if (is_independent_theta(family, theta)) return independent_generator(family, theta);
  constexpr std::array makers{clayton_generator, gumbel_generator, frank_generator, joe_generator};
  return makers[static_cast<std::size_t>(family)](theta);
}

bool Generator::is_independent() const { return is_independent_theta(family_, theta_); }

double Generator::excess(Level u, Level v) const {
  if (is_at_an_edge(u, v)) return 0;
  return is_negative() ? -positive_excess(u, v.mirrored()) : positive_excess(u, v);
}

Quadrants Generator::quadrants(Level u, Level v) const {
  if (is_at_an_edge(u, v)) {
    return {u.below * v.below, u.below * v.above, u.above * v.below, u.above * v.above};
  }
  v = v.mirrored(is_negative());
  const double first = log_inverse(u);
  const double second = log_inverse(v);
  const double below = at_log(logs::sum(first, second)).below;
  const double only_first = drop(u, first, second);
  const double only_second = drop(v, second, first);
  const double above = u.above * v.above + positive_excess(u, v);
  return is_negative() ? Quadrants{only_first, below, above, only_second}
                       : Quadrants{below, only_first, only_second, above};
}

double Generator::log_density(Level u, Level v) const {
  if (is_independent()) return 0;
  return positive_log_density(u.inside(), v.inside().mirrored(is_negative()));
}

Level Generator::conditional(Level u, Level v) const {
  if (v.below == 0 || v.above == 0) return v;
  const double log_h = log_inverse(v.inside().mirrored(is_negative()));
  const double decline = Derivative(*this, 1).decline(log_inverse(u.inside()), log_h);
  return Level::of_logarithm(-decline).mirrored(is_negative());
}

Level Generator::conditional_quantile(Level u, Level probability) const {
  if (probability.below == 0 || probability.above == 0) return probability;
  const double decline = -probability.inside().mirrored(is_negative()).log_below();
  const double log_h = Derivative(*this, 1).log_step(log_inverse(u.inside()), decline);
  return at_log(log_h).mirrored(is_negative());
}

double Generator::kendall() const {
  return is_negative() ? -positive_kendall() : positive_kendall();
}

}  // namespace variates::detail
