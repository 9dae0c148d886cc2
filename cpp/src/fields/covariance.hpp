#pragma once

#include <functional>

#include "fields/metrics.hpp"
#include "stationary/spectral_matrices.hpp"

namespace variates::detail {

/// Some of a field's scores. The place s channels + a is the channel a at the site s.
struct Places {
  std::vector<Index> numbers;
  Matrix positions;  // a row for each
};

/// The covariances of a field's Gaussian scores, for use on any thread. They are a continuous part,
/// and a nugget that only the channels of one site share. Two sites may be at one position.
class Covariance {
 public:
  /// Writes the continuous part, which at the lag 0 has its limit. `out` is apart from `distances`.
  using Function = std::function<void(ChannelPair, const Distances&, std::span<double> out)>;

  Covariance() = default;

  /// `at_site` has the whole covariances of the channels at one site.
  Covariance(Metrics metrics, Function continuous, const Matrix& at_site, double miss = 0);

  [[nodiscard]] Index channels() const { return nugget_.rows(); }
  [[nodiscard]] const Metrics& metrics() const { return metrics_; }
  [[nodiscard]] const Matrix& at_site() const { return at_site_; }
  [[nodiscard]] const Matrix& nugget() const { return nugget_; }

  /// About the largest miss of the target at any lag, in the output.
  [[nodiscard]] double miss() const { return miss_; }

  /// The continuous part for two channels, in either order.
  void at(Index a, Index b, const Distances& distances, std::span<double> out) const {
    continuous_({std::max(a, b), std::min(a, b)}, distances, out);
  }

  /// The same in place, for distances along the first axis of the positions.
  void along(Index a, Index b, std::span<double> distances) const;

  /// The lower triangle of the matrix of all channels at some distinct sites, which are the rows.
  [[nodiscard]] Matrix among(const Matrix& positions, const Workers& workers) const;

  /// The matrix with a row for each of some places, and a column for each of some others.
  [[nodiscard]] Matrix between(const Places& rows, const Places& columns,
                               const Workers& workers) const;

 private:
  Metrics metrics_;
  Function continuous_;
  Matrix at_site_;
  Matrix nugget_;
  double miss_ = 0;
};

}  // namespace variates::detail
