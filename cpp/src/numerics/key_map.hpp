#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <span>

#include "core/hash.hpp"

namespace variates::detail {

/// A monotone map from values to 32-bit keys, fitted to a small sample of the values. It is linear
/// around the median and logarithmic beyond, so skewed and heavy-tailed columns spread out too.
/// Values far outside the sample's range share the first or the last key.
class KeyMap {
 public:
  explicit KeyMap(std::span<const double> values) {
    std::array<double, 64> room{};
    const std::span<double> sample(room.data(), values.size() < 4096 ? 16 : room.size());
    for (std::size_t i = 0; i < sample.size(); ++i) {
      sample[i] = values[(hash(0, i) >> 32) * values.size() >> 32];
    }
    std::ranges::sort(sample);
    if (sample.front() == sample.back()) {
      const auto [lowest, highest] = std::ranges::minmax(values);
      sample.front() = lowest;
      sample.back() = highest;
    }
    median_ = sample[sample.size() / 2];
    const double middle_half = sample[3 * sample.size() / 4] - sample[sample.size() / 4];
    const double spread = middle_half > 0 ? middle_half : sample.back() - sample.front();
    knee_ = std::clamp(spread / 2, 1e-300, 1e300);

    // A multiple of the sample's reach takes in most of the tails that it missed.
    const double multiple = sample.size() < room.size() ? 4 : 2;
    lowest_ = std::max(multiple * (sample.front() - median_), -1e300);
    highest_ = std::min(multiple * (sample.back() - median_), 1e300);
    origin_ = level(lowest_);
    const int bits = std::bit_width(level(highest_) - origin_);
    down_ = std::max(bits - 32, 0);
    largest_ = key_of(highest_);
  }

  [[nodiscard]] std::uint32_t largest() const { return largest_; }

  std::uint32_t operator()(double value) const {
    const double offset = value - median_;
    const double above_lowest = offset > lowest_ ? offset : lowest_;
    return key_of(above_lowest < highest_ ? above_lowest : highest_);
  }

 private:
  // The bits of a positive double grow like its logarithm.
  [[nodiscard]] std::uint64_t level(double offset) const {
    const auto size = std::bit_cast<std::uint64_t>(std::abs(offset) + knee_);
    return offset < 0 ? 2 * std::bit_cast<std::uint64_t>(knee_) - size : size;
  }

  [[nodiscard]] std::uint32_t key_of(double offset) const {
    return static_cast<std::uint32_t>((level(offset) - origin_) >> down_);
  }

  double median_;
  double knee_;
  double lowest_;
  double highest_;
  std::uint64_t origin_;
  std::uint64_t down_;
  std::uint32_t largest_;
};

}  // namespace variates::detail
