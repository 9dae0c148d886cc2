#pragma once

#include <map>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "variates/jumps/rate.hpp"
#include "variates/sde/sde.hpp"

namespace variates {

namespace detail {
class ModelCache;
struct Plan;
}  // namespace detail

/// By (from, to). A switch without a reset carries the state over.
using Resets = std::map<std::pair<int, int>, Reset>;

/// An SDE for each regime, and switches between them at exact random times.
class SwitchingSde {
 public:
  SwitchingSde(std::vector<Sde> regimes, std::vector<Transition> transitions, Resets resets = {});

  template <class Derived>
  SwitchingSde(const std::vector<Sde>& regimes, const Eigen::MatrixBase<Derived>& generator,
               const Resets& resets = {})
      : SwitchingSde(regimes, transitions_for(generator, std::ssize(regimes), resets), resets) {}

  [[nodiscard]] const std::vector<Sde>& regimes() const { return regimes_; }
  [[nodiscard]] const std::vector<Transition>& transitions() const { return transitions_; }
  [[nodiscard]] const Resets& resets() const { return resets_; }

  /// The steps that a run takes where it is given no dt: about the longest for which trial runs put
  /// means and variances within 2%. Those are of `of`, as for moments, or else of the state. The
  /// seed, the threads and the number of paths play no part.
  [[nodiscard]] StepChoice choose_steps(const Start& y0, const std::vector<double>& t,
                                        const PathOptions& options = {},
                                        const Stepping& stepping = {},
                                        const Function& of = {}) const;

  /// The paths at the times `t`, of which the first is the start. A regime takes the scheme of
  /// `stepping` only if it has none of its own, and the smaller of the two steps.
  [[nodiscard]] Paths simulate(const Start& y0, const std::vector<double>& t,
                               const PathOptions& options = {},
                               const Stepping& stepping = {}) const;

  /// `regime` may be empty, and so may the other two. `tracked` gets a matrix of paths by times for
  /// each entry of options.track, one after another and row by row.
  [[nodiscard]] SwitchLog simulate_into(Eigen::Ref<RowMatrix> y, Eigen::Ref<RegimeMatrix> regime,
                                        const Start& y0, const std::vector<double>& t,
                                        const PathOptions& options = {},
                                        const Stepping& stepping = {},
                                        std::span<double> stop_time = {},
                                        std::span<double> tracked = {}) const;

  /// Statistics of the state, or of of(t, y) or of(t, y, regime). It stores no paths. If paths can
  /// stop or something is tracked, the third argument is a vector: the regime, 1 for a path that
  /// has stopped and else 0, and the tracked values.
  [[nodiscard]] Moments moments(const Start& y0, const std::vector<double>& t,
                                const PathOptions& options, const Stepping& stepping = {},
                                const Function& of = {}) const;

 private:
  friend struct detail::Plan;

  static std::vector<Transition> transitions_for(const Matrix& generator, Index regimes,
                                                 const Resets& resets);

  std::vector<Sde> regimes_;
  std::vector<Transition> transitions_;
  Resets resets_;
  std::shared_ptr<detail::ModelCache> cache_;
};

}  // namespace variates
