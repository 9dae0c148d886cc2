#pragma once

#include <array>
#include <functional>
#include <span>
#include <vector>

#include "marginals/piece.hpp"
#include "variates/core/types.hpp"

namespace variates::detail {

/// Replaces arguments with values.
using BatchFunction = std::function<void(std::span<double>)>;

inline double value_at(const BatchFunction& f, double x) {
  f({&x, 1});
  return x;
}

/// A function as adjoining polynomials, which are halved until they fit. Unlike a law's table, it
/// need not be monotone. It is fastest where neighbouring arguments are close.
class Curve {
 public:
  /// The error that is allowed in a value, and on top of that in the argument.
  struct Tolerance {
    double value;
    double argument = 0;
  };

  /// The polynomial is in (x - from) scale - 1, with scale = 2 / (to - from).
  struct Segment {
    double from;
    double to;
    double scale;
    NodeValues powers;
  };

  Curve() = default;

  /// From one or more adjoining segments.
  explicit Curve(std::vector<Segment> segments) : segments_(std::move(segments)) {
    for (const Segment& segment : segments_) starts_.push_back(segment.from);
  }

  /// Starts with a polynomial between each two of the ascending `edges`. A function that is noisy
  /// is followed less closely.
  Curve(const BatchFunction& f, const std::vector<double>& edges, Tolerance tolerance);

  /// Arguments beyond the edges are taken at the edges.
  void operator()(std::span<double> values) const;

  [[nodiscard]] double operator()(double x) const {
    (*this)({&x, 1});
    return x;
  }

  /// About the largest error of a polynomial, those at a jump left out.
  [[nodiscard]] double error() const { return error_; }

  [[nodiscard]] const std::vector<Segment>& segments() const { return segments_; }

 private:
  void fit(const BatchFunction& f, double from, double to, Tolerance tolerance);

  std::vector<Segment> segments_;
  std::vector<double> starts_;
  double error_ = 0;
};

}  // namespace variates::detail
