#pragma once

#include "latent/ridge_search.hpp"

namespace variates::detail {

/// Finds what is amiss with the observations that a model is conditioned on, and words it.
class ObservationChecks {
 public:
  struct Observation {
    std::string name;  // such as "values[3] = 1.5"
    double value;
    const Law& law;
  };

  /// What differs from one kind of model to the next.
  struct Terms {
    /// The share of an empirical law's range by which a value may be outside it without a warning.
    double allowed_excess;

    /// The ways out: for a value that stands for a missing one, and for a model that is too smooth.
    std::string_view mark_missing;
    std::string_view roughen;
  };

  /// The `count` observations are numbered as their places in the conditioning are.
  ObservationChecks(Index count, std::function<Observation(Index)> observation, Terms terms,
                    std::function<void(const std::string&)> warn)
      : count_(count),
        observation_(std::move(observation)),
        terms_(terms),
        warn_(std::move(warn)) {}

  /// Warns if an empirical marginal does not reach as far as some values.
  void check_range() const;

  /// For a fixed ridge: refuses or warns of a score that is far from what the others determine.
  void check_fit(const Conditioning& given, const Workers& workers) const;

  /// For a fixed ridge: warns if errors of the size `error` in the correlations widen the draws at
  /// the places `probes` noticeably.
  void check_spread(const Conditioning& given, const std::vector<Index>& probes, double error,
                    const Workers& workers) const;

  /// For measured ridges: refuses different values at places that the model can't tell apart, and
  /// warns if the draws miss the observations or the conditional law, or swing far beyond the
  /// first.
  void check_fit(const Conditioning& given, const KrigingMisses& misses,
                 const Workers& workers) const;

  /// The warnings alone.
  void check_misses(const KrigingMisses& misses) const;

 private:
  [[nodiscard]] std::string name(Index k) const { return observation_(k).name; }
  [[noreturn]] void refuse_contradiction(Index k, std::string_view others) const;
  void warn_too_smooth(std::string_view how) const;

  Index count_;
  std::function<Observation(Index)> observation_;
  Terms terms_;
  std::function<void(const std::string&)> warn_;  // may be empty
};

}  // namespace variates::detail
