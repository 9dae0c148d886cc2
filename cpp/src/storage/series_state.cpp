#include "core/checks.hpp"
#include "core/machine.hpp"
#include "linalg/cholesky.hpp"
#include "series/autoregression.hpp"
#include "series/series_definition.hpp"
#include "storage/lag_table.hpp"
#include "storage/law_state.hpp"
#include "storage/model_states.hpp"

namespace variates::detail {
namespace {

constexpr std::array order_names{"cycle", "runs"};

ModelState lags_state(const Autocorrelation& acf) {
  return array_state({acf.seasons(), acf.lags() + 1, acf.variables(), acf.variables()},
                     {acf.values().begin(), acf.values().end()});
}

Autocorrelation saved_lags(const Saved& saved, const std::vector<Index>& shape) {
  const ModelState::Array& array = saved.array(shape);
  saved.require(!array.values.empty() && array.shape[2] == array.shape[3],
                "have a square matrix for each lag");
  Autocorrelation acf(array.shape[0], array.shape[1] - 1, array.shape[2]);
  std::ranges::copy(array.values, acf.values().begin());
  return acf;
}

ModelState lag_table_state(const TimeSeries& model, const AcfFunction& function,
                           const Execution& execution) {
  const LagTable table(function, *model.definition().lags_read, Workers(execution));
  SeriesOptions options = model.options();
  options.execution = execution;
  constexpr Index lags = 1023;
  if (!std::ranges::equal(
          TimeSeries(model.marginals(), table.function(), options).acf(lags, execution).values(),
          model.acf(lags, execution).values())) {
    refuse_changed_function("acf");
  }
  return table.state();
}

ModelState::Map acf_entries(const TimeSeries& model, const Saving& saving) {
  if (const auto* lags = std::get_if<Autocorrelation>(&model.definition().acf)) {
    return {{"lags", lags_state(*lags)}};
  }
  const auto& function = std::get<AcfFunction>(model.definition().acf);
  if (function.kernel() != nullptr && function.kernel()->family() != KernelFamily::function) {
    return {{"kernel", kernel_entries(*function.kernel())}};
  }
  if (const auto* earlier = function.fill.target<LagTable>()) return {{"table", earlier->state()}};
  if (saving.functions == OwnFunctions::leave_out) return {};
  return {{"table", lag_table_state(model, function, saving.execution)}};
}

AcfFunction saved_function(const Saved& acf, const OwnFunction& function) {
  if (acf.has("kernel")) return saved_kernel(acf["kernel"], {});
  const auto* const own = std::get_if<AcfFunction>(&function);
  return own != nullptr ? *own : LagTable(acf["table"]).function();
}

ModelState drift_state(const SeasonalDrift& drift) {
  ModelState::Map entries{{"origin", drift.origin}, {"is_whole", drift.is_whole}};
  if (std::isfinite(drift.lowest)) entries.push_back({"lowest", drift.lowest});
  if (std::isfinite(drift.highest)) entries.push_back({"highest", drift.highest});
  if (drift.loc.size() > 0) entries.push_back({"loc", matrix_state(drift.loc)});
  if (drift.scale.size() > 0) entries.push_back({"scale", matrix_state(drift.scale)});
  if (drift.shift.size() > 0) entries.push_back({"shift", matrix_state(drift.shift)});
  return entries;
}

SeasonalDrift saved_drift(const Saved& saved) {
  const auto part = [&](const char* key) {
    return saved.has(key) ? saved[key].matrix(-1, -1) : Matrix();
  };
  return {part("loc"),
          part("scale"),
          part("shift"),
          saved["origin"].number(),
          saved.has("lowest") ? saved["lowest"].number() : -HUGE_VAL,
          saved.has("highest") ? saved["highest"].number() : HUGE_VAL,
          saved["is_whole"].flag()};
}

void add_cycles(ModelState::Map& entries, const SeriesOptions& options) {
  if (options.period > 1) entries.push_back({"period", whole_state(options.period)});
  ModelState::List drift;
  for (const SeasonalDrift& own : options.drift) drift.push_back(drift_state(own));
  if (!drift.empty()) entries.push_back({"drift", std::move(drift)});
}

void read_cycles(const Saved& saved, SeriesOptions& options) {
  if (saved.has("period")) {
    options.period = saved["period"].whole(1, options.seasons);
    saved["period"].require(options.seasons % options.period == 0, "divide the seasons");
  }
  if (!saved.has("drift")) return;
  for (const Saved& own : saved["drift"].items()) options.drift.push_back(saved_drift(own));
}

ModelState memory_state(const Memory& memory, const SeriesLayout& layout) {
  const Index each = layout.variables * memory.state_size();
  std::vector<double> loadings(layout.seasons * each);
  for (Index s = 0; s < layout.seasons; ++s) {
    RowMatrix::Map(&loadings[s * each], layout.variables, memory.state_size()) = memory.loadings(s);
  }
  return ModelState::Map{
      {"decays", vector_state(std::span(memory.decays().data(), memory.count()))},
      {"loadings", array_state({layout.seasons, layout.variables, memory.count(), layout.variables},
                               std::move(loadings))}};
}

Memory saved_memory(const Saved& saved, const SeriesLayout& layout) {
  const Index d = layout.variables;
  const std::vector<double> decays = saved["decays"].ascending();
  const Index count = std::ssize(decays);
  saved["decays"].require(count > 0 && count <= 64 && decays.front() >= 0 && decays.back() < 1,
                          "be 1 to 64 numbers from 0 to below 1");
  const std::span<const double> values =
      saved["loadings"].array({layout.seasons, d, count, d}).values;
  SlowComponents components{Vector::Map(decays.data(), count), {}};
  for (Index s = 0; s < layout.seasons; ++s) {
    const Matrix& own =
        components.loadings.emplace_back(RowMatrix::Map(&values[s * d * count * d], d, count * d));
    saved["loadings"].require((own.rowwise().squaredNorm().array() < 1).all(),
                              "have squares that add up to less than 1 for each score");
  }
  return Memory(components);
}

LagFit saved_lag_fit(const Saved& saved, Index lags, const SeriesLayout& layout,
                     const Workers& workers) {
  const Index window = (lags + 1) * layout.variables;
  saved.require(window <= largest_window, "have fewer lags or variables");
  check_fits_in_memory(text("A model of ", layout.seasons, " seasons"),
                       48 * static_cast<double>(layout.seasons * window * window));
  const Saved gaussian = saved["gaussian"];
  LagFit fit{saved_lags(gaussian, {layout.seasons, lags + 1, layout.variables, layout.variables}),
             saved["repaired"].flag()};
  if (saved.has("memory")) {
    saved.require(lags > 0, "have the lag 1, beside a memory");
    fit.memory = saved_memory(saved["memory"], layout);
  }
  Autocorrelation checked = fit.gaussian;
  check_entries(checked, layout, false);
  for (Index s = 0; s < layout.seasons; ++s) {
    gaussian.require(
        cholesky(window_of(fit.gaussian, layout, s), workers, rounding_allowance).has_value(),
        "be the correlations of a Gaussian process");
  }
  return fit;
}

}  // namespace

ModelState::Map entries_of(const TimeSeries& model, const Saving& saving) {
  const SeriesOptions& options = model.options();
  ModelState::List absent;
  for (const Index season : options.absent_seasons) absent.push_back(whole_state(season));
  ModelState::Map entries{{"names", texts_state(options.names)},
                          {"seasons", whole_state(options.seasons)},
                          {"order", choice_state(options.order, order_names)},
                          {"absent_seasons", std::move(absent)},
                          {"kind", choice_state(options.kind, kind_names)},
                          {"on_infeasible", choice_state(options.on_infeasible, policy_names)},
                          {"sampling_error", options.sampling_error},
                          {"max_error", model.max_error()},
                          {"warnings", texts_state(model.warnings())},
                          {"acf", acf_entries(model, saving)}};
  if (const auto* recursive = dynamic_cast<const Autoregression*>(&model.model())) {
    const LagFit& fit = recursive->fit();
    ModelState::Map found{{"gaussian", lags_state(fit.gaussian)}, {"repaired", fit.repaired}};
    if (fit.memory.count() > 0) {
      found.push_back({"memory", memory_state(fit.memory, recursive->layout())});
    }
    entries.push_back({"fit", std::move(found)});
  }
  add_cycles(entries, options);
  add_marginals(entries, model.marginals());
  return entries;
}

AnyModel saved_series(const Saved& saved, const Restoring& restoring) {
  const std::vector<Marginal> marginals = saved_marginals(saved);
  SeriesOptions options{saved["seasons"].whole(1, std::ssize(marginals)),
                        saved["order"].choice<SeasonOrder>(order_names),
                        saved["kind"].choice<CorrelationKind>(kind_names),
                        saved["on_infeasible"].choice<OnInfeasible>(policy_names),
                        saved["names"].texts(),
                        restoring.execution,
                        saved["sampling_error"].number(0, 1)};
  for (const Saved& season : saved["absent_seasons"].items()) {
    options.absent_seasons.push_back(season.whole(0, options.seasons - 1));
  }
  read_cycles(saved, options);
  if (!saved["acf"].has("lags")) {
    return TimeSeries(marginals, saved_function(saved["acf"], restoring.function), options);
  }
  const Autocorrelation acf = saved_lags(saved["acf"]["lags"], {-1, -1, -1, -1});
  if (!saved.has("fit")) return TimeSeries(marginals, acf, options);
  const SeriesLayout layout{
      options.seasons, std::ssize(marginals) / options.seasons, options.order, {}, options.period};
  LagFit fit = saved_lag_fit(saved["fit"], acf.lags(), layout, Workers(options.execution));
  return TimeSeries({marginals, acf, options},
                    std::make_shared<Autoregression>(marginals, acf, options, std::move(fit),
                                                     saved["warnings"].texts()));
}

}  // namespace variates::detail
