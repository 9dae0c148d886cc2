// Random fields on a grid and at points, free and given observations.

#include <numbers>
#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;

// The correlation of cells with those `offset` columns on, over many places and all fields.
double pooled(const vr::RowMatrix& fields, vr::Index offset) {
  vr::Matrix pairs(fields.rows() * 100, 2);
  for (vr::Index k = 0; k < 100; ++k) {
    pairs.middleRows(k * fields.rows(), fields.rows()) << fields.col(25 * k),
        fields.col(25 * k + offset);
  }
  return correlation(pairs, 0, 1);
}

void grid(Report& report) {
  const vr::Marginal exponential([](double p) { return -std::log1p(-p); });
  const vr::Kernel layers = vr::Kernel::exponential(vr::KernelShape(std::vector{6.0, 2.0}));
  const vr::RandomField field(exponential, layers, {{.count = 60}, {.count = 50, .step = 0.5}});
  report.near("miss of the kernel", field.max_error(), 0, 1e-4);

  // Cell (i, j) is in column 50 i + j.
  const vr::RowMatrix fields = field.sample(1000, {.seed = 1});
  report.near("mean", fields.mean(), 1, 0.03);
  report.near("correlation at 3 cells along the first axis", pooled(fields, 150), std::exp(-0.5),
              0.03);
  report.near("and at 3 cells along the second", pooled(fields, 3), std::exp(-0.75), 0.03);

  report.refuses<std::invalid_argument>(
      "two lengths for one axis",
      [&] { return vr::RandomField(exponential, layers, std::vector<vr::GridAxis>{{.count = 9}}); },
      "one for each axis");
  report.refuses<std::invalid_argument>(
      "a negative length", [] { return vr::Kernel::spherical(-1); }, "length = -1");
}

