#include "sde/compiled_model.hpp"

#include "sde/step_growth.hpp"
#include "sde/step_monitor.hpp"

namespace variates::detail {

CompiledModel::CompiledModel(const SwitchingSde& model, Setting given, const PathOptions& options,
                             const Workers& workers)
    : Regimes(model, given, options, workers),
      setting(std::move(given)),
      programs(*this),
      jump(jump_program(*this)) {
  for (int regime = 0; regime < count(); ++regime) {
    workers.poll();
    if (has_barriers || layout.tracked > 0 || layout.has_hazard) {
      crossings.emplace_back(*this, regime);
    }
    if (regime >= 256) continue;
    slopes.push_back(slope_program(equations[regime]));
    screens.push_back(screening_program(*this, regime));
  }
}

std::shared_ptr<const CompiledModel> ModelCache::get(const SwitchingSde& model, Setting setting,
                                                     const PathOptions& options,
                                                     const Workers& workers) {
  const bool is_plain = options.stop.empty() && options.track.empty();
  if (const std::unique_lock lock(mutex_, std::try_to_lock);
      lock && is_plain && last_ && last_->setting == setting) {
    return last_;
  }
  auto made = std::make_shared<const CompiledModel>(model, std::move(setting), options, workers);
  if (is_plain && !made->calls_back()) {
    if (const std::unique_lock lock(mutex_, std::try_to_lock); lock) last_ = made;
  }
  return made;
}

}  // namespace variates::detail
