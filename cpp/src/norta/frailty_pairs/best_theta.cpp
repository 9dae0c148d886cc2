#include "norta/frailty_pairs/best_theta.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/roots.hpp"

namespace variates::detail {
namespace {

// With more classes than these, the search takes a sample of them.
constexpr Index most_searched_classes = 50'000;
constexpr Index most_searched_kendall_classes = 2'000;

// Where the search for a least sum of squares may start, as the sum can have several dips.
constexpr std::array starting_strengths{0.0, 0.15, 0.35, 0.6, 1.0, 1.5, 2.2, 3.2, 5.0, 8.0, 12.0};
constexpr double starting_tolerance = 1e-5;

// It works on the strength log(1 + |θ - θ₀| / scale), with the sign of θ - θ₀, where θ₀ gives
// independence. A correlation at first grows about as fast as that.
class ThetaSearch {
 public:
  ThetaSearch(const PairCopula& copula, const std::vector<PairClass>& classes, FrailtyPairs& pairs,
              const Workers& workers)
      : copula_(copula),
        range_(theta_range(copula.family)),
        scale_(copula.family == ArchimedeanFamily::frank ? 6 : 1.5),
        strongest_(std::log1p((range_.highest - range_.independent) / scale_)),
        pairs_(pairs),
        workers_(workers) {
    choose(classes);
  }

  [[nodiscard]] PairCopula at(double strength) const {
    PairCopula copula = copula_;
    const double change = scale_ * std::expm1(std::abs(strength));
    const double size = std::abs(strength) < strongest_
                            ? std::min(range_.independent + change, range_.highest)
                            : range_.highest;
    copula.theta = strength < 0 ? -size : size;
    return copula;
  }

  [[nodiscard]] double solve(bool may_be_negative) const {
    if (shapes_.size() == 1) return meet(may_be_negative ? targets_[0] : std::max(targets_[0], 0.0));
    return std::ranges::all_of(targets_, [](double x) { return x <= 0; }) ? 0 : least_squares();
  }

 private:
  // A sample takes classes at equal steps of their cumulative count.
  void choose(const std::vector<PairClass>& classes) {
    std::vector<const PairClass*> varying;
    double total = 0;
    for (const PairClass& alike : classes) {
      const auto [a, b] = alike.shapes;
      if (alike.count == 0 || pairs_.shape(a).deviation() == 0 || pairs_.shape(b).deviation() == 0) {
        continue;
      }
      varying.push_back(&alike);
      total += alike.count;
    }
    const Index most = pairs_.kind() == CorrelationKind::kendall ? most_searched_kendall_classes
                                                                 : most_searched_classes;
    const auto steps = [&](double count) {
      return std::round(count / total * static_cast<double>(most));
    };
    double before = 0;
    for (const PairClass* const alike : varying) {
      const double weight = std::ssize(varying) <= most
                                ? alike->count / total
                                : (steps(before + alike->count) - steps(before)) / steps(total);
      before += alike->count;
      if (weight == 0) continue;
      shapes_.push_back(alike->shapes);
      weights_.push_back(weight);
      targets_.push_back(alike->sum / alike->count);
    }
  }

  [[nodiscard]] Vector misses(double strength, double tolerance = FrailtyPairs::fine) const {
    return pairs_.under(at(strength), tolerance, workers_).each(shapes_, workers_) -
           Eigen::Map<const Vector>(targets_.data(), std::ssize(targets_));
  }

  [[nodiscard]] double mean_product(const Vector& a, const Vector& b) const {
    double sum = 0;
    for (Index k = 0; k < a.size(); ++k) sum += weights_[k] * a(k) * b(k);
    return sum;
  }

  [[nodiscard]] bool is_at_bound(Index k) const {
    const double side = std::copysign(1.0, targets_[k]);
    return !pairs_.surely_exceeds(shapes_[k], targets_[k]) &&
           targets_[k] / pairs_.bound(shapes_[k], side, workers_) >= 1 - 1e-12;
  }

  [[nodiscard]] double meet(double target) const {
    if (target == 0) return 0;
    const double side = std::copysign(1.0, target);
    if (is_at_bound(0)) return side * strongest_;
    return side * find_root([&](double strength) { return side * misses(side * strength)(0); },
                            {.low = 0,
                             .high = strongest_,
                             .start = -std::log1p(-std::min(std::abs(target), 0.9)),
                             .value_tolerance = 1e-11 * std::abs(target) + 1e-16,
                             .step_tolerance = 1e-11});
  }

  // Gauss and Newton's step, reversed. It is 0 once no correlation gains from a larger θ.
  [[nodiscard]] double overshoot(double strength) const {
    const double step = strength < strongest_ - 1e-5 ? 1e-5 : -1e-5;
    const Vector here = misses(strength);
    const Vector slopes = (misses(strength + step) - here) / step;
    const double steepness = mean_product(slopes, slopes);
    if (steepness == 0 || (strength > 3 && steepness < 1e-14)) return 0;
    return mean_product(here, slopes) / steepness;
  }

  [[nodiscard]] double least_squares() const {
    double start = 0;
    double least = HUGE_VAL;
    for (const double strength : starting_strengths) {
      const Vector here = misses(strength, starting_tolerance);
      if (mean_product(here, here) < least) {
        least = mean_product(here, here);
        start = strength;
      }
      // Beyond here, every miss grows.
      if (here.minCoeff() > 0) break;
    }
    if (start == 0 && overshoot(0) >= 0) return 0;
    return find_root([&](double strength) { return overshoot(strength); },
                     {.low = 0,
                      .high = strongest_,
                      .start = std::clamp(start, 0.03, 0.9 * strongest_),
                      .value_tolerance = 1e-10,
                      .step_tolerance = 1e-7});
  }

  PairCopula copula_;
  ThetaRange range_;
  double scale_;
  double strongest_;
  FrailtyPairs& pairs_;
  const Workers& workers_;
  std::vector<FrailtyPairs::ShapePair> shapes_;
  std::vector<double> weights_;
  std::vector<double> targets_;  // each the mean over its class
};

}  // namespace

PairCopula best_theta(PairCopula copula, bool may_be_negative,
                      const std::vector<PairClass>& classes, FrailtyPairs& pairs,
                      const Workers& workers) {
  const ThetaSearch search(copula, classes, pairs, workers);
  return search.at(search.solve(may_be_negative));
}

}  // namespace variates::detail
