// Copulas, conditions on a model, and its density.

#include <limits>
#include <numbers>
#include <optional>
#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;
using std::numbers::pi;

void t_copula(Report& report) {
  const vr::Marginal uniform([](double p) { return p; });
  const vr::Norta model({uniform}, vr::Matrix{{1.0, 0.5}, {0.5, 1.0}},
                        {.kind = vr::CorrelationKind::kendall, .copula = vr::TCopula(4)});
  report.near("the copula's correlation", model.gaussian_corr()(0, 1), std::sin(pi / 4), 1e-8);
  report.near("fitted degrees of freedom", vr::fit_t_copula(model.sample(20'000, {.seed = 1})).df(),
              4, 0.75);

  // A bivariate t law with 4 degrees of freedom over its two marginals, all at their centres.
  report.near("density at the medians", std::exp(model.logpdf(vr::RowMatrix{{0.5, 0.5}})[0]),
              1 / (2 * pi * std::sqrt(0.5)) / (0.375 * 0.375), 1e-6);

  // A matched sample keeps the joint extremes of its start. Independent columns would have 0.01.
  const vr::Matrix sample = vr::match({uniform}, vr::Matrix::Identity(2, 2), 100'000,
                                      {.seed = 2, .copula = vr::TCopula(1)})
                                .sample;
  report.near("share with both in the top 1%, over 1%",
              (sample.rowwise().minCoeff().array() > 0.99).cast<double>().mean() / 0.01,
              1 - std::sqrt(0.5), 0.085);

  report.refuses<std::invalid_argument>(
      "half a degree of freedom", [] { return vr::TCopula(0.5); }, "df = 0.5");
}

void factors(Report& report) {
  const vr::Marginal uniform([](double p) { return p; });
  const vr::Factors sectors =
      vr::Factors::from_groups({0, 1, 0, 1}, vr::Matrix{{0.5, 0.2}, {0.2, 0.4}});
  const vr::Norta grouped({uniform}, sectors, {.kind = vr::CorrelationKind::kendall});
  report.near("the scores' correlation within a group", grouped.factors().value()(0, 2),
              std::sin(pi / 4), 1e-8);
  report.near("the matrix, written out", grouped.corr()(1, 3), 0.4, 1e-8);

  const vr::Norta many({uniform}, vr::Factors::common(100'000, 0.3));
  report.near("the scores' common correlation", many.factors().value()(7, 99'999),
              2 * std::sin(0.3 * pi / 6), 1e-8);
  const vr::Factors loadings(vr::RowMatrix{{0.6, 0.0}, {0.0, 0.5}}, vr::Matrix{{1, 0.5}, {0.5, 1}});
  report.near("a pair's correlation by loadings", loadings.matrix()(0, 1), 0.15, 1e-15);
  report.near("a sample matched to them", vr::match({uniform}, loadings, 1'000).corr(0, 1), 0.15,
              1e-3);
  report.refuses<vr::InfeasibleError>(
      "loadings that explain too much", [] { return vr::Factors(vr::RowMatrix{{0.8, 0.8}}); },
      "explain 1.28");
}

void archimedean_copula(Report& report) {
  const vr::Marginal uniform([](double p) { return p; });
  const vr::Norta model({uniform}, vr::Target::none(2), {.copula = vr::Copula::clayton(2)});
  const auto share_below_half = [](const vr::RowMatrix& rows) {
    return (rows.rowwise().maxCoeff().array() <= 0.5).cast<double>().mean();
  };
  report.near("Clayton's copula at the medians",
              share_below_half(model.sample(100'000, {.seed = 6})), std::pow(7, -0.5), 0.008);
  report.near("given one median",
              share_below_half(model.given({{0, 0.5}}).sample(100'000, {.seed = 7})),
              8 * std::pow(7, -1.5), 0.008);
  report.near("its density there", std::exp(model.logpdf(vr::RowMatrix{{0.5, 0.5}})[0]),
              192 * std::pow(7, -2.5), 1e-6);
  report.near("whether a mirror image has a name",
              vr::Copula::joe(3, true) == vr::Copula::named("joe", {{"theta", 3}, {"flipped", 1}}),
              1, 0);
  report.refuses<std::invalid_argument>(
      "a theta below 1", [] { return vr::Copula::gumbel(0.5); }, "theta = 0.5");
}

void copulas_by_name(Report& report) {
  const vr::Marginal uniform([](double p) { return p; });
  const vr::Copula copula = vr::Copula::named("t", {{"df", 4}});
  const vr::Matrix corr{{1.0, 0.5}, {0.5, 1.0}};
  const vr::Norta model({uniform}, corr, {.names = {"a", "b"}, .copula = copula});
  const vr::Norta direct({uniform}, corr, {.copula = vr::TCopula(4)});
  report.near("draws under a named copula, less those under a TCopula",
              (model.sample(100, {.seed = 1}) - direct.sample(100, {.seed = 1})).norm(), 0, 0);
  report.near("the model's df", model.copula().parameters().at("df"), 4, 0);
  report.near("its miss of the target", model.max_error(), 0, 1e-6);
  report.near("names, through a condition", model.given({{0, 0.5}}).model().names().size(), 2, 0);
  report.refuses<std::invalid_argument>(
      "an unknown family", [] { return vr::Copula::named("vine"); }, "\"gaussian\", \"t\"");
}

void archimedean_targets(Report& report) {
  const vr::Marginal uniform([](double p) { return p; });
  const vr::Matrix corr{{1.0, 0.5}, {0.5, 1.0}};
  const vr::Norta model({uniform}, corr,
                        {.kind = vr::CorrelationKind::kendall, .copula = vr::Copula::clayton()});
  report.near("Clayton's theta for a tau of 1/2", model.copula().parameters().at("theta"), 2, 1e-8);
  const vr::MatchResult matched =
      vr::match({uniform}, vr::Target::none(2), 10'000,
                {.kind = vr::CorrelationKind::kendall, .seed = 1, .copula = vr::Copula::gumbel(2)});
  report.near("tau of a sample matched to Gumbel's copula", matched.corr(0, 1), 0.5, 1e-3);
  report.near("whether its tails were changed", matched.changed_tail.has_value(), 0, 0);
}

// The options take and give a std::optional<TCopula> as well.
template <class Options>
void copula_as_optional(Report& report) {
  const auto df_of = [](const Options& options) {
    return options.copula ? options.copula->df() : 0;
  };
  Options options{.copula = std::nullopt};
  report.near("df of nullopt", df_of(options), 0, 0);
  options.copula = std::optional(vr::TCopula(3));
  report.near("df of an optional", df_of(options), 3, 0);
  std::optional<vr::TCopula>& same = options.copula;
  *same = vr::TCopula(5);
  report.near("df after a change in place", options.copula.parameters().at("df"), 5, 0);
  same = vr::TCopula(3);
  const std::optional<vr::TCopula> copy = options.copula;
  report.near("df of a copy", copy.value().df(), 3, 0);
  options.copula.emplace(5);
  report.near("df after emplace", (*options.copula).df(), 5, 0);
  options.copula = {};
  report.near("whether {} is nullopt", options.copula == std::nullopt, 1, 0);
  report.near("df in its place", options.copula.value_or(vr::TCopula(7)).df(), 7, 0);

  const std::optional<vr::TCopula> passed = vr::Copula::gumbel(2);
  options.copula = passed;
  report.near("theta, through an optional", options.copula.parameters().at("theta"), 2, 0);
  report.refuses<std::invalid_argument>("its df", [&] { return df_of(options); }, "has no df");
  options.copula.reset();
  report.near("whether reset gives the Gaussian", options.copula.family() == "gaussian", 1, 0);
}

// This Pareto law barely has a variance, most of which lies beyond any table.
void heavy_tails(Report& report) {
  const auto isf = [](double p) { return std::pow(p, -1 / 2.001); };
  const vr::Marginal pareto([&](double p) { return isf(1 - p); }, isf);
  const vr::Matrix corr{{1.0, 0.5}, {0.5, 1.0}};
  const vr::Norta model({pareto}, corr, {.copula = vr::TCopula(4)});
  report.near("whether the tail's error is noticeable", model.tail_errors()(0, 1) > 0.01, 1, 0);
  report.near("max_error", model.max_error(), vr::tail_error(pareto, pareto, 0.5), 1e-6);
  const vr::Norta ranked({pareto}, corr, {.kind = vr::CorrelationKind::spearman});
  report.near("max_error of a rank correlation", ranked.max_error(), 0, 1e-8);
}

void given(Report& report) {
  const vr::Marginal uniform([](double p) { return p; });
  const vr::Marginal exponential([](double p) { return -std::log1p(-p); },
                                 [](double p) { return -std::log(p); });
  const vr::Norta model({uniform, exponential}, vr::Matrix{{1.0, 0.5}, {0.5, 1.0}},
                        {.kind = vr::CorrelationKind::copula});
  const auto share_above_median = [](const vr::RowMatrix& rows) {
    return (rows.col(1).array() > std::log(2)).cast<double>().mean();
  };

  report.near("share above the median, given a value",
              share_above_median(model.given({{0, normal_cdf(1)}}).sample(100'000, {.seed = 3})),
              normal_cdf(0.5 / std::sqrt(0.75)), 0.007);
  report.near("and given the upper half",
              share_above_median(model.given({{0, 0.5, 1.0}}).sample(100'000, {.seed = 4})),
              0.5 + std::asin(0.5) / pi, 0.0073);

  // This has a probability of 2e-22. An exponential law forgets how far it has come.
  const vr::Conditional rare = model.given({{1, 50, std::numeric_limits<double>::infinity()}});
  report.near("mean beyond 50", rare.sample(100'000, {.seed = 5}).col(1).mean(), 51, 0.016);

  report.refuses<std::invalid_argument>("a third variable",
                                        [&] { return model.given({{2, 0.5}}); });
}

// The total of four normal variables with the correlation 0.5 has the variance 10.
void totals(Report& report) {
  const vr::Marginal normal = vr::Marginal::from_cdf(normal_cdf, -INFINITY, INFINITY);
  const vr::Matrix corr = (vr::Matrix::Ones(4, 4) + vr::Matrix::Identity(4, 4)) / 2;
  const vr::Norta model({normal}, corr, {.kind = vr::CorrelationKind::copula});
  const vr::Vector weights = vr::Vector::Ones(4);
  const vr::Aggregate out = vr::aggregate(model, weights, 20'000, {.seed = 6, .tail = 0.999});
  report.near("99.9% quantile of the total", out.quantile(0.999).value, 3.0902 * std::sqrt(10),
              0.07);
  report.near("its shortfall", out.shortfall(0.999).value, 3.3671 * std::sqrt(10), 0.05);
  report.near("the sum of the contributions", out.contributions(0.999).values.sum(),
              out.shortfall(0.999).value, 1e-10);
  report.near("the mean, given a value",
              vr::aggregate(model.given({{0, 2.0}}), weights, 20'000, {.seed = 7}).mean().value, 5,
              0.07);
  report.refuses<std::invalid_argument>(
      "a lower tail", [&] { return vr::aggregate(model, weights, 100, {.tail = 0.01}); },
      "-weights");
}

int main() {
  return Report::run(t_copula) + Report::run(archimedean_copula) + Report::run(copulas_by_name) +
         Report::run(copula_as_optional<vr::NortaOptions>) + Report::run(totals) +
         Report::run(copula_as_optional<vr::MatchOptions>) + Report::run(heavy_tails) +
         Report::run(archimedean_targets) + Report::run(factors) + Report::run(given);
}
