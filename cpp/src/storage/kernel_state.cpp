#include "core/checks.hpp"
#include "storage/kernel_table.hpp"
#include "storage/model_states.hpp"

namespace variates {
namespace detail {
namespace {

constexpr std::array family_names{
    "exponential", "squared exponential", "matern", "spherical", "hurst", "function"};

}  // namespace

ModelState::Map kernel_entries(const Kernel& kernel) {
  ModelState::Map entries{{"family", choice_state(kernel.family(), family_names)}};
  if (kernel.family() == KernelFamily::hurst) {
    entries.push_back({"h", kernel.parameter()});
    return entries;
  }
  const auto& [lengths, angle, nugget, pitch, roll, axes] = kernel.shape();
  entries.push_back({"lengths", ModelState::List(lengths.begin(), lengths.end())});
  entries.push_back({"angle", angle});
  entries.push_back({"nugget", nugget});
  if (kernel.family() == KernelFamily::matern) entries.push_back({"nu", kernel.parameter()});
  return entries;
}

Kernel saved_kernel(const Saved& saved, const OwnFunction& function) {
  const auto family = saved["family"].choice<KernelFamily>(family_names);
  if (family == KernelFamily::hurst) return Kernel::hurst(saved["h"].number());
  KernelShape shape({}, saved["angle"].number(), saved["nugget"].number());
  for (const Saved& length : saved["lengths"].items()) shape.lengths.push_back(length.number());
  if (family == KernelFamily::exponential) return Kernel::exponential(shape);
  if (family == KernelFamily::squared_exponential) return Kernel::squared_exponential(shape);
  if (family == KernelFamily::matern) return Kernel::matern(shape, saved["nu"].number());
  if (family == KernelFamily::spherical) return Kernel::spherical(shape);
  const auto* const own = std::get_if<Kernel>(&function);
  return own != nullptr ? *own : Kernel(KernelTable(saved["table"]), shape);
}

void refuse_changed_function(std::string_view name) {
  refuse(name,
         " is a function that gives other values now than when the model was made, so the model "
         "can't be saved. If it reads a variable that has changed, make the model again, and save "
         "it at once.");
}

}  // namespace detail

Kernel restore_kernel(const ModelState& state) {
  return detail::saved_kernel(detail::Saved(state, "kernel"), {});
}

}  // namespace variates
