#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <utility>
#include <vector>

#include "numerics/normal.hpp"

namespace variates::detail {

/// Σ jumpₖ Φ((x − thresholdₖ) / noise), for the jumps of a step function, by a fast Gauss
/// transform.
///
/// The jumps within one noise of each other form a box, over which Φ(x − u) is expanded in u:
/// Φ(x) − φ(x) Σ uⁿ Heₙ₋₁(x) / n!. With |u| ≤ 1/2, the terms left out are below 1e-15 of the jumps.
class BlurredJumps {
 public:
  /// `values` has one entry more than the ascending `thresholds`. Both are borrowed.
  BlurredJumps(std::span<const double> thresholds, std::span<const double> values, double noise)
      : thresholds_(thresholds), values_(values), noise_(noise) {
    for (std::size_t first = 0, end = 0; first < thresholds.size(); first = end) {
      while (end < thresholds.size() &&
             (end == first || thresholds[end] - thresholds[first] <= noise)) {
        ++end;
      }
      Box& box =
          boxes_.emplace_back(Box{first, end, thresholds[first] + noise / 2, moments_.size()});
      if (end - first < fewest_expanded) continue;
      std::array<double, terms>& moments = moments_.emplace_back();
      for (std::size_t k = first; k < end; ++k) {
        const double u = (thresholds[k] - box.centre) / noise;
        double power = values[k + 1] - values[k];
        for (double& moment : moments) moment += power *= u;
      }
      double factorial = 1;
      for (double n = 1; double& moment : moments) moment /= factorial *= n++;
    }
  }

  /// The value of the step function below all the jumps within `reach` noises of x, and their sum.
  [[nodiscard]] std::pair<double, double> at(double x, double reach) const {
    const double width = (reach + 0.5) * noise_;
    auto box = std::ranges::lower_bound(boxes_, x - width, {}, &Box::centre);
    const double start = box == boxes_.end() ? values_.back() : values_[box->first];
    double sum = 0;
    for (; box != boxes_.end() && box->centre <= x + width; ++box) {
      if (box->end - box->first >= fewest_expanded) {
        sum += expanded(*box, (x - box->centre) / noise_);
        continue;
      }
      for (std::size_t k = box->first; k < box->end; ++k) {
        sum += (values_[k + 1] - values_[k]) * normal_cdf((x - thresholds_[k]) / noise_);
      }
    }
    return {start, sum};
  }

 private:
  static constexpr std::size_t terms = 20;
  static constexpr std::size_t fewest_expanded = 4;

  struct Box {
    std::size_t first;
    std::size_t end;
    double centre;
    std::size_t moments;  // its place among them, if it is expanded
  };

  [[nodiscard]] double expanded(const Box& box, double x) const {
    double series = 0;
    double hermite = 1;
    double before = 0;
    for (double n = 0; const double moment : moments_[box.moments]) {
      series += moment * hermite;
      before = std::exchange(hermite, x * hermite - n++ * before);
    }
    return (values_[box.end] - values_[box.first]) * normal_cdf(x) - normal_pdf(x) * series;
  }

  std::span<const double> thresholds_;
  std::span<const double> values_;
  double noise_;
  std::vector<Box> boxes_;
  std::vector<std::array<double, terms>> moments_;
};

}  // namespace variates::detail
