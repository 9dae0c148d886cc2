#include "storage/kernel_table.hpp"
#include "storage/law_state.hpp"
#include "storage/model_states.hpp"

namespace variates::detail {
namespace {

// A table of a function reaches so many times as far as its field has read it, for the sake of
// later observations.
constexpr double spare_reach = 256;

RandomField with_kernel(const RandomField& field, const Kernel& kernel,
                        const Execution& execution) {
  const FieldOptions options{field.options().kind, field.options().on_infeasible, execution};
  return field.grid().empty() ? RandomField(field.marginal(), kernel, field.points(), options)
                              : RandomField(field.marginal(), kernel, field.grid(), options);
}

// The field is made once more, to learn at which distances it reads its function.
ModelState kernel_table_state(const RandomField& field, const ConditionalField* conditional,
                              const Execution& execution) {
  const Kernel& kernel = field.kernel();
  KernelTable::Nodes nodes;
  const auto note = [&](std::span<const double> distances) {
    std::vector<double> values(distances.begin(), distances.end());
    kernel.function()(values);
    for (std::size_t k = 0; k < values.size(); ++k) nodes.try_emplace(distances[k], values[k]);
  };
  const RandomField again = with_kernel(field, kernel.watched_by(note), execution);
  const DrawOptions one{.seed = 0, .execution = execution};
  if (again.sample(1, one) != field.sample(1, one)) refuse_changed_function("kernel");
  if (conditional != nullptr) {
    static_cast<void>(again.given(conditional->points(), conditional->values(), execution));
  }
  const double needed = std::max(nodes.empty() ? 0 : nodes.rbegin()->first, 1e-100);
  return KernelTable(kernel.function(), std::move(nodes), needed, spare_reach * needed,
                     Workers(execution))
      .state();
}

ModelState::Map field_entries(const RandomField& field, const ConditionalField* conditional,
                              const Saving& saving) {
  ModelState::Map kernel = kernel_entries(field.kernel());
  if (const auto* earlier = field.kernel().function().target<KernelTable>()) {
    kernel.push_back({"table", earlier->state()});
  } else if (field.kernel().family() == KernelFamily::function &&
             saving.functions == OwnFunctions::tabulate) {
    kernel.push_back({"table", kernel_table_state(field, conditional, saving.execution)});
  }
  ModelState::Map entries{
      {"kind", choice_state(field.options().kind, kind_names)},
      {"on_infeasible", choice_state(field.options().on_infeasible, policy_names)},
      {"max_error", field.max_error()},
      {"kernel", std::move(kernel)}};
  ModelState::List axes;
  for (const auto& [count, first, step] : field.grid()) {
    axes.emplace_back(
        ModelState::Map{{"count", whole_state(count)}, {"first", first}, {"step", step}});
  }
  entries.push_back(axes.empty() ? ModelState::Entry{"points", matrix_state(field.points())}
                                 : ModelState::Entry{"grid", std::move(axes)});
  add_marginals(entries, {field.marginal()});
  return entries;
}

}  // namespace

ModelState::Map entries_of(const RandomField& model, const Saving& saving) {
  return field_entries(model, nullptr, saving);
}

ModelState::Map entries_of(const ConditionalField& model, const Saving& saving) {
  const Vector& values = model.values();
  return {{"max_error", model.max_error()},
          {"warnings", texts_state(model.warnings())},
          {"points", matrix_state(model.points())},
          {"values", vector_state({values.data(), values.data() + values.size()})},
          {"model", field_entries(model.model(), &model, saving)}};
}

AnyModel saved_field(const Saved& saved, const Restoring& restoring) {
  const std::vector<Marginal> marginals = saved_marginals(saved);
  saved["marginals"].require(marginals.size() == 1, "have one entry");
  const Kernel kernel = saved_kernel(saved["kernel"], restoring.function);
  const FieldOptions options{saved["kind"].choice<CorrelationKind>(kind_names),
                             saved["on_infeasible"].choice<OnInfeasible>(policy_names),
                             restoring.execution};
  if (!saved.has("grid")) {
    return RandomField(marginals[0], kernel, saved["points"].matrix(-1, -1), options);
  }
  std::vector<GridAxis> grid;
  for (const Saved& axis : saved["grid"].items()) {
    grid.push_back(
        {axis["count"].whole(1, Index{1} << 40), axis["first"].number(), axis["step"].number()});
  }
  return RandomField(marginals[0], kernel, grid, options);
}

AnyModel saved_conditional_field(const Saved& saved, const Restoring& restoring) {
  const Matrix points = saved["points"].matrix(-1, -1);
  const Vector values =
      Vector::Map(saved["values"].array({points.rows()}).values.data(), points.rows());
  return std::get<RandomField>(saved_field(saved["model"], restoring))
      .given(points, values, restoring.execution);
}

}  // namespace variates::detail
