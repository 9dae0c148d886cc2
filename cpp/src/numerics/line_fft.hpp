#pragma once

#include <array>
#include <complex>
#include <memory>
#include <vector>

#include "variates/core/types.hpp"

namespace variates::detail {

inline constexpr Index fft_lanes = 8;

/// One complex element of each of eight lines. The count is the same for all instruction sets, so
/// that a seed puts the same noise in the same places.
struct alignas(64) Octet {
  std::array<double, 2 * fft_lanes> parts;

  [[nodiscard]] double* re() { return parts.data(); }
  [[nodiscard]] double* im() { return parts.data() + fft_lanes; }
  [[nodiscard]] const double* re() const { return parts.data(); }
  [[nodiscard]] const double* im() const { return parts.data() + fft_lanes; }
};

/// The least size from `least` on that has no prime factor above 5.
Index smooth_size(Index least);

/// exp(2πi k / n)
std::complex<double> root_of_unity(Index k, Index n);

/// y[j] = Σ x[k] exp(2πi j k / n) for eight lines at once, in place. A smooth n is about five
/// times faster than a prime.
class LineFft {
 public:
  explicit LineFft(Index size);

  [[nodiscard]] Index size() const { return std::ssize(places_); }

  /// Where x[k] must be put. The results come in their natural order.
  [[nodiscard]] Index place(Index k) const { return places_[k]; }

  void run(Octet* line) const;

 private:
  // Joins `radix` transforms of the length `part`.
  struct Stage {
    Index radix;
    Index part;
    std::vector<std::complex<double>> twiddles;
  };

  class Rough;

  void run(Octet* line, std::size_t level) const;

  std::vector<Stage> stages_;  // the longest first
  std::vector<Index> places_;
  std::shared_ptr<const Rough> rough_;  // for what is left of n by the factors 2, 3 and 5
};

}  // namespace variates::detail
