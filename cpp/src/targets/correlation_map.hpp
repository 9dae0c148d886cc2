#pragma once

#include <atomic>
#include <mutex>

#include "core/parallel.hpp"
#include "targets/curve.hpp"

namespace variates::detail {

/// Between Gaussian correlations and those that they give one pair of laws, for many at a time.
///
/// The map is a power series that is bounded within the unit circle. So a polynomial fits it
/// between 1 - 2h and 1 - h, whatever the laws. Each such piece is made when it is first needed.
/// Several threads may use it at once.
class CorrelationMap {
 public:
  using Exact = std::function<double(double rho, const Workers&)>;

  explicit CorrelationMap(Exact exact) : exact_(std::move(exact)) {}

  void to_output(std::span<double> values, const Workers& workers) const;

  /// A correlation that is out of reach gets ±1.
  void to_gaussian(std::span<double> values, const Workers& workers) const;

  /// The weights that squared errors in these Gaussian correlations have in the output. 1 gets 0.
  void to_squared_slopes(std::span<double> values, const Workers& workers) const;

  [[nodiscard]] double output_at(double rho, const Workers& workers) const {
    to_output({&rho, 1}, workers);
    return rho;
  }

 private:
  static constexpr int zones = 8;

  // On either side of 0, in magnitudes. The last one's argument is √(1 - |ρ|).
  struct Zone {
    std::atomic<bool> ready = false;
    std::mutex mutex;
    Curve output;
    Curve gaussian;
    double top = 0;
  };

  const Zone& zone(double side, int k, const Workers& workers) const;
  void convert(std::span<double> values, bool is_forward, const Workers& workers) const;

  Exact exact_;
  mutable std::array<std::array<Zone, zones>, 2> zones_;
};

}  // namespace variates::detail
