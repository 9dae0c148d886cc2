#pragma once

#include <memory>
#include <mutex>
#include <optional>

#include "sde/crossings.hpp"
#include "sde/jump_run.hpp"
#include "sde/step_programs.hpp"

namespace variates::detail {

/// The regimes of a model, with all the programs that a run needs.
struct CompiledModel : Regimes {
  CompiledModel(const SwitchingSde& model, Setting given, const PathOptions& options,
                const Workers& workers);

  Setting setting;
  StepPrograms programs;

  /// For each regime, if the model has levels or tracks anything.
  std::vector<CrossingPrograms> crossings;

  /// For the first few regimes: from t, y and a direction to the change of the drift. Empty where
  /// that would take long.
  std::vector<Program> slopes;

  /// For the same regimes; see screening_program.
  std::vector<Program> screens;

  /// Empty unless a JumpRun serves.
  Program jump;
};

/// Keeps the last model that was compiled, if it is all tapes: a callable may have changed.
class ModelCache {
 public:
  std::shared_ptr<const CompiledModel> get(const SwitchingSde& model, Setting setting,
                                           const PathOptions& options, const Workers& workers);

 private:
  std::mutex mutex_;  // Never waited for, since a forked child may find it locked.
  std::shared_ptr<const CompiledModel> last_;
};

}  // namespace variates::detail
