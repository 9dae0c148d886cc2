#pragma once

#include <cmath>
#include <optional>
#include <span>
#include <vector>

#include "marginals/law.hpp"
#include "numerics/normal.hpp"

// Continues a heavy tail beyond where its quantile function can be believed. A tail probability is
// 2^-depth, and a distance is that of a quantile from the median.
namespace variates::detail {

inline double score_at(double depth) { return -normal_quantile(std::exp2(-depth)); }

/// No table goes further, as the squares of its values would overflow.
inline constexpr double deepest = 1000;

/// Up to this depth, a function has the digits to show how its tail really bends.
inline constexpr double believed_depth = 46;

/// What a tail adds to the mean distance, and by how much that may be off.
struct TailMean {
  double value;
  double error;
};

struct TailPoint {
  double depth;
  double distance;
};

/// The distance a + b exp(c s), in which s is the depth for a power tail, and the normal score for
/// a lognormal one.
class TailTrend {
 public:
  /// The depths at which a tail that ends at `last` is asked for its trend.
  static std::vector<double> depths_up_to(double last);

  /// The trend of the four neighbouring points that agree best on one, the deepest if several do.
  /// The points after them may leave it only as a function does that runs out of digits. With a
  /// finite `limit`, at which the support ends, they may not leave it at all.
  /// The trend takes over at a point no shallower than `required`, if there is one.
  static std::optional<TailTrend> through(std::span<const TailPoint> points, double required,
                                          double limit);

  /// The point at which it takes over from the function.
  [[nodiscard]] TailPoint seam() const { return seam_; }

  [[nodiscard]] double distance_at(double depth) const;

  /// The root mean square of all the distances beyond a depth.
  [[nodiscard]] double root_mean_square_beyond(double depth) const;

  /// Whether it is a power with an index that is clearly above 2.
  [[nodiscard]] bool proves_a_variance() const;

  /// Of all that lies beyond the seam, with no limit. It is infinite for a power with an index of
  /// at most 1, and NaN if the exponent drifts too much to be sure of that.
  [[nodiscard]] TailMean mean() const;

  /// The variance beyond the seam, and its error if c goes on drifting as it did from one point to
  /// the next. Null if the trend has no variance.
  [[nodiscard]] std::optional<TailError> variance() const;

 private:
  TailTrend(std::span<const TailPoint, 4> points, bool is_power, double limit);

  [[nodiscard]] double place(double depth) const;
  [[nodiscard]] double exponent_through(std::span<const TailPoint, 3> points) const;
  [[nodiscard]] bool explains(std::span<const TailPoint> later) const;
  [[nodiscard]] double decay_at(double depth) const;
  [[nodiscard]] double relative_error(double reach) const;

  bool is_power_;
  bool is_bending_ = false;  // away from an earlier and better trend, to who knows where
  double limit_;
  TailPoint seam_;
  double exponent_;
  double drift_;  // of the exponent, over one step
  double step_;   // of s, between two points
  double slope_;  // of the distance against s, at the seam
};

}  // namespace variates::detail
