// With its shape given, a tail has only a scale with which to keep both the mean and the variance.
// So it starts where the sample's excesses are as variable as that shape implies, and the scale
// shares out the conflict that is left.
#include "marginals/tail_scale.hpp"

#include <algorithm>
#include <utility>

#include "marginals/tail_shape.hpp"

namespace variates::detail {
namespace {

// A relative change of the mean counts as this many of the standard deviation.
constexpr double weight_of_mean = 3;

// The relative change that is worth a tail with e times more or fewer values than usual.
constexpr double price_of_moving = 0.002;

// The same for a tail of under three values, which tell little of its scale.
constexpr double price_of_two_values = 0.05;

// A season with only a few equal excesses, such as one wet day, takes this shape in place of the
// pooled one if that spares it so large a change.
constexpr double own_light_shape = -0.8;
constexpr double price_of_own_shape = 0.1;

// In as many draws as there are observations, at least this many are to be beyond them all.
constexpr double fewest_new_records = 0.1;

class TailScaler {
 public:
  // Lengths are held in units of the sample's range, so that no square overflows.
  TailScaler(const TailSample& sample, ObservedAs form)
      : sample_(sample),
        form_(form),
        size_(static_cast<double>(sample.values.size())),
        range_(sample.values.front() - sample.values.back()) {
    const double least = sample.values.back();
    for (const double x : sample.values) mean_ += (x - least) / range_ / size_;
    for (const double x : sample.values) {
      const double distance = (x - least) / range_ - mean_;
      variance_ += distance * distance / size_;
    }
    mean_unit_ = std::sqrt(variance_);
    if (least >= 0 || sample.values.front() <= 0) {
      mean_unit_ = std::min(mean_unit_, std::abs(mean_ + least / range_));
    }
  }

  [[nodiscard]] ParetoTail fitted(double shape) const {
    if (shape >= 0.5) {
      const auto nonzero = static_cast<double>(sample_.nonzero);
      const Index count = sample_.count_near(std::min(2 * std::sqrt(nonzero), nonzero / 5));
      ParetoTail tail = unscaled(count, shape);
      tail.scale = likeliest_pareto_scale(leading_excesses(sample_, count), shape);
      return tail;
    }
    const Trial pooled = best_start(shape);
    if (pooled.cost <= price_of_own_shape) return pooled.tail;
    const Trial light = best_start(own_light_shape);
    return light.cost + price_of_own_shape < pooled.cost ? light.tail : pooled.tail;
  }

 private:
  struct Trial {
    ParetoTail tail;
    double cost;
  };

  [[nodiscard]] Trial best_start(double shape) const {
    const double usual = std::sqrt(static_cast<double>(sample_.nonzero));
    Trial best{{}, HUGE_VAL};
    Index tried = 0;
    for (const double factor : {0.0, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0, 4.5}) {
      const double wanted = factor > 0 ? std::max(factor * usual, 3.0) : 2;
      const Index count = sample_.count_near(std::min(wanted, size_ / 3));
      if (std::exchange(tried, count) == count) continue;
      Trial trial = reaching(count, shape);
      trial.cost += price_of_moving * std::abs(std::log(static_cast<double>(count) / usual));
      if (count < 3) trial.cost += price_of_two_values;
      if (trial.cost < best.cost) best = trial;
    }
    return best;
  }

  [[nodiscard]] ParetoTail unscaled(Index count, double shape) const {
    return {.probability =
                static_cast<double>(count) / (form_ == ObservedAs::smoothed ? size_ - 1 : size_),
            .start = sample_.values[count],
            .shape = shape,
            .bound = sample_.bound};
  }

  // A negative shape ends a tail, so it is raised for a season whose record is near that end.
  [[nodiscard]] Trial reaching(Index count, double shape) const {
    for (;; shape = std::min(std::round(1000 * shape + 50) / 1000, 0.0)) {
      Trial trial = scaled(count, shape);
      const double records =
          static_cast<double>(count) * std::exp(-trial.tail.depth_of(sample_.values.front()));
      if (records >= fewest_new_records) return trial;
      if (shape < 0) continue;
      trial.cost += 5 * price_of_moving * std::min(std::log(fewest_new_records / records), 100.0);
      return trial;
    }
  }

