#include "variates/storage/saving.hpp"

#include "core/checks.hpp"
#include "storage/files.hpp"
#include "storage/model_states.hpp"
#include "storage/state_file.hpp"

// CMake defines it.
#ifndef VARIATES_RELEASE
#define VARIATES_RELEASE "unknown"
#endif

namespace variates {
namespace {

using namespace detail;

// Both lists are in the order of AnyModel.
constexpr std::array model_types{"Norta",      "Conditional", "Gaussian",
                                 "TimeSeries", "RandomField", "ConditionalField"};
constexpr std::array model_readers{saved_norta,  saved_conditional, saved_gaussian,
                                   saved_series, saved_field,       saved_conditional_field};
static_assert(model_types.size() == std::variant_size_v<AnyModel> &&
              model_readers.size() == model_types.size());

}  // namespace

ModelState state_of(const AnyModel& model, OwnFunctions functions, const Execution& execution) {
  ModelState::Map entries =
      std::visit([&](const auto& own) { return entries_of(own, {functions, execution}); }, model);
  entries.insert(entries.begin(),
                 {{"release", VARIATES_RELEASE}, {"type", model_types[model.index()]}});
  return entries;
}

AnyModel restore(const ModelState& state, const OwnFunction& function, const Execution& execution) {
  const Saved saved(state);
  return model_readers[saved["type"].choice<std::size_t>(model_types)](saved,
                                                                       {function, execution});
}

void save(const AnyModel& model, const std::filesystem::path& path, const Execution& execution) {
  write_state(state_of(model, OwnFunctions::tabulate, execution), path, execution);
}

AnyModel load(const std::filesystem::path& path, const Execution& execution) {
  const ModelState state = read_state(path, execution);
  try {
    return restore(state, {}, execution);
  } catch (const std::invalid_argument& cause) {
    refuse_file(path, cause);
  }
}

void detail::refuse_other_model(const std::filesystem::path& path, const AnyModel& found) {
  const char* const type = model_types[found.index()];
  refuse(quoted_path(path), " holds a ", type, ". Open it with load<", type, ">.");
}

}  // namespace variates
