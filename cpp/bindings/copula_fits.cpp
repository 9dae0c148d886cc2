#include "bindings.hpp"

namespace variates::bindings {

void register_copula_fits(py::module_& module) {
  using Data = Eigen::Ref<const Matrix>;
  using Candidates = std::vector<std::pair<std::string, Copula::Parameters>>;
  module.def(
      "fit_copula",
      [](const Data& data, const Candidates& candidates, Index factors,
         std::vector<std::string> names, int threads) {
        CopulaFitOptions options{{}, factors, std::move(names), interruptible(threads)};
        for (const auto& [family, given] : candidates) {
          options.candidates.push_back({family, given});
        }
        const CopulaFit fit = fit_copula(data, options);
        std::vector<std::tuple<Copula, double, double>> scores;
        scores.reserve(fit.scores.size());
        for (const CopulaScore& each : fit.scores) {
          scores.emplace_back(each.copula, each.log_likelihood, each.parameters);
        }
        Matrix corr =
            fit.corr.factors() ? Matrix(fit.corr.factors()->loadings()) : fit.corr.matrix();
        return std::tuple(fit.copula, std::move(corr), std::move(scores), fit.warning);
      },
      WithoutGil());
  module.def(
      "with_observed_target",
      [](const Norta& model, const Data& data, CorrelationKind kind, int threads) {
        return with_observed_target(model, data, kind, interruptible(threads));
      },
      WithoutGil());
  module.def(
      "missed_joint_extremes",
      [](const Norta& model, const Data& data, int threads) {
        return missed_joint_extremes(model, data, interruptible(threads));
      },
      WithoutGil());
  module.def(
      "check_rows",
      [](const Norta& model, const Data& record, Index records, const DrawOptions& draws) {
        return check_rows(model, record, {records, draws});
      },
      WithoutGil());
}

}  // namespace variates::bindings
