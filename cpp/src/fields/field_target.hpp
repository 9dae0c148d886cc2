#pragma once

#include "fields/metrics.hpp"
#include "stationary/spectral_matrices.hpp"
#include "variates/fields/random_field.hpp"

namespace variates::detail {

/// The correlations that a field was asked for, multiplied out into a sum of products.
/// A position is an offset in the lengths of the leading kernel, and a channel is a variable.
class FieldTarget {
 public:
  struct Factor {
    Kernel kernel;
    Metrics::Scaled metric;
  };

  struct Term {
    Matrix weights;
    std::vector<Factor> factors;

    /// Writes the product of the factors, which is 1 at the lag 0. With `are_nodes`, it goes
    /// through Kernel::at_nodes.
    void at(const Distances& distances, std::span<double> out, bool are_nodes = false) const;
  };

  /// Checks the terms. On the sphere, positions have three dimensions.
  FieldTarget(const std::vector<FieldTerm>& terms, Index channels, Index coordinates,
              const FieldOptions& options);

  [[nodiscard]] Index channels() const { return terms_.front().weights.rows(); }
  [[nodiscard]] const std::vector<Term>& terms() const { return terms_; }

  /// The first kernel that has several lengths, or else the very first.
  [[nodiscard]] const Kernel& leading() const { return leading_; }

  /// Turns an offset in space into one between positions. Its rows are orthogonal.
  [[nodiscard]] const Matrix& to_position() const { return to_position_; }

  /// They have no periods. Those of the sites do.
  [[nodiscard]] const Metrics& metrics() const { return metrics_; }

  [[nodiscard]] bool is_thread_safe() const;
  [[nodiscard]] bool is_always_valid() const;

  /// Whether all weights are positive semidefinite. Only OnInfeasible::nearest allows others.
  [[nodiscard]] bool has_valid_matrices() const { return has_valid_matrices_; }

  /// The correlations between the channels at one site.
  [[nodiscard]] Matrix at_site() const;

  /// Writes the correlations of a pair of channels. At the lag 0 they include the nugget.
  void at(ChannelPair pair, const Distances& distances, std::span<double> out,
          bool are_nodes = false) const;

  /// The same in place, for distances along the first axis of the positions.
  void along(ChannelPair pair, std::span<double> distances, bool are_nodes = false) const;

 private:
  Kernel leading_;
  Matrix to_position_;
  Metrics metrics_;
  std::vector<Term> terms_;
  bool has_valid_matrices_ = true;
};

}  // namespace variates::detail
