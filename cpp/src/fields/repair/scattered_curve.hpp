#pragma once

#include <bit>
#include <cstdint>

#include "core/simd.hpp"
#include "targets/curve.hpp"

namespace variates::detail {

/// A Curve of distances, for arguments in no order. Each finds its polynomial by its leading bits,
/// where a Curve would search, and would evaluate each polynomial in all its lanes.
class ScatteredCurve {
 public:
  explicit ScatteredCurve(const Curve& curve)
      : segments_(curve.segments()),
        highest_(std::nextafter(segments_.back().to, 0.0)),
        first_key_(key_of(segments_.front().to) - 1) {
    std::uint32_t at = 0;
    for (std::int64_t key = first_key_; key <= std::max(key_of(highest_), first_key_); ++key) {
      const double from = std::min(std::bit_cast<double>(key << dropped_bits), highest_);
      while (from >= segments_[at].to) ++at;
      firsts_.push_back(at);
    }
  }

  /// Adds its values at some distances to `sums`.
  void add(const Vector& distances, std::span<double> sums) const {
    static_assert(fit_nodes == 17);
    for (Index k = 0; k < distances.size(); ++k) {
      const double x = std::min(highest_, std::max(segments_.front().from, distances[k]));
      const Curve::Segment* at =
          &segments_[firsts_[std::max<std::int64_t>(key_of(x) - first_key_, 0)]];
      while (x >= at->to) ++at;
      const double t = (x - at->from) * at->scale - 1;
      const double t2 = t * t;
      const double t4 = t2 * t2;
      const auto four = [&](int first) { return Eigen::Array4d::Map(&at->powers[first]); };
      const Eigen::Array4d last(at->powers[16], 0, 0, 0);
      const Eigen::Array4d parts =
          four(0) + t4 * (four(4) + t4 * (four(8) + t4 * (four(12) + t4 * last)));
      sums[k] += (parts[0] + t * parts[1]) + t2 * (parts[2] + t * parts[3]);
    }
  }

 private:
  // A key has the exponent, and 32 steps within its octave.
  static constexpr int dropped_bits = 47;
  static std::int64_t key_of(double x) { return std::bit_cast<std::int64_t>(x) >> dropped_bits; }

  std::vector<Curve::Segment> segments_;
  double highest_;
  std::int64_t first_key_;
  std::vector<std::uint32_t> firsts_;  // for each key, the segment in which its distances start
};

}  // namespace variates::detail
