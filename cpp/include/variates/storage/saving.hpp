#pragma once

#include <filesystem>
#include <variant>

#include "variates/fields/random_field.hpp"
#include "variates/series/time_series.hpp"
#include "variates/storage/state.hpp"
#include "variates/vectors/gaussian.hpp"
#include "variates/vectors/norta.hpp"

namespace variates {

using AnyModel =
    std::variant<Norta, Conditional, Gaussian, TimeSeries, RandomField, ConditionalField>;

/// Writes a model to one file, which Python can load too. Errors are as for write_state.
void save(const AnyModel& model, const std::filesystem::path& path,
          const Execution& execution = {});

/// The model in a file. It draws the same bits as the saved one, in the same release and on the
/// same instruction set. Errors are as for read_state.
[[nodiscard]] AnyModel load(const std::filesystem::path& path, const Execution& execution = {});

namespace detail {
[[noreturn]] void refuse_other_model(const std::filesystem::path& path, const AnyModel& found);
}

/// The same for a file that must hold this type of model, as in load<Norta>(path).
template <class Model>
[[nodiscard]] Model load(const std::filesystem::path& path, const Execution& execution = {}) {
  const AnyModel any = load(path, execution);
  if (const Model* model = std::get_if<Model>(&any)) return *model;
  detail::refuse_other_model(path, any);
}

/// What becomes of a kernel, an autocorrelation or a trend that is the caller's own function.
enum class OwnFunctions : std::uint8_t {
  tabulate,
  leave_out,  ///< The function must then be handed to restore().
};

/// Of a trend, only the function is taken.
using OwnFunction = std::variant<std::monostate, Kernel, AcfFunction, FieldTrend>;

/// The two halves of saving and loading that don't touch a file.
[[nodiscard]] ModelState state_of(const AnyModel& model,
                                  OwnFunctions functions = OwnFunctions::tabulate,
                                  const Execution& execution = {});
[[nodiscard]] AnyModel restore(const ModelState& state, const OwnFunction& function = {},
                               const Execution& execution = {});

/// The same for one marginal.
[[nodiscard]] ModelState state_of(const Marginal& marginal);
[[nodiscard]] Marginal restore_marginal(const ModelState& state);

/// From the entry "kernel" of a state.
[[nodiscard]] Kernel restore_kernel(const ModelState& state);

}  // namespace variates
