#include "norta/archimedean/frailty_posterior.hpp"

#include <numeric>

#include "core/checks.hpp"
#include "norta/archimedean/logarithms.hpp"

namespace variates::detail {
namespace {

// Beyond the logarithm of any frailty.
constexpr double farthest_log_frailty = 1e10;

constexpr double most_frailty_boxes = 300'000;

// The share of the envelope that must lie under the lower bounds. The acceptance rate is at least
// that, and usually near its square root. The more boxes there are already, the less is asked.
double wanted_sure_share(double boxes) { return std::min(0.5, 500 / boxes); }
constexpr double least_sure_share = 1e-5;

}  // namespace

void FrailtyLikelihood::add_value(double log_t) {
  ++values_;
  ++factors_;
  log_total_ = logs::sum(log_total_, log_t);
}

void FrailtyLikelihood::add_range(double log_t, double log_h) {
  log_total_ = logs::sum(log_total_, log_t);
  if (log_h == HUGE_VAL) return;
  ++factors_;
  ++log_widths_[log_h];
}

double FrailtyLikelihood::logarithm(double log_frailty) const {
  const double x = log_frailty + log_total_;
  double total = log_total_ == -HUGE_VAL ? 0 : values_ * x - tamed_exp(x);
  for (const auto& [log_h, count] : log_widths_) {
    total += count * logs::exponential_cdf_at_log(log_frailty + log_h);
  }
  return total;
}

double FrailtyLikelihood::mode() const {
  if (log_total_ == -HUGE_VAL) return farthest_log_frailty;
  double low = -farthest_log_frailty;
  double high = std::log(factors_ + 1) - log_total_;
  for (int round = 0; round < 90 && factors_ > 0; ++round) {
    const double middle = std::midpoint(low, high);
    double slope = values_ - std::exp(middle + log_total_);
    for (const auto& [log_h, count] : log_widths_) {
      const double x = std::exp(std::clamp(middle + log_h, logs::negligible, 6.5));
      slope += count * x / std::expm1(x);
    }
    (slope > 0 ? low : high) = middle;
  }
  return low;
}

FrailtyPosterior::FrailtyPosterior(const Generator& generator, FrailtyLikelihood likelihood,
                                   const Workers& workers)
    : likelihood_(std::move(likelihood)),
      prior_(generator, likelihood_.resolution()),
      modes_{prior_.mixer_mode(), 0, likelihood_.mode()} {
  for (int which = 0; which < 3; ++which) peaks_[which] = factor(which, modes_[which]);
  boxes_ = {bounded(prior_.lowest(), prior_.highest(), 1)};
  for (double count = 1; count < most_frailty_boxes && sure_share_ < wanted_sure_share(count);
       count = static_cast<double>(boxes_.size())) {
    for (std::size_t left = boxes_.size() / 4 + 1; left > 0; --left) {
      halve_worst();
      if (left % 64 == 1) workers.poll();
    }
    sure_share_ = add_up();
  }
  if (sure_share_ >= least_sure_share) return;
  refuse("The given values are too unlikely under the \"", family_name(generator.family()),
         "\" copula with theta = ", generator.theta(),
         " to be followed. Give fewer variables, or less extreme values.");
}

double FrailtyPosterior::factor(int which, double argument) const {
  if (which == 0) return prior_.mixer_log_density(argument);
  return which == 1 ? prior_.exponential_log_density(argument) : likelihood_.logarithm(argument);
}

FrailtyPosterior::Box FrailtyPosterior::bounded(const Coordinates& from, const Coordinates& to,
                                                int last_halved) const {
  // Bit c of a corner's number tells at which end of coordinate c it is.
  std::array<std::array<double, 3>, 4> corners{};
  for (int k = 0; k < 4; ++k) {
    const auto [mixer, log_exponential, log_frailty] =
        prior_.at({(k % 2 == 0 ? from : to)[0], (k < 2 ? from : to)[1]});
    corners[k] = {mixer, log_exponential, log_frailty};
  }
  Box box{from, to, std::log(to[0] - from[0]) + std::log(to[1] - from[1])};
  std::array<double, 2> roughness{};
  for (int which = 0; which < 3; ++which) {
    std::array<double, 4> values{};
    for (int k = 0; k < 4; ++k) values[k] = factor(which, corners[k][which]);
    const auto highest_between = [&](int a, int b) {
      const bool holds_mode =
          (corners[a][which] < modes_[which]) != (corners[b][which] < modes_[which]);
      return std::max({values[a], values[b], holds_mode ? peaks_[which] : -HUGE_VAL});
    };
    const auto span = [&](int a, int b) {
      return highest_between(a, b) - std::min(values[a], values[b]);
    };
    box.upper += std::max({highest_between(0, 1), highest_between(0, 2), highest_between(0, 3)});
    box.lower += std::ranges::min(values);
    roughness[0] += std::max(span(0, 1), span(2, 3));
    roughness[1] += std::max(span(0, 2), span(1, 3));
  }
  box.log_gap = box.log_area + box.upper + logs::exponential_cdf(box.upper - box.lower);
  const int other = 1 - last_halved;
  box.rougher = roughness[last_halved] > 1.5 * roughness[other] ? last_halved : other;
  return box;
}

// The boxes are a heap, with the largest gap on top.
void FrailtyPosterior::halve_worst() {
  std::ranges::pop_heap(boxes_, {}, &Box::log_gap);
  const Box worst = boxes_.back();
  boxes_.pop_back();
  const int c = worst.rougher;
  Coordinates end = worst.to;
  Coordinates start = worst.from;
  end[c] = start[c] = std::midpoint(worst.from[c], worst.to[c]);
  for (const Box& half : {bounded(worst.from, end, c), bounded(start, worst.to, c)}) {
    boxes_.push_back(half);
    std::ranges::push_heap(boxes_, {}, &Box::log_gap);
  }
}

// Returns the sure share.
double FrailtyPosterior::add_up() {
  double largest = -HUGE_VAL;
  for (const Box& box : boxes_) largest = std::max(largest, box.log_area + box.upper);
  double sure = 0;
  double whole = 0;
  cumulative_.clear();
  for (const Box& box : boxes_) {
    sure += std::exp(box.log_area + box.lower - largest);
    whole += std::exp(box.log_area + box.upper - largest);
    cumulative_.push_back(whole);
  }
  return sure / whole;
}

double FrailtyPosterior::draw(Draws& draws, const Workers& workers) const {
  for (Index tries = 1;; ++tries) {
    const auto chosen = std::ranges::lower_bound(cumulative_, draws.uniform() * cumulative_.back());
    const Box& box = boxes_[chosen - cumulative_.begin()];
    Coordinates place = box.from;
    for (int c = 0; c < 2; ++c) place[c] += draws.uniform() * (box.to[c] - box.from[c]);
    const auto [mixer, log_exponential, log_frailty] = prior_.at(place);
    const double height = box.upper + std::log(draws.uniform());
    if (height < box.lower ||
        height < factor(0, mixer) + factor(1, log_exponential) + factor(2, log_frailty)) {
      return log_frailty;
    }
    if (tries % 16 == 0) workers.poll();
  }
}

double FrailtyPosterior::nanoseconds() const {
  return (150 + 20 * static_cast<double>(likelihood_.widths())) / std::sqrt(sure_share_);
}

}  // namespace variates::detail
