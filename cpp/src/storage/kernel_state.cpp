#include "core/checks.hpp"
#include "storage/kernel_table.hpp"
#include "storage/model_states.hpp"

namespace variates {
namespace detail {
namespace {

constexpr std::array family_names{
    "exponential", "squared exponential", "matern", "spherical", "hurst", "function", "sum"};

ModelState sum_terms_state(const Kernel& sum) {
  ModelState::List terms;
  for (const Kernel::Term& term : sum.terms()) {
    ModelState::List factors;
    for (const Kernel& factor : term.factors) factors.emplace_back(kernel_entries(factor));
    terms.emplace_back(ModelState::Map{{"weight", term.weight}, {"factors", std::move(factors)}});
  }
  return terms;
}

Kernel saved_kernel_sum(const Saved& saved) {
  std::vector<Kernel::Term> terms;
  for (const Saved& each : saved.items()) {
    Kernel::Term& term = terms.emplace_back(Kernel::Term{each["weight"].number(), {}});
    for (const Saved& factor : each["factors"].items()) {
      factor["family"].require(factor["family"].words() != "sum", "not be a sum within a sum");
      term.factors.push_back(saved_kernel(factor, {}));
    }
  }
  return Kernel::sum(terms);
}

KernelShape saved_kernel_shape(const Saved& saved) {
  KernelShape shape({}, saved["angle"].number(), saved["nugget"].number());
  for (const Saved& length : saved["lengths"].items()) shape.lengths.push_back(length.number());
  if (saved.has("pitch")) shape.pitch = saved["pitch"].number();
  if (saved.has("roll")) shape.roll = saved["roll"].number();
  if (saved.has("axes")) shape.axes = saved["axes"].matrix(-1, -1);
  return shape;
}

}  // namespace

ModelState::Map kernel_entries(const Kernel& kernel) {
  ModelState::Map entries{{"family", choice_state(kernel.family(), family_names)}};
  if (kernel.family() == KernelFamily::hurst) {
    entries.push_back({"h", kernel.parameter()});
    return entries;
  }
  if (kernel.family() == KernelFamily::sum) {
    entries.push_back({"terms", sum_terms_state(kernel)});
    return entries;
  }
  const auto& [lengths, angle, nugget, pitch, roll, axes] = kernel.shape();
  entries.push_back({"lengths", ModelState::List(lengths.begin(), lengths.end())});
  entries.push_back({"angle", angle});
  if (pitch != 0) entries.push_back({"pitch", pitch});
  if (roll != 0) entries.push_back({"roll", roll});
  if (axes.size() > 0) entries.push_back({"axes", matrix_state(axes)});
  entries.push_back({"nugget", nugget});
  if (kernel.family() == KernelFamily::matern) entries.push_back({"nu", kernel.parameter()});
  return entries;
}

Kernel saved_kernel(const Saved& saved, const OwnFunction& function) {
  const auto family = saved["family"].choice<KernelFamily>(family_names);
  if (family == KernelFamily::hurst) return Kernel::hurst(saved["h"].number());
  if (family == KernelFamily::sum) return saved_kernel_sum(saved["terms"]);
  const KernelShape shape = saved_kernel_shape(saved);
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