void points(Report& report) {
  const vr::Marginal uniform([](double p) { return p; });
  const vr::Matrix wells{{0, 0}, {3, 4}, {0, 0}, {0, 20}};
  const vr::RowMatrix fields =
      vr::RandomField(uniform, vr::Kernel::spherical(10), wells).sample(100'000, {.seed = 2});
  report.near("correlation at half the range", correlation(fields, 0, 1), 0.3125, 0.015);
  report.near("correlation beyond the range", correlation(fields, 0, 3), 0, 0.016);
  report.near("difference at one place", (fields.col(0) - fields.col(2)).norm(), 0, 0);
}

void several(Report& report) {
  const vr::Marginal uniform([](double p) { return p; });
  const vr::Marginal exponential([](double p) { return -std::log1p(-p); });

  // A bed that dips by 45 degrees, and a wider variation that is the same in all directions.
  vr::KernelShape dipping(std::vector{20.0, 20.0, 1.0});
  dipping.pitch = std::numbers::pi / 4;
  const vr::Kernel kernel =
      0.6 * vr::Kernel::exponential(dipping) + 0.4 * vr::Kernel::spherical(10);
  const vr::Matrix wells{{0, 0, 0}, {5 / std::numbers::sqrt2, 0, -5 / std::numbers::sqrt2}};
  const double down_dip = 0.6 * std::exp(-0.25) + 0.4 * 0.3125;
  report.near("kernel down the dip", kernel.at(wells)[1], down_dip, 1e-12);

  // The variable j at the well i is in column 2 i + j.
  const std::vector terms{vr::FieldTerm{vr::Matrix{{1, 0.5}, {0.5, 1}}, kernel}};
  const vr::RandomField field({uniform, exponential}, terms, wells, {.names = {"clay", "salt"}});
  const vr::RowMatrix fields = field.sample(100'000, {.seed = 5});
  report.near("correlation of two variables", correlation(fields, 0, 1), 0.5, 0.015);
  report.near("and across the wells", correlation(fields, 0, 3), 0.5 * down_dip, 0.016);
  const auto again = std::get<vr::RandomField>(vr::restore(vr::state_of(field)));
  report.near("change after restoring",
              (again.sample(9, {.seed = 5}) - field.sample(9, {.seed = 5})).norm(), 0, 0);

  const vr::RandomField nearest({uniform, exponential}, {{vr::Matrix::Ones(2, 2), kernel}}, wells,
                                {.on_infeasible = vr::OnInfeasible::nearest});
  const bool names_the_bound = nearest.cause_of_error().find("0.8660") != std::string::npos;
  report.near("mentions of the marginals' bound", names_the_bound ? 1 : 0, 1, 0);
}

void sphere(Report& report) {
  const vr::Marginal uniform([](double p) { return p; });
  const vr::Matrix ports{{0, 150}, {0, -150}, {0, 210}};
  const vr::RowMatrix fields =
      vr::RandomField(uniform, vr::Kernel::exponential(6371), ports, {.latlon = true})
          .sample(100'000, {.seed = 6});
  report.near("correlation across the date line", correlation(fields, 0, 1), std::exp(-1), 0.015);
  report.near("difference at one longitude", (fields.col(1) - fields.col(2)).norm(), 0, 0);
}

void given(Report& report) {
  const vr::Marginal uniform([](double p) { return p; });
  const vr::RandomField field(uniform, vr::Kernel::exponential(4), {{.count = 9}, {.count = 9}});

  // The observation has the normal score 1.
  const double seen = normal_cdf(1);
  const vr::RowMatrix fields = field.given(vr::Matrix{{0.0, 0.0}}, vr::Vector::Constant(1, seen))
                                   .sample(20'000, {.seed = 3});
  report.near("miss of an observation", (fields.col(0).array() - seen).abs().maxCoeff(), 0, 0);

  // Uniforms with the correlation r come from normals with the correlation 2 sin(π r / 6).
  const double rho = 2 * std::sin(std::numbers::pi * std::exp(-1) / 6);
  const double mean = normal_cdf(rho / std::sqrt(2 - rho * rho));
  report.near("mean at one length from it", fields.col(4).mean(), mean, 0.0095);

  const vr::ConditionalField off =
      field.given(vr::Matrix{{2.4, 3.2}}, vr::Vector::Constant(1, seen));
  report.near("the same from off the grid", off.sample(20'000, {.seed = 4}).col(0).mean(), mean,
              0.0095);

  report.refuses<std::invalid_argument>(
      "two values at one place",
      [&] { return field.given(vr::Matrix{{1, 1}, {1, 1}}, vr::Vector{{0.2, 0.7}}); },
      "values[0] = 0.2 and values[1] = 0.7");
}

void readings(Report& report) {
  const vr::Marginal uniform([](double p) { return p; });
  const vr::RandomField field(uniform, vr::Kernel::exponential(4), {{.count = 9}},
                              {.kind = vr::CorrelationKind::copula});
  const vr::Matrix points{{0.0}, {4.0}};

  // The first is below the median, and the second has the normal score 1.
  const vr::ConditionalField seen = field.given({.points = points,
                                                 .low = vr::Matrix{{-HUGE_VAL}, {normal_cdf(1)}},
                                                 .high = vr::Matrix{{0.5}, {normal_cdf(1)}}});
  report.near("largest value below a limit", seen.sample(5000, {.seed = 5}).col(0).maxCoeff(), 0.5,
              0.01);
  report.near("its left-out median", seen.cross_validate().median()(0, 0), normal_cdf(std::exp(-1)),
              1e-4);

  // At the median, an error of 0.1 / √(2π) is one of 0.1 in the score.
  const vr::Matrix half = vr::Matrix::Constant(1, 1, 0.5);
  const vr::RowMatrix noisy =
      field.given({points.topRows(1), half, half, half * std::sqrt(0.02 / std::numbers::pi)})
          .sample(20'000, {.seed = 6});
  report.near("share below the score 0.1, given a noisy median",
              (noisy.col(0).array() < normal_cdf(0.1)).cast<double>().mean(),
              normal_cdf(std::sqrt(1.01)), 0.013);
}

int main() {
  return Report::run(grid) + Report::run(points) + Report::run(several) + Report::run(sphere) +
         Report::run(given) + Report::run(readings);
}
