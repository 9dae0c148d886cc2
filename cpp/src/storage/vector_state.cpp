#include "core/checks.hpp"
#include "linalg/cholesky.hpp"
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

}  // namespace

ModelState::Map entries_of(const Norta& model, const Saving& /*saving*/) {
  ModelState::Map entries{{"names", texts_state(model.names())},
                          {"kind", choice_state(model.kind(), kind_names)},
                          {"copula", copula_state(model.copula())},
                          {"max_error", model.max_error()},
                          {"repaired", model.repaired()},
                          {"target", matrix_state(model.target())},
                          {"corr", matrix_state(model.corr())},
                          {"gaussian_corr", matrix_state(model.gaussian_corr())}};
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
  fit.target = saved["target"].matrix(-1, -1);
  const Index n = fit.target.rows();
  saved["target"].require(n > 0 && fit.target.cols() == n, "be a square matrix");
  saved["marginals"].require(fit.marginals.size() == 1 || std::ssize(fit.marginals) == n,
                             "have one entry, or one for each variable");
  fit.corr = saved_correlations(saved["corr"], n);
  fit.gaussian_corr = saved_correlations(saved["gaussian_corr"], n);
  saved["gaussian_corr"].require(
      cholesky(fit.gaussian_corr, Workers(restoring.execution), rounding_allowance).has_value(),
      "be positive semidefinite");
  fit.repaired = saved["repaired"].flag();
  fit.copula = saved_copula(saved["copula"]);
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
    conditions.emplace_back(each["variable"].whole(0, model.target().rows() - 1),
                            each["low"].number(), each["high"].number());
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
