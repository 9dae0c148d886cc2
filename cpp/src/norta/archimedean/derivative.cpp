#include "norta/archimedean/derivative.hpp"

#include "norta/archimedean/logarithms.hpp"
#include "numerics/roots.hpp"

namespace variates::detail {

Derivative::Derivative(const Generator& generator, int order) : generator_(&generator) {
  while (order_ < order) raise();
}

double Derivative::largest_term(double stretch) const {
  double largest = -HUGE_VAL;
  for (const auto& [log_weight, power] : terms_) {
    largest = std::max(largest, log_weight - power * stretch);
  }
  return largest;
}

double Derivative::log_at(double log_t) const {
  const Generator::Place at = generator_->place(log_t);
  const double largest = largest_term(at.stretch);
  double total = 0;
  for (const auto& [log_weight, power] : terms_) {
    total += std::exp(log_weight - power * at.stretch - largest);
  }
  return largest + std::log(total) - at.decay;
}

// Leaves out the terms that can't matter to a decline of up to `reach`.
void Derivative::find_shares(double stretch, double reach) {
  const double largest = largest_term(stretch);
  double total = 0;
  shares_.clear();
  for (const auto& [log_weight, power] : terms_) {
    const double logarithm = log_weight - power * stretch - largest;
    if (logarithm < -reach - 90) continue;
    shares_.push_back({std::exp(logarithm), logarithm, power});
    total += shares_.back().value;
  }
  const double log_total = std::log(total);
  for (Share& share : shares_) {
    share.value /= total;
    share.logarithm -= log_total;
  }
}

double Derivative::decline_after(const Generator::Place& from, double growth) const {
  const double decay = generator_->decay_after(from, growth);
  if (shares_.size() == 1) return decay + shares_[0].power * growth;
  double lost = 0;
  double largest = -HUGE_VAL;
  for (const Share& share : shares_) {
    lost -= share.value * std::expm1(-share.power * growth);
    largest = std::max(largest, share.logarithm - share.power * growth);
  }
  if (lost < 0.9) return decay - std::log1p(-lost);
  double left = 0;
  for (const Share& share : shares_) {
    left += std::exp(share.logarithm - share.power * growth - largest);
  }
  return decay - largest - std::log(left);
}

double Derivative::decline(double log_t, double log_h) {
  const Generator::Place from = generator_->place(log_t);
  const double log_gain = generator_->has_counted_frailty()
                              ? std::exp(log_h) + logs::exponential_cdf_at_log(log_h)
                              : log_h;
  find_shares(from.stretch, -std::log(least_tail_level));
  return decline_after(from, logs::softplus(log_gain - from.anchor));
}

double Derivative::log_step(double log_t, double decline) {
  const Generator::Place from = generator_->place(log_t);
  find_shares(from.stretch, decline);
  const auto miss = [&](double log_growth) {
    return std::log(std::clamp(decline_after(from, std::exp(log_growth)) / decline, 1e-300, 1e300));
  };
  // The decline is in proportion to the growth of the stretch while that is small.
  constexpr double lowest = -744;
  constexpr double highest = 25;
  const double near = std::log(decline) - 10;
  const double start = std::clamp(near - miss(near), lowest + 1, highest - 1);
  const double tolerance = 4e-16 * (4 + std::abs(start));
  const double growth =
      std::exp(find_root(miss, {RootFinder::secant, lowest, highest, start, tolerance, tolerance}));
  const double log_gain = from.anchor + logs::expm1(growth);
  if (!generator_->has_counted_frailty() || log_gain < logs::negligible) return log_gain;
  return std::log(logs::softplus(log_gain));
}

}  // namespace variates::detail
