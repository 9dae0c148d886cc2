// A distribution with given marginals and correlation, and independent rows from it.

#include <numbers>
#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;

void norta(Report& report) {
  const vr::Marginal uniform([](double p) { return p; });
  const vr::Norta model({uniform}, vr::Matrix{{1.0, 0.5}, {0.5, 1.0}});
  report.near("Gaussian correlation", model.gaussian_corr()(0, 1),
              2 * std::sin(std::numbers::pi * 0.5 / 6), 1e-8);

  const vr::RowMatrix rows = model.sample(1'000'000, {.seed = 1});
  report.near("correlation", correlation(rows, 0, 1), 0.5, 0.004);

  // Any stretch of a seed's draws can be made alone, on any number of threads.
  const vr::RowMatrix part =
      model.sample(10, {.seed = 1, .first = 777, .execution = {.threads = 1}});
  report.near("difference of a part", (part - rows.middleRows(777, 10)).norm(), 0, 0);

  // Uncorrelated, but with joint extremes: the second is in an outer half more often than not.
  const vr::Norta joint({uniform}, vr::Matrix::Identity(2, 2).eval(), {.copula = vr::TCopula(4)});
  const vr::RowMatrix extreme = joint.given({{0, 0.999}}).sample(100'000, {.seed = 1});
  report.near("share of the outer half, given an extreme",
              ((extreme.col(1).array() - 0.5).abs() > 0.25).cast<double>().mean(), 0.8328, 0.006);

  const vr::RowMatrix normals{{1.5, -2.0}};
  report.near("round trip", (model.to_normal(model.from_normal(normals)) - normals).norm(), 0,
              1e-7);

  report.refuses<std::invalid_argument>("an impossible value",
                                        [&] { return model.given({{0, 2.0}}); });
  report.refuses<std::invalid_argument>("a negative size", [&] { return model.sample(-1); });
}

int main() { return Report::run(norta); }
