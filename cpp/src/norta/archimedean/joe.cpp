// Joe's generator, ψ(t) = 1 - (1 - e^-t)^α with α = 1/θ. The frailty has Sibuya's law.
#include "norta/archimedean/families.hpp"
#include "norta/archimedean/logarithms.hpp"

namespace variates::detail {
namespace {

class JoeGenerator final : public Generator {
 public:
  explicit JoeGenerator(double value) : Generator(ArchimedeanFamily::joe, value) {}

  [[nodiscard]] double log_inverse(Level u) const override {
    return logs::exponential_quantile(theta() * u.log_above());
  }

  [[nodiscard]] Level at_log(double log_t) const override {
    return Level::of_logarithm(logs::exponential_cdf_at_log(log_t) / theta()).mirrored();
  }

  [[nodiscard]] bool has_counted_frailty() const override { return true; }

  // The decay is α t, and the stretch is log(e^t - 1).
  [[nodiscard]] Place place(double log_t) const override {
    const double t = std::exp(log_t);
    const double anchor = logs::exponential_cdf_at_log(log_t);
    return {t / theta(), t + anchor, anchor};
  }

  [[nodiscard]] double decay_after(const Place& from, double growth) const override {
    return logs::softplus(from.anchor + logs::expm1(growth)) / theta();
  }

  // Term j is (1 - e^-t)^α r^j, with the power j - α, for r = 1 / (e^t - 1).
  void differentiate(std::vector<Term>& terms, int order) const override {
    terms.push_back({order == 0 ? -std::log(theta()) : -HUGE_VAL, order + (theta() - 1) / theta()});
    for (int k = order; k > 0; --k) {
      terms[k].log_weight = logs::sum(terms[k].log_weight + std::log(k + 1.0),
                                      terms[k - 1].log_weight + std::log(terms[k - 1].power));
    }
  }

 private:
  // With x = 1 - u ≥ y = 1 - v, this is log((1 - C)^θ / x^θ).
  [[nodiscard]] double log_rest(double log_x, double log_y) const {
    return std::log1p(std::exp(theta() * (log_y - log_x)) * -std::expm1(theta() * log_x));
  }

  // With w = 1 - u v, the share 1 - ((1 - C) / w)^θ is written in terms that vanish at θ = 1.
  [[nodiscard]] double positive_excess(Level u, Level v) const override {
    double log_x = u.log_above();
    double log_y = v.log_above();
    if (log_x < log_y) {
      std::swap(u, v);
      std::swap(log_x, log_y);
    }
    const double more = theta() - 1;
    const double added = u.below * v.above;
    const double whole = u.above + added;
    if (theta() * v.below < 0.5) {
      // Near (0, 0) the terms below would cancel. Here lost(x) is x - x^θ.
      const auto lost = [&](double logarithm) {
        return -std::exp(logarithm) * std::expm1(more * logarithm);
      };
      const double log_whole = std::log1p(-u.below * v.below);
      const double gap =
          (u.below + lost(log_x)) * lost(log_y) + v.below * lost(log_x) - lost(log_whole);
      return whole * -std::expm1(std::log1p(-gap * std::exp(-theta() * log_whole)) / theta());
    }
    const double over_x = std::log1p(added / u.above);
    const double over_y = std::log1p(v.below * u.above / v.above);
    const double share = -added / whole * std::expm1(-more * over_y) -
                         u.above / whole * std::expm1(-more * over_x) +
                         u.above * std::expm1(more * log_x) * std::exp(-theta() * over_y);
    const double log_power =
        share < 0.5 ? std::log1p(-share) : log_rest(log_x, log_y) - theta() * over_x;
    return whole * -std::expm1(log_power / theta());
  }

  [[nodiscard]] double positive_log_density(Level u, Level v) const override {
    const auto [log_y, log_x] = std::minmax({u.log_above(), v.log_above()});
    const double rest = log_rest(log_x, log_y);
    return theta() * (log_y - log_x) - log_y + (1 / theta() - 2) * rest +
           std::log((theta() - 1) + std::exp(theta() * log_x + rest));
  }

  // With c = 2 / θ, it is (2 - c) (1/2 - c Σ 1 / ((k + 2) (k + 3) (k + 1 + c))), for k from 0.
  [[nodiscard]] double positive_kendall() const override {
    constexpr int terms = 2000;
    const double c = 2 / theta();
    const double middle = terms + 1.5 + c / 3;
    double total = 0.5 / (middle * middle);
    for (int k = terms - 1; k >= 0; --k) total += 1 / ((k + 2.0) * (k + 3) * (k + 1 + c));
    return (theta() - 1) / theta() * (1 - 2 * c * total);
  }

  [[nodiscard]] double drop(Level u, double log_t, double log_h) const override {
    const double log_ratio =
        logs::softplus(logs::exponential_cdf_at_log(log_h) - place(log_t).stretch);
    return u.above * std::expm1(log_ratio / theta());
  }
};

}  // namespace

std::unique_ptr<const Generator> joe_generator(double theta) {
  return std::make_unique<const JoeGenerator>(theta);
}

}  // namespace variates::detail
