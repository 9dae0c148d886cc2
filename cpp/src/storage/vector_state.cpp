#include "core/checks.hpp"
#include "linalg/cholesky.hpp"
#include "norta/copula_law.hpp"
#include "norta/fit.hpp"
#include "storage/law_state.hpp"
#include "storage/model_states.hpp"

namespace variates::detail {
namespace {

ModelState copula_state(const Copula& copula) {
  ModelState::Map parameters;
  for (const auto& [name, value] : copula.parameters()) parameters.push_back({name, value});
  return ModelState::Map{{"family", copula.family()}, {"parameters", std::move(parameters)}};
}

Copula saved_copula(const Saved& saved) {
  Copula::Parameters parameters;
  const Saved own = saved["parameters"];
  for (const std::string& name : own.keys()) parameters[name] = own[name].number();
  return Copula::named(saved["family"].words(), parameters);
}

Matrix saved_correlations(const Saved& saved, Index size) {
  const Matrix corr = saved.matrix(size, size);
  bool is_valid = true;
  for (Index j = 0; is_valid && j < size; ++j) {
    is_valid = std::abs(corr(j, j) - 1) <= rounding_allowance;
    for (Index i = 0; is_valid && i < j; ++i) {
      is_valid = std::abs(corr(i, j)) <= 1 + rounding_allowance &&
                 std::abs(corr(i, j) - corr(j, i)) <= rounding_allowance;
    }
  }
  saved.require(is_valid, "be a symmetric matrix of correlations");
  return corr;
}

ModelState factors_state(const Factors& factors) {
  if (factors.has_groups()) {
    const std::vector<Index>& groups = factors.groups();
    return ModelState::Map{
        {"groups", array_state({factors.size()}, {groups.begin(), groups.end()})},
        {"between", matrix_state(factors.corr())}};
  }
  const RowMatrix& loadings = factors.loadings();
  const ModelState::Array shared{{loadings.rows(), loadings.cols()},
                                 {loadings.data(), static_cast<std::size_t>(loadings.size())},
                                 std::make_shared<const Factors>(factors)};
  return ModelState::Map{{"loadings", shared}, {"corr", matrix_state(factors.corr())}};
}

Factors saved_factors(const Saved& saved, Index size, const Execution& execution) {
  if (!saved.has("groups")) {
    const ModelState::Array& loadings = saved["loadings"].array({size, -1});
    const Index count = loadings.shape[1];
    return Factors(RowMatrix::Map(loadings.values.data(), size, count),
                   saved_correlations(saved["corr"], count), execution);
  }
  const Matrix between = saved["between"].matrix(-1, -1);
  saved["between"].require(between.allFinite(), "be finite");
  const std::span<const double> numbers = saved["groups"].array({size}).values;
  const auto is_row = [rows = static_cast<double>(between.rows())](double x) {
    return x >= 0 && x < rows && x == std::floor(x);
  };
  saved["groups"].require(std::ranges::all_of(numbers, is_row), "hold rows of 'between'");
  return Factors::from_groups({numbers.begin(), numbers.end()}, between, execution);
}

// A model with factors stores what its fit found and measured, and no matrix but a given target.
void add_factor_entries(ModelState::Map& entries, const NortaFit& fit, const Factors& scores) {
  const auto [first, second, target, attained] = fit.worst_pair;
  entries.push_back({"variables", whole_state(scores.size())});
  entries.push_back(
      {"worst_pair", vector_state(std::array{static_cast<double>(first),
                                             static_cast<double>(second), target, attained})});
  const bool has_matrix = fit.copula.law().has_matrix();
  if (has_matrix) entries.push_back({"factors", factors_state(scores)});
  if (fit.target.size() > 0) {
    entries.push_back({"target_form", "matrix"});
    entries.push_back({"target", matrix_state(fit.target)});
  } else if (!fit.target_factors) {
    entries.push_back({"target_form", "none"});
  } else if (has_matrix && &fit.target_factors->corr() == &scores.corr()) {
    entries.push_back({"target_form", "own"});
  } else {
    entries.push_back({"target_form", "factors"});
    entries.push_back({"target_factors", factors_state(*fit.target_factors)});
  }
}

void read_factor_entries(const Saved& saved, NortaFit& fit, const Execution& execution) {
  enum class Form : std::uint8_t { none, matrix, factors, own };
  constexpr std::array forms{"none", "matrix", "factors", "own"};
  const Index n = saved["variables"].whole(1, Factors::most_variables);
  const bool has_matrix = fit.copula.law().has_matrix();
  saved.require(has_matrix == saved.has("factors"),
                "have 'factors' if and only if its copula has a matrix");
  fit.factors = has_matrix ? saved_factors(saved["factors"], n, execution) : Factors::common(n, 0);
  const auto form = saved["target_form"].choice<Form>(forms);
  saved["target_form"].require(has_matrix || form != Form::own, "suit the copula");
  if (form == Form::matrix) fit.target = saved["target"].matrix(n, n);
  if (form == Form::factors)
    fit.target_factors = saved_factors(saved["target_factors"], n, execution);
  if (form == Form::own) fit.target_factors = fit.factors;
  fit.max_error = saved["max_error"].number(0);
  const std::span<const double> worst = saved["worst_pair"].array({4}).values;
  const auto is_variable = [&](double x) {
    return x >= 0 && x < static_cast<double>(n) && x == std::floor(x);
  };
  saved["worst_pair"].require(is_variable(worst[0]) && is_variable(worst[1]),
                              "start with two variables");
  fit.worst_pair = {static_cast<Index>(worst[0]), static_cast<Index>(worst[1]), worst[2], worst[3]};
}

void read_matrix_entries(const Saved& saved, NortaFit& fit, const Execution& execution) {
  saved["copula"].require(fit.copula.law().has_matrix(), "be one that has a matrix");
  fit.target = saved["target"].matrix(-1, -1);
  const Index n = fit.target.rows();
  saved["target"].require(n > 0 && fit.target.cols() == n, "be a square matrix");
  fit.corr = saved_correlations(saved["corr"], n);
  fit.gaussian_corr = saved_correlations(saved["gaussian_corr"], n);
  saved["gaussian_corr"].require(
      cholesky(fit.gaussian_corr, Workers(execution), rounding_allowance).has_value(),
      "be positive semidefinite");
}

}  // namespace

ModelState::Map entries_of(const Norta& model, const Saving& /*saving*/) {
  ModelState::Map entries{{"names", texts_state(model.names())},
                          {"kind", choice_state(model.kind(), kind_names)},
                          {"copula", copula_state(model.copula())},
                          {"max_error", model.max_error()},
                          {"repaired", model.repaired()}};
  if (const std::optional<Factors>& scores = model.factors()) {
    add_factor_entries(entries, model.fit(), *scores);
  } else {
    entries.push_back({"target", matrix_state(model.target())});
    entries.push_back({"corr", matrix_state(model.corr())});
    entries.push_back({"gaussian_corr", matrix_state(model.gaussian_corr())});
  }
  add_marginals(entries, model.marginals());
  return entries;
}

ModelState::Map entries_of(const Conditional& model, const Saving& saving) {
  ModelState::List conditions;
  for (const auto& [variable, low, high] : model.conditions()) {
    conditions.emplace_back(
        ModelState::Map{{"variable", whole_state(variable)}, {"low", low}, {"high", high}});
  }
  return {{"conditions", std::move(conditions)}, {"model", entries_of(model.model(), saving)}};
}

ModelState::Map entries_of(const Gaussian& model, const Saving& /*saving*/) {
  const Vector& mean = model.mean();
  ModelState::Map entries{{"names", texts_state(model.names())},
                          {"on_infeasible", choice_state(model.on_infeasible(), policy_names)},
                          {"max_error", model.max_error()},
                          {"mean", vector_state({mean.data(), mean.data() + mean.size()})},
                          {"cov", matrix_state(model.cov())}};
  if (!model.is_as_given()) entries.push_back({"target", matrix_state(model.target())});
  return entries;
}

AnyModel saved_norta(const Saved& saved, const Restoring& restoring) {
  NortaFit fit;
  fit.marginals = saved_marginals(saved);
  fit.copula = saved_copula(saved["copula"]);
  (saved.has("variables") ? read_factor_entries : read_matrix_entries)(saved, fit,
                                                                       restoring.execution);
  const Index n = fit.size();
  saved["marginals"].require(fit.marginals.size() == 1 || std::ssize(fit.marginals) == n,
                             "have one entry, or one for each variable");
  fit.repaired = saved["repaired"].flag();
  fit.names = saved["names"].texts();
  saved["names"].require(fit.names.empty() || std::ssize(fit.names) == n,
                         "be none, or one for each variable");
  fit.kind = saved["kind"].choice<CorrelationKind>(kind_names);
  return Norta(std::move(fit), restoring.execution);
}

AnyModel saved_conditional(const Saved& saved, const Restoring& restoring) {
  const auto model = std::get<Norta>(saved_norta(saved["model"], restoring));
  std::vector<Condition> conditions;
  for (const Saved& each : saved["conditions"].items()) {
    conditions.emplace_back(each["variable"].whole(0, model.size() - 1), each["low"].number(),
                            each["high"].number());
  }
  return model.given(conditions, restoring.execution);
}

AnyModel saved_gaussian(const Saved& saved, const Restoring& restoring) {
  const std::span<const double> mean = saved["mean"].array({-1}).values;
  const Index n = std::ssize(mean);
  return Gaussian(saved[saved.has("target") ? "target" : "cov"].matrix(n, n),
                  Vector::Map(mean.data(), n),
                  {saved["on_infeasible"].choice<OnInfeasible>(policy_names),
                   saved["names"].texts(), restoring.execution});
}

}  // namespace variates::detail
