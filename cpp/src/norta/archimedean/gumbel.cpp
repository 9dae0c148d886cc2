// Gumbel's generator, ψ(t) = exp(-t^α) with α = 1/θ. The frailty is positive stable, of index α.
#include "norta/archimedean/families.hpp"
#include "norta/archimedean/logarithms.hpp"

namespace variates::detail {
namespace {

class GumbelGenerator final : public Generator {
 public:
  GumbelGenerator(ArchimedeanFamily named, double stated, double power)
      : Generator(named, stated), power_(power) {}

  [[nodiscard]] double log_inverse(Level u) const override {
    return power_ * std::log(-u.log_below());
  }

  [[nodiscard]] Level at_log(double log_t) const override {
    return Level::of_logarithm(-std::exp(log_t / power_));
  }

  [[nodiscard]] Place place(double log_t) const override {
    return {std::exp(log_t / power_), log_t, log_t};
  }

  [[nodiscard]] double decay_after(const Place& from, double growth) const override {
    return growth < power_ ? from.decay * std::expm1(growth / power_)
                           : std::exp((from.stretch + growth) / power_) - from.decay;
  }

  // Term j of order k is ψ(t) t^(α j - k), for j from 1 to k.
  void differentiate(std::vector<Term>& terms, int order) const override {
    const double log_index = -std::log(power_);
    terms.push_back({-HUGE_VAL, 0});
    for (int j = order + 1; j >= 1; --j) {
      Term& term = terms[j - 1];
      const double before = j > 1 ? terms[j - 2].log_weight : (order == 0 ? 0 : -HUGE_VAL);
      term = {logs::sum(log_index + before, term.log_weight + std::log(term.power)),
              (order + 1 - j) + j * positive_kendall()};
    }
  }

 private:
  // With a = -log u, b = -log v and their shares p and q of a + b,
  // log(C / (u v)) = (a + b) (1 - (p^θ + q^θ)^(1/θ)).
  [[nodiscard]] double positive_excess(Level u, Level v) const override {
    const auto [low, high] = std::minmax({-u.log_below(), -v.log_below()});
    const double total = low + high;
    const double log_p = -std::log1p(low / high);
    const double log_q = std::log(low / total);
    const double change =
        (high * std::expm1((power_ - 1) * log_p) + low * std::expm1((power_ - 1) * log_q)) / total;
    const double log_sum =
        change > -0.5 ? std::log1p(change) : logs::sum(power_ * log_p, power_ * log_q);
    const double log_ratio = -total * std::expm1(log_sum / power_);
    return std::exp(log_ratio - total) * -std::expm1(-log_ratio);
  }

  [[nodiscard]] double positive_log_density(Level u, Level v) const override {
    const auto [low, high] = std::minmax({-u.log_below(), -v.log_below()});
    const double log_share = std::log(low / high);
    const double rest = std::log1p(std::exp(power_ * log_share)) / power_;
    const double added = high * std::expm1(rest);
    const double depth = high + added;
    return low - added + (power_ - 1) * (log_share - 2 * rest) + std::log(depth + (power_ - 1)) -
           std::log(depth);
  }

  [[nodiscard]] double positive_kendall() const override { return (power_ - 1) / power_; }

  [[nodiscard]] double drop(Level u, double log_t, double log_h) const override {
    return u.below * -std::expm1(-decay_after(place(log_t), logs::softplus(log_h - log_t)));
  }

  double power_;  // Gumbel's θ
};

}  // namespace

std::unique_ptr<const Generator> gumbel_generator(double theta) {
  return std::make_unique<const GumbelGenerator>(ArchimedeanFamily::gumbel, theta, theta);
}

std::unique_ptr<const Generator> independent_generator(ArchimedeanFamily family, double theta) {
  return std::make_unique<const GumbelGenerator>(family, theta, 1);
}

}  // namespace variates::detail
