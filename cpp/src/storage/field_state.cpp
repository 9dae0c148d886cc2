#include "storage/kernel_table.hpp"
#include "storage/law_state.hpp"
#include "storage/model_states.hpp"
#include "storage/trend_state.hpp"

namespace variates::detail {
namespace {

// A table of a function reaches so many times as far as its field has read it, for the sake of
// later observations.
constexpr double spare_reach = 256;

RandomField with_kernel(const RandomField& field, const Kernel& kernel,
                        const Execution& execution) {
  FieldOptions options = field.options();
  options.execution = execution;
  const std::vector terms{FieldTerm{field.terms().front().weights, kernel}};
  return field.grid().empty() ? RandomField(field.marginals(), terms, field.points(), options)
                              : RandomField(field.marginals(), terms, field.grid(), options);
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
    static_cast<void>(again.given(conditional->observations(), execution));
  }
  const double needed = std::max(nodes.empty() ? 0 : nodes.rbegin()->first, 1e-100);
  return KernelTable(kernel.function(), std::move(nodes), needed, spare_reach * needed,
                     Workers(execution))
      .state();
}

// One variable with one kernel has the entry "kernel", and any other field has "terms".
ModelState::Entry correlations_entry(const RandomField& field, const ConditionalField* conditional,
                                     const Saving& saving) {
  ModelState::List terms;
  for (const auto& [weights, kernel] : field.terms()) {
    ModelState::Map own = kernel_entries(kernel);
    if (const auto* earlier = kernel.function().target<KernelTable>()) {
      own.push_back({"table", earlier->state()});
    } else if (kernel.family() == KernelFamily::function &&
               saving.functions == OwnFunctions::tabulate) {
      own.push_back({"table", kernel_table_state(field, conditional, saving.execution)});
    }
    if (field.terms().size() == 1 && weights.size() == 1 && weights(0, 0) == 1) {
      return {"kernel", std::move(own)};
    }
    terms.emplace_back(
        ModelState::Map{{"weights", matrix_state(weights)}, {"kernel", std::move(own)}});
  }
  return {"terms", std::move(terms)};
}

ModelState::Entry sites_entry(const RandomField& field) {
  if (field.grid().empty()) return {"points", matrix_state(field.points())};
  const std::vector<bool>& periodic = field.options().periodic;
  ModelState::List axes;
  for (const auto& [count, first, step] : field.grid()) {
    ModelState::Map axis{{"count", whole_state(count)}, {"first", first}, {"step", step}};
    if (axes.size() < periodic.size() && periodic[axes.size()]) axis.push_back({"periodic", true});
    axes.emplace_back(std::move(axis));
  }
  return {"grid", std::move(axes)};
}

ModelState::Map field_entries(const RandomField& field, const ConditionalField* conditional,
                              const Saving& saving) {
  const FieldOptions& options = field.options();
  ModelState::Map entries{{"kind", choice_state(options.kind, kind_names)},
                          {"on_infeasible", choice_state(options.on_infeasible, policy_names)},
                          {"max_error", field.max_error()},
                          correlations_entry(field, conditional, saving),
                          sites_entry(field)};
  if (!options.names.empty()) entries.push_back({"names", texts_state(options.names)});
  if (options.latlon) entries.push_back({"latlon", true});
  add_trend(entries, field, conditional, saving);
  add_marginals(entries, field.marginals());
  return entries;
}

std::vector<FieldTerm> saved_field_terms(const Saved& saved, Index variables,
                                         const OwnFunction& function) {
  if (!saved.has("terms")) {
    saved["marginals"].require(variables == 1, "have one entry, unless there are terms");
    return {FieldTerm{Matrix::Ones(1, 1), saved_kernel(saved["kernel"], function)}};
  }
  std::vector<FieldTerm> terms;
  for (const Saved& term : saved["terms"].items()) {
    terms.push_back(
        {term["weights"].matrix(variables, variables), saved_kernel(term["kernel"], function)});
  }
  return terms;
}

}  // namespace

ModelState::Map entries_of(const RandomField& model, const Saving& saving) {
  return field_entries(model, nullptr, saving);
}

ModelState::Map entries_of(const ConditionalField& model, const Saving& saving) {
  const auto& [points, low, high, errors] = model.observations();
  ModelState::Map entries{{"max_error", model.max_error()},
                          {"warnings", texts_state(model.warnings())},
                          {"points", matrix_state(points)},
                          {"model", field_entries(model.model(), &model, saving)}};
  if (low.cols() == 1 && low == high) {
    entries.push_back({"values", vector_state({low.data(), low.data() + low.size()})});
  } else {
    entries.push_back({"low", matrix_state(low)});
    entries.push_back({"high", matrix_state(high)});
  }
  if (errors.size() > 0) entries.push_back({"errors", matrix_state(errors)});
  return entries;
}

AnyModel saved_field(const Saved& saved, const Restoring& restoring) {
  const std::vector<Marginal> marginals = saved_marginals(saved);
  const std::vector<FieldTerm> terms =
      saved_field_terms(saved, std::ssize(marginals), restoring.function);
  FieldOptions options{saved["kind"].choice<CorrelationKind>(kind_names),
                       saved["on_infeasible"].choice<OnInfeasible>(policy_names),
                       restoring.execution};
  options.latlon = saved.has("latlon") && saved["latlon"].flag();
  if (saved.has("names")) options.names = saved["names"].texts();
  if (!saved.has("grid")) {
    const Matrix points = saved["points"].matrix(-1, -1);
    options.trend = saved_trend(saved, {}, points, restoring.function);
    return RandomField(marginals, terms, points, options);
  }
  std::vector<GridAxis> grid;
  for (const Saved& axis : saved["grid"].items()) {
    grid.push_back(
        {axis["count"].whole(1, Index{1} << 40), axis["first"].number(), axis["step"].number()});
    options.periodic.push_back(axis.has("periodic") && axis["periodic"].flag());
  }
  if (std::ranges::count(options.periodic, true) == 0) options.periodic.clear();
  options.trend = saved_trend(saved, grid, {}, restoring.function);
  return RandomField(marginals, terms, grid, options);
}

AnyModel saved_conditional_field(const Saved& saved, const Restoring& restoring) {
  FieldObservations observations{saved["points"].matrix(-1, -1), {}, {}};
  auto& [points, low, high, errors] = observations;
  if (saved.has("values")) {
    low = high = Vector::Map(saved["values"].array({points.rows()}).values.data(), points.rows());
  } else {
    low = saved["low"].matrix(points.rows(), -1);
    high = saved["high"].matrix(points.rows(), low.cols());
  }
  if (saved.has("errors")) errors = saved["errors"].matrix(points.rows(), low.cols());
  return std::get<RandomField>(saved_field(saved["model"], restoring))
      .given(observations, restoring.execution);
}

}  // namespace variates::detail
