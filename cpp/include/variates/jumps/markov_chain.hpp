#pragma once

#include <vector>

#include "variates/jumps/path_options.hpp"
#include "variates/jumps/rate.hpp"

namespace variates {

struct ChainPaths {
  RegimeMatrix regime;
  SwitchLog log;
};

/// A continuous-time Markov chain whose rates may depend on time.
class MarkovChain {
 public:
  MarkovChain(int regimes, std::vector<Transition> transitions);
  explicit MarkovChain(const Matrix& generator);

  [[nodiscard]] int regimes() const { return regimes_; }

  /// The regimes at the times `t`, of which the first is the start.
  [[nodiscard]] ChainPaths simulate(const std::vector<double>& t,
                                    const PathOptions& options = {}) const;
  [[nodiscard]] SwitchLog simulate_into(Eigen::Ref<RegimeMatrix> regime,
                                        const std::vector<double>& t,
                                        const PathOptions& options = {}) const;

 private:
  int regimes_;
  std::vector<Transition> transitions_;
};

}  // namespace variates
