#pragma once

#include "core/text.hpp"
#include "marginals/distinct_laws.hpp"
#include "targets/pairs.hpp"
#include "variates/vectors/target.hpp"

namespace variates::detail {

/// Marginals, with what turns scores into their values and correlations into theirs.
class MappedLaws {
 public:
  MappedLaws(std::vector<Marginal> marginals, CorrelationKind kind, const Names& names,
             const Workers& workers);
  MappedLaws(const MappedLaws&) = delete;
  MappedLaws& operator=(const MappedLaws&) = delete;
  ~MappedLaws() = default;

  [[nodiscard]] Index size() const { return std::ssize(marginals_); }
  [[nodiscard]] bool are_all_one() const { return maps_.size() == 1; }

  /// Equal for marginals that share a law.
  [[nodiscard]] Index id(Index k) const { return distinct_.law_of[k]; }

  [[nodiscard]] const Law& law(Index k) const { return marginals_[k].law(); }
  [[nodiscard]] const ScoreMap& map(Index k) const { return maps_[id(k)]; }
  [[nodiscard]] bool is_constant(Index k) const { return standards_[id(k)].deviation() == 0; }

  /// A pair with a constant has the correlation 0.
  [[nodiscard]] double corr(Index a, Index b, double rho, const Workers& workers) const;
  [[nodiscard]] double solve(Index a, Index b, double corr, const Workers& workers) const;

 private:
  std::vector<Marginal> marginals_;
  DistinctLaws distinct_;
  std::vector<StandardisedLaw> standards_;
  PairModel pairs_;
  std::vector<ScoreMap> maps_;
};

/// Throws InfeasibleError for the target `entry` = `value`, which is beyond `bound`.
[[noreturn]] void refuse_out_of_reach(std::string_view entry, double value, double bound);

}  // namespace variates::detail