  // Those of the excess. Rounding it up adds the first terms of the Euler-Maclaurin formula.
  [[nodiscard]] ParetoTail::Moments moments_of(ParetoTail tail) const {
    const double unit = 1 / range_;
    tail.bound = (tail.bound - tail.start) / range_;
    tail.start = 0;
    if (!tail.has_bound()) tail.scale /= range_;
    const auto [mean, square] = tail.moments();
    if (form_ != ObservedAs::whole_numbers) return {mean, square};
    const double first = unit / tail.growth_at(0) / 12;
    return {mean + unit * (0.5 + first), square + unit * (mean + unit * (1.0 / 3 + first))};
  }

  // Smoothing halves the weights of the two outermost values that are left, and the tail on the
  // longer side makes up for that in the mean. `lever` is the distance of its start from the mean.
  [[nodiscard]] ParetoTail::Moments lost_by_smoothing(Index count, double lever) const {
    if (form_ != ObservedAs::smoothed) return {0, 0};
    const double opposite =
        (sample_.values.rbegin()[count] - sample_.values.back()) / range_ - mean_;
    const double weight = 0.5 / (size_ - 1);
    return {weight * std::max(lever + opposite, 0.0),
            weight * std::max(lever * lever - variance_, 0.0)};
  }

  // Gauss-Newton steps in the logarithm of the scale.
  [[nodiscard]] Trial scaled(Index count, double shape) const {
    ParetoTail tail = unscaled(count, shape);
    ParetoTail::Moments wanted{0, 0};
    for (Index k = 0; k < count; ++k) {
      const double excess = (sample_.values[k] - tail.start) / range_;
      wanted.mean += excess / size_;
      wanted.square += excess * excess / size_;
    }
    const double lever = std::max((tail.start - sample_.values.back()) / range_ - mean_, 0.0);
    const auto [lost_mean, lost_square] = lost_by_smoothing(count, lever);
    const auto misses_at = [&](double scale) {
      tail.scale = scale;
      const auto [mean, square] = moments_of(tail);
      const double shift = tail.probability * mean - wanted.mean;
      const double widening = tail.probability * square - wanted.square + 2 * lever * shift;
      return std::pair(weight_of_mean * (shift - lost_mean) / mean_unit_,
                       (widening - lost_square) / (2 * variance_));
    };
    // Below this scale, next to all of a rounded tail is at its first value.
    const double least =
        form_ == ObservedAs::whole_numbers ? 0.35 / (tail.has_bound() ? tail.room() : 1) : 0;
    double scale = 0;
    for (const double excess : leading_excesses(sample_, count)) {
      scale += (1 - shape) * excess / static_cast<double>(count);
    }
    scale = std::max(scale, least);
    for (int round = 0; round < 12; ++round) {
      const auto [a, b] = misses_at(scale);
      const auto [next_a, next_b] = misses_at(1.001 * scale);
      const double da = 1000 * (next_a - a);
      const double db = 1000 * (next_b - b);
      const double step = -(a * da + b * db) / (da * da + db * db);
      if (!std::isfinite(step)) break;
      const double next = std::max(scale * std::exp(std::clamp(step, -0.5, 0.5)), least);
      if (std::abs(next / std::exchange(scale, next) - 1) < 0.01) break;
    }
    const auto [a, b] = misses_at(scale);
    return {tail, std::hypot(a, b)};
  }

  const TailSample& sample_;
  ObservedAs form_;
  double size_;
  double range_;
  double mean_ = 0;  // above the least value
  double variance_ = 0;
  double mean_unit_;  // what a change of the mean is relative to
};

}  // namespace

ParetoTail tail_of_sample(const TailSample& sample, double shape, ObservedAs form) {
  return sample.most > 0 ? TailScaler(sample, form).fitted(shape) : ParetoTail{};
}

}  // namespace variates::detail
