// A series model that is checked against a record.

#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;

const vr::CheckRow& row_named(const vr::CheckReport& found, const std::string& statistic) {
  for (const vr::CheckRow& row : found.rows) {
    if (row.statistic == statistic) return row;
  }
  throw std::runtime_error("There is no row " + statistic);
}

void reports(Report& report) {
  const vr::Marginal exponential = [](double p) { return -std::log1p(-p); };
  const vr::TimeSeries right({exponential}, vr::Autocorrelation({1.0, 0.7}));
  const vr::TimeSeries wrong({exponential}, vr::Autocorrelation({1.0, 0.3}));
  const vr::RowMatrix record = right.sample(3650, {.seed = 1});

  vr::SeriesCheckOptions options{.cycles = {{"half", {"winter", "summer"}, {}}},
                                 .periods = {{"yearly", {}, true}},
                                 .draws = {.seed = 2}};
  for (int day = 0; day < record.rows(); ++day) {
    options.cycles[0].part_of.push_back(day % 365 < 182 ? 0 : 1);
    options.periods[0].period_of.push_back(day / 365);
  }
  const vr::CheckReport found = vr::check_series(right, record, options);
  report.near("the right model passes", found.ok() ? 1 : 0, 1, 0);
  report.near("the record's mean", row_named(found, "mean").record, record.mean(), 1e-12);
  report.near("the model's mean in summer", row_named(found, "mean for summer").median, 1, 0.03);

  // Without a calendar, and with a gap of 100 steps in the middle.
  std::vector<vr::Index> steps(record.rows());
  for (vr::Index row = 0; row < record.rows(); ++row) steps[row] = row < 2000 ? row : row + 100;
  const vr::CheckReport missed =
      vr::check_series(wrong, record, {.step_of = steps, .draws = {.seed = 3}});
  report.near("the wrong model fails", missed.ok() ? 1 : 0, 0, 0);
  report.near("its lag 1", row_named(missed, "lag 1").median, 0.3, 0.01);

  report.refuses<std::invalid_argument>(
      "steps out of order",
      [&] { return vr::check_series(right, record.topRows(3), {.step_of = {0, 2, 1}}); },
      "step_of[2]");
  report.refuses<std::invalid_argument>(
      "a calendar of another length",
      [&] { return vr::check_series(right, record.topRows(9), options); }, "3650 entries");
}

int main() { return Report::run(reports); }
