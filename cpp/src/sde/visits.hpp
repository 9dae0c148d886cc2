#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "tape/interval.hpp"

namespace variates::detail {

/// A sample of the times and states that a run visits in each regime, spread over the whole run.
/// The steps' stability is judged there, and a SpotCheck picks from it. Only
/// a call's first block adds to it.
class Visits {
 public:
  /// Offers the state in one lane of `states`.
  void see(int regime, double t, const double* const* states, Index lane,
           const std::vector<Interval>& bounds) {
    if (regime >= std::ssize(logs_)) logs_.resize(regime + 1);
    Log& log = logs_[regime];
    if ((log.seen++ & (log.stride - 1)) != 0) return;
    const Index width = width_ = 1 + std::ssize(bounds);
    if (log.points.empty()) log.points.reserve(128 * std::min<Index>(width, 4));
    log.points.push_back(t);
    for (const auto& [low, high] : bounds) {
      log.points.push_back(std::clamp((*states++)[lane], low, high));
    }
    if (std::ssize(log.points) < most * width) return;
    for (Index k = 1; k < most / 2; ++k) {
      std::copy_n(&log.points[2 * k * width], width, &log.points[k * width]);
    }
    log.points.resize(most / 2 * width);
    log.stride *= 2;
  }

  /// The time and then the state, for one visit after another.
  [[nodiscard]] std::span<const double> in(int regime) const {
    return regime < std::ssize(logs_) ? logs_[regime].points : std::span<const double>();
  }

  [[nodiscard]] Index width() const { return width_; }

  /// Up to the last that was visited.
  [[nodiscard]] Index regimes() const { return std::ssize(logs_); }

  /// A step of a given dt that may not be safe.
  struct Suspect {
    int regime;
    bool passes_zero;  // of a denominator; otherwise the drift is steep
    double t;
    double h;
    std::vector<double> y;
  };
  std::vector<Suspect> suspects;

  // What the run made of its steps.
  double dt = 0;
  std::string warning;

 private:
  static constexpr Index most = 256;

  struct Log {
    std::vector<double> points;
    Index seen = 0;
    Index stride = 1;
  };

  std::vector<Log> logs_;
  Index width_ = 1;
};

}  // namespace variates::detail
