#pragma once

#include <span>
#include <vector>

#include "variates/jumps/path_options.hpp"
#include "variates/jumps/rate.hpp"

namespace variates {

struct Events {
  /// Path after path, and ascending within each.
  std::vector<double> times;

  /// The times of path i start at offsets[i], and end before offsets[i + 1].
  std::vector<std::int64_t> offsets;

  /// The candidate times, and the uniforms drawn to accept or reject them.
  std::int64_t candidates = 0;
  std::int64_t uniforms = 0;

  [[nodiscard]] std::span<const double> operator[](Index path) const {
    return std::span(times).subspan(offsets.at(path), offsets.at(path + 1) - offsets[path]);
  }
};

/// Exact event times for a rate that may depend on time.
class PoissonProcess {
 public:
  explicit PoissonProcess(Rate rate);

  /// The options about regimes don't apply.
  [[nodiscard]] Events simulate(double start, double end, const PathOptions& options = {}) const;

 private:
  Rate rate_;
};

}  // namespace variates
