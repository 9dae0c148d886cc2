#pragma once

#include <optional>

#include "fields/neighbours/factor.hpp"
#include "marginals/law.hpp"
#include "norta/box_chain.hpp"

namespace variates::detail {

/// Draws the scores of many readings, of which some are only known to be within a range.
class ConfinedScores {
 public:
  /// It keeps neither argument.
  ConfinedScores(const NeighbourFactor& readings, const std::vector<Atom>& scores,
                 const Workers& workers);

  /// Writes the draws from `first` on, with a row for each reading and a column for each draw.
  /// Draw k takes the block k of the seed.
  void draw(const Seed& seed, Index first, Eigen::Ref<Matrix> out, const Workers& workers) const;

  [[nodiscard]] std::vector<std::string> warnings() const {
    return chain_ ? chain_->warnings() : std::vector<std::string>();
  }

  /// The length of each draw's Markov chain, or 0 if no reading is confined.
  [[nodiscard]] Index steps() const { return chain_ ? chain_->steps() : 0; }

 private:
  Vector exact_;
  std::vector<Index> confined_;
  std::optional<BoxChain> chain_;
};

}  // namespace variates::detail
