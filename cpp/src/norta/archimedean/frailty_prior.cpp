// The mixer of each family:
//
//   Clayton  log(θ V), and the exponential W is not used
//   Gumbel   the logit of x / π, for the uniform angle x of Kanter's formula
//   Frank    a uniform on (0, θ); V is geometric with the chance exp(-mixer) of stopping
//   Joe      the logit of that chance, which is beta(1/θ, 1 - 1/θ)
#include "norta/archimedean/frailty_prior.hpp"

#include "norta/archimedean/logarithms.hpp"

namespace variates::detail {
namespace {

// No condition is rarer than exp(-deepest_condition), with room to spare.
constexpr double deepest_condition = 800;

// Of 1 + floor(e^x).
double log_count_at(double x) { return x > 36 ? x : std::log1p(std::floor(std::exp(x))); }

// e^x - 1 - x
double exp_remainder(double x) {
  if (std::abs(x) > 1e-4) return (x < 1 ? std::expm1(x) : tamed_exp(x) - 1) - x;
  return x * x * (0.5 + x * (1.0 / 6 + x / 24));
}

}  // namespace

FrailtyPrior::FrailtyPrior(const Generator& generator, double resolution)
    : family_(generator.family()), theta_(std::abs(generator.theta())) {
  const double far = deepest_condition * (theta_ + 1);
  lowest_ = {-far, -60};
  highest_ = {40, 25};
  if (family_ == ArchimedeanFamily::frank) {
    lowest_[0] = 0;
    highest_[0] = theta_;
  } else if (family_ == ArchimedeanFamily::joe) {
    highest_[0] = 60 * theta_ / (theta_ - 1);
  } else if (family_ == ArchimedeanFamily::gumbel) {
    lowest_ = {-60, -deepest_condition};
    highest_[0] = deepest_condition;
    // The narrower of the likelihood and the exponential's density should run along an axis.
    if (theta_ - 1 > resolution) {
      lowest_[1] = at({lowest_[0], highest_[1]}).log_frailty;
      highest_[1] = at({highest_[0], -deepest_condition}).log_frailty;
      is_sheared_ = true;
    }
  }
}

// log V at W = 1
double FrailtyPrior::kanter_logarithm(double mixer) const {
  const double log_u = -logs::softplus(-mixer);
  const double log_rest = -logs::softplus(mixer);
  const auto log_sine = [u = std::exp(log_u), rest = std::exp(log_rest)](double share,
                                                                         double other) {
    return std::log(std::sin(std::numbers::pi * std::min(share * u, other + share * rest)));
  };
  const double whole =
      log_rest < logs::negligible ? std::log(std::numbers::pi) + log_rest : log_sine(1, 0);
  const double index = 1 / theta_;
  const double other = (theta_ - 1) / theta_;
  return log_sine(index, other) - whole + (theta_ - 1) * (log_sine(other, index) - whole);
}

FrailtyPrior::Point FrailtyPrior::at(const Coordinates& coordinates) const {
  const auto [mixer, second] = coordinates;
  if (family_ == ArchimedeanFamily::clayton) return {mixer, 0, mixer - std::log(theta_)};
  if (family_ == ArchimedeanFamily::gumbel) {
    const double middle = kanter_logarithm(mixer);
    return is_sheared_ ? Point{mixer, (middle - second) / (theta_ - 1), second}
                       : Point{mixer, second, middle - (theta_ - 1) * second};
  }
  // A geometric variable is 1 + floor(W / rate), for the rate -log(1 - its chance of stopping).
  const double log_rate = family_ == ArchimedeanFamily::frank ? logs::exponential_quantile(-mixer)
                          : mixer < logs::negligible          ? mixer
                                                              : std::log(logs::softplus(mixer));
  return {mixer, second, log_count_at(second - log_rate)};
}

double FrailtyPrior::mixer_log_density(double mixer) const {
  if (family_ == ArchimedeanFamily::clayton) return -exp_remainder(mixer) / theta_;
  if (family_ == ArchimedeanFamily::frank) return 0;
  const double below = logs::softplus(-mixer);
  const double above = logs::softplus(mixer);
  return family_ == ArchimedeanFamily::gumbel ? -below - above
                                              : -(below + (theta_ - 1) * above) / theta_;
}

double FrailtyPrior::exponential_log_density(double log_exponential) const {
  return family_ == ArchimedeanFamily::clayton ? 0 : log_exponential - tamed_exp(log_exponential);
}

double FrailtyPrior::mixer_mode() const {
  return family_ == ArchimedeanFamily::joe ? -std::log(theta_ - 1) : 0;
}

}  // namespace variates::detail
