// Clayton's generator, ψ(t) = (1 + t)^(-1/θ). The frailty is gamma, of shape 1/θ.
#include "norta/archimedean/families.hpp"
#include "norta/archimedean/logarithms.hpp"

namespace variates::detail {
namespace {

class ClaytonGenerator final : public Generator {
 public:
  explicit ClaytonGenerator(double value)
      : Generator(ArchimedeanFamily::clayton, value), log_factor_(std::log1p(value)) {}

  [[nodiscard]] double log_inverse(Level u) const override {
    const double depth = -u.log_below();
    return theta() * depth + logs::exponential_cdf(theta(), depth);
  }

  [[nodiscard]] Level at_log(double log_t) const override {
    return Level::of_logarithm(-depth_at(log_t));
  }

  [[nodiscard]] Place place(double log_t) const override {
    const double stretch = logs::softplus(log_t);
    return {0, stretch, stretch};
  }

  void differentiate(std::vector<Term>& terms, int order) const override {
    if (order == 0) terms = {{0, 1 / theta()}};
    terms[0] = {terms[0].log_weight + std::log(terms[0].power), 1 / theta() + (order + 1)};
  }

 private:
  // -log ψ
  [[nodiscard]] double depth_at(double log_t) const {
    return log_t < -600 ? std::exp(log_t - std::log(theta())) : logs::softplus(log_t) / theta();
  }

  // C / (u v) = (1 - (1 - u^θ) (1 - v^θ))^(-1/θ)
  [[nodiscard]] double positive_excess(Level u, Level v) const override {
    const double a = u.log_below();
    const double b = v.log_below();
    const double first = -std::expm1(theta() * a);
    const double product = first * -std::expm1(theta() * b);
    const double log_rest = product < 0.5 ? std::log1p(-product)
                                          : logs::sum(theta() * a, theta() * b + std::log(first));
    const double log_ratio = -log_rest / theta();
    return std::exp(a + b + log_ratio) * -std::expm1(-log_ratio);
  }

  [[nodiscard]] double positive_log_density(Level u, Level v) const override {
    const auto [low, high] = std::minmax({-u.log_below(), -v.log_below()});
    const double gap = theta() * (high - low);
    const double rest = std::log1p(std::exp(-gap) * -std::expm1(-theta() * low));
    return log_factor_ - gap + low - (1 / theta() + 2) * rest;
  }

  [[nodiscard]] double positive_kendall() const override { return theta() / (theta() + 2); }

  [[nodiscard]] double drop(Level u, double log_t, double log_h) const override {
    return u.below * -std::expm1(-depth_at(log_h - logs::softplus(log_t)));
  }

  double log_factor_;  // log(1 + θ)
};

}  // namespace

std::unique_ptr<const Generator> clayton_generator(double theta) {
  return std::make_unique<const ClaytonGenerator>(theta);
}

}  // namespace variates::detail
