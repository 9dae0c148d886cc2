#pragma once

#include <deque>

#include "fields/covariance.hpp"
#include "fields/sites.hpp"
#include "stationary/mapped_laws.hpp"
#include "targets/correlation_map.hpp"

namespace variates::detail {

/// The aim for a field's correlations.
inline constexpr double field_goal = 1e-5;

/// A field's marginals and target, and the Gaussian correlations that they call for.
/// The covariances that it gives out borrow it.
class FieldLaw {
 public:
  /// `metrics` are the target's, with the sites' periods.
  FieldLaw(const std::vector<Marginal>& marginals, FieldTarget target, Metrics metrics,
           const FieldOptions& options, const Workers& workers);

  [[nodiscard]] Index channels() const { return target_.channels(); }
  [[nodiscard]] const FieldTarget& target() const { return target_; }
  [[nodiscard]] const Metrics& metrics() const { return metrics_; }
  [[nodiscard]] const CorrelationMap& map(ChannelPair pair) const { return maps_[pair.number()]; }
  [[nodiscard]] const Law& law(Index channel) const { return laws_.law(channel); }

  /// A variable's name in quotes, or else its number.
  [[nodiscard]] std::string quoted(Index channel) const { return names_[channel]; }

  /// Whether the output has the scores' own correlations.
  [[nodiscard]] bool is_linear() const { return is_linear_; }

  /// 1 or -1 if the target makes one of two channels a copy of the other or its mirror image, and
  /// the marginals allow it. Otherwise 0.
  [[nodiscard]] double sign_of_copy(ChannelPair pair, const Workers& workers) const;

  /// Replaces the scores of whole sites with values.
  void to_values(std::span<double> scores, const Workers& workers) const;

  /// Those that give the target exactly, at least from the distance `nearest` to `farthest`. They
  /// may not be valid together. A correlation that is out of the marginals' reach counts only up to
  /// the distance `judged`.
  [[nodiscard]] Covariance solved(double nearest, double farthest, const Workers& workers,
                                  double judged = HUGE_VAL) const;

  /// Ones that are valid on any points, and come closest in least squares up to `farthest`.
  /// They need not be valid around a period.
  [[nodiscard]] Covariance repaired(double farthest, const Workers& workers) const;

  /// Throws InfeasibleError if that was asked for, and no field at all has the kernel.
  void check_possible(const Sites& sites, const Workers& workers) const;

 private:
  /// By how much a correlation at this distance is out of the marginals' reach. It throws
  /// InfeasibleError instead if that was asked for.
  [[nodiscard]] double excess(ChannelPair pair, double distance, double value,
                              const Workers& workers) const;

  [[nodiscard]] Covariance solved_by_lag(const Matrix& at_site, double miss,
                                         const Workers& workers) const;

  MappedLaws laws_;
  std::deque<CorrelationMap> maps_;  // for each of channel_pairs()
  FieldTarget target_;
  Metrics metrics_;
  Names names_;
  bool must_be_feasible_;
  bool is_linear_ = true;
};

/// Edges for a Curve of the distance, each twice the last.
std::vector<double> doubling_edges(double nearest, double farthest);

/// The continuous part that is a curve of the first distance for each of channel_pairs().
Covariance::Function by_distance(std::vector<Curve> curves);

}  // namespace variates::detail
