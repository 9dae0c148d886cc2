// Frank's generator, ψ(t) = -log(1 - p e^-t) / θ with p = 1 - e^-θ. The frailty is logarithmic.
#include <array>

#include "norta/archimedean/families.hpp"
#include "norta/archimedean/logarithms.hpp"

namespace variates::detail {
namespace {

// B(2n) / (2n)! for n from 1, which are the coefficients of x / (e^x - 1).
constexpr std::array bernoulli_ratios{1.0 / 12,          -1.0 / 720,
                                      1.0 / 30240,       -1.0 / 1209600,
                                      1.0 / 47900160,    -691 / 1307674368000.0,
                                      1 / 74724249600.0, -3617 / 10670622842880000.0};

// Σ B(2n) x^(2n) / ((2n)! (2n + offset)), for |x| below 1.
double bernoulli_sum(double x, int offset) {
  double total = 0;
  for (int n = static_cast<int>(bernoulli_ratios.size()); n > 0; --n) {
    total = (total + bernoulli_ratios[n - 1] / (2 * n + offset)) * x * x;
  }
  return total;
}

// log((e^x - 1) / x)
double log_exprel(double x) {
  const double size = std::abs(x);
  if (size < 0.5) return x / 2 + bernoulli_sum(x, 0);
  return std::max(x, 0.0) + std::log(-std::expm1(-size) / size);
}

class FrankGenerator final : public Generator {
 public:
  explicit FrankGenerator(double value)
      : Generator(ArchimedeanFamily::frank, value),
        rate_(std::abs(value)),
        p_(-std::expm1(-rate_)),
        log_p_(logs::exponential_cdf(rate_)),
        log_offset_(logs::exponential_quantile(-rate_)) {}

  // e^-t = (1 - e^(-θ u)) / p, and 1 - e^-t = e^(-θ u) (1 - e^(-θ (1 - u))) / p
  [[nodiscard]] double log_inverse(Level u) const override {
    const double t = log_p_ - logs::exponential_cdf(rate_, u.below);
    if (t > 0.5) return std::log(t);
    return logs::exponential_quantile(logs::exponential_cdf(rate_, u.above) - log_p_ -
                                      rate_ * u.below);
  }

  [[nodiscard]] Level at_log(double log_t) const override {
    const double below = -logs::exponential_cdf_at_log(logs::sum(log_t, log_offset_)) / rate_;
    if (below < 0.5) return Level::of(below);
    return Level::of(logs::softplus(rate_ + log_p_ + logs::exponential_cdf_at_log(log_t)) / rate_)
        .mirrored();
  }

  [[nodiscard]] bool has_counted_frailty() const override { return true; }

  // The stretch is log(e^t / p - 1).
  [[nodiscard]] Place place(double log_t) const override {
    const double shifted = logs::sum(log_t, log_offset_);
    const double anchor = logs::exponential_cdf_at_log(shifted);
    return {0, std::exp(shifted) + anchor, anchor};
  }

  // Term j is r^j for r = exp(-stretch), whose derivative is -r (1 + r).
  void differentiate(std::vector<Term>& terms, int order) const override {
    terms.push_back({order == 0 ? -std::log(rate_) : -HUGE_VAL, order + 1.0});
    for (int k = order; k > 0; --k) {
      terms[k].log_weight = logs::sum(terms[k].log_weight + std::log(k + 1.0),
                                      terms[k - 1].log_weight + std::log(terms[k - 1].power));
    }
  }

 private:
  // p - (1 - e^(-θ u)) (1 - e^(-θ v)), over e^(-θ u), for u ≤ v.
  [[nodiscard]] double remainder_at(double u, Level v) const {
    return -std::expm1(-rate_ * v.below) -
           std::exp(-rate_ * (v.below - u)) * std::expm1(-rate_ * v.above);
  }

  // C(x, y) for θ, or for -θ.
  [[nodiscard]] double corner(double x, double y, bool is_opposed) const {
    const double product = std::expm1(-rate_ * x) * std::expm1(-rate_ * y) / p_;
    if (is_opposed) return std::log1p(product * std::exp(rate_ * (x + y - 1))) / rate_;
    if (product < 0.5) return -std::log1p(-product) / rate_;
    const auto [low, high] = std::minmax({x, y});
    return low - std::log(remainder_at(low, Level::of(high)) / p_) / rate_;
  }

  // Mirroring one variable negates θ, so the nearest corner serves. There, with f = log_exprel,
  // log(C / (x y)) = f(-θ x) + f(-θ y) - f(-θ) - f(-θ C).
  [[nodiscard]] double positive_excess(Level u, Level v) const override {
    const double x = std::min(u.below, u.above);
    const double y = std::min(v.below, v.above);
    const bool is_opposed = (u.below > u.above) != (v.below > v.above);
    const double joint = corner(x, y, is_opposed);
    if (rate_ > 1) return is_opposed ? x * y - joint : joint - x * y;
    const double slope = is_opposed ? rate_ : -rate_;
    const double log_ratio = log_exprel(slope * x) + log_exprel(slope * y) - log_exprel(slope) -
                             log_exprel(slope * joint);
    return x * y * std::abs(std::expm1(log_ratio));
  }

  [[nodiscard]] double positive_log_density(Level u, Level v) const override {
    if (u.below > v.below) std::swap(u, v);
    const double rest = remainder_at(u.below, v);
    return std::log(rate_ * p_ / (rest * rest)) - rate_ * (v.below - u.below);
  }

  // 1 - 4 / θ + 4 / θ² times the integral of x / (e^x - 1) from 0 to θ
  [[nodiscard]] double positive_kendall() const override {
    if (rate_ < 1) return 4 * bernoulli_sum(rate_, 1) / rate_;
    double integral = std::numbers::pi * std::numbers::pi / 6;
    for (int k = 1; k * rate_ < 42; ++k) integral -= std::exp(-k * rate_) * (rate_ + 1.0 / k) / k;
    return 1 - 4 / rate_ * (1 - integral / rate_);
  }

  [[nodiscard]] double drop(Level /*u*/, double log_t, double log_h) const override {
    return logs::softplus(logs::exponential_cdf_at_log(log_h) - place(log_t).stretch) / rate_;
  }

  double rate_;  // |θ|
  double p_;
  double log_p_;
  double log_offset_;  // log(-log p)
};

}  // namespace

std::unique_ptr<const Generator> frank_generator(double theta) {
  return std::make_unique<const FrankGenerator>(theta);
}

}  // namespace variates::detail
