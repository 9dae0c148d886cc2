#pragma once

#include <array>
#include <cmath>

#include "variates/random/stream.hpp"

namespace variates::detail {

/// Single draws from a stream, for methods that reject some.
class Draws {
 public:
  explicit Draws(Stream& stream) : stream_(stream) {}

  double uniform() {
    if (uniforms_left_ == 0) stream_.fill_uniform(uniforms_);
    uniforms_left_ = (uniforms_left_ + batch - 1) % batch;
    return uniforms_[uniforms_left_];
  }

  double normal() {
    if (normals_left_ == 0) stream_.fill_normal(normals_);
    normals_left_ = (normals_left_ + batch - 1) % batch;
    return normals_[normals_left_];
  }

  /// With unit scale, by Marsaglia and Tsang.
  double gamma(double shape) {
    const double boost = shape < 1 ? std::pow(uniform(), 1 / shape) : 1;
    const double d = shape + (shape < 1 ? 2.0 / 3 : -1.0 / 3);
    const double c = 1 / std::sqrt(9 * d);
    while (true) {
      const double z = normal();
      const double root = 1 + c * z;
      const double v = root * root * root;
      const double u = uniform();
      if (v > 0 && (u < 1 - 0.0331 * (z * z) * (z * z) ||
                    std::log(u) < z * z / 2 + d * (1 - v + std::log(v)))) {
        return boost * d * v;
      }
    }
  }

  double chi(double df) { return std::sqrt(2 * gamma(df / 2)); }

 private:
  static constexpr std::size_t batch = 128;

  Stream& stream_;
  std::array<double, batch> uniforms_{};
  std::array<double, batch> normals_{};
  std::size_t uniforms_left_ = 0;
  std::size_t normals_left_ = 0;
};

}  // namespace variates::detail
