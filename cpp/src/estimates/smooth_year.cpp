#include "variates/estimates/smooth_year.hpp"

#include <algorithm>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "estimates/observations.hpp"
#include "estimates/year_tables.hpp"

namespace variates {
namespace detail {
namespace {

std::vector<Index> absent_seasons_of(const ObservedColumns& data, const YearRows& rows,
                                     const Names& names) {
  std::vector<Index> absent;
  for (Index season = 0; season < rows.parts() * rows.period(); ++season) {
    Index lacking = -1;
    Index count = 0;
    for (Index j = 0; j < data.cols(); ++j) {
      if (!rows.is_absent(season, [&](Index row) { return !std::isnan(data(row, j)); })) continue;
      lacking = j;
      ++count;
    }
    if (count == data.cols()) absent.push_back(season);
    if (count == data.cols() || count == 0) continue;
    const Index part = season / rows.period();
    refuse("Column ", names[lacking], " has only missing values in and around season ", season,
           ", which starts ", rows.start(part) * 365 / rows.days(),
           " days into the year. Leave out that column, or those dates.");
  }
  if (std::ssize(absent) == rows.parts() * rows.period()) {
    refuse("data has only missing values. Give it some that are not NaN.");
  }
  return absent;
}

}  // namespace
}  // namespace detail

SmoothYear smooth_year(const Eigen::Ref<const Matrix>& data, const RecordTimes& times,
                       const SmoothYearOptions& options) {
  using namespace detail;
  const Index d = data.cols();
  if (d == 0) refuse("data has no columns. Give it one for each variable.");
  const Names names(options.names, d);
  check_observations(data, CorrelationKind::pearson, names);
  check_between("seasons", static_cast<double>(times.seasons), 1, 1e5);
  check_fits_in_memory(
      "A smooth year",
      8.0 * static_cast<double>(d *
                                (12 * data.rows() + 1100 * std::min(times.period, times.seasons))));
  for (const Index j : options.discrete) {
    check_between("One of discrete", static_cast<double>(j), 0, static_cast<double>(d - 1));
  }
  const YearRows rows(times, data.rows());
  const Matrix missing = Matrix::Constant(data.rows(), d, NAN);
  SmoothYear year{std::vector(times.seasons * d, std::vector{0.0}),
                  std::vector<SeasonalDrift>(d),
                  absent_seasons_of(data, rows, names),
                  missing,
                  missing,
                  missing};
  const Workers workers(options.execution);
  year.warnings.resize(d);
  workers.run(d, [&](Index j, int worker) {
    const bool is_discrete = std::ranges::count(options.discrete, j) > 0;
    const std::string miss =
        fit_year_tables(year, j, data.col(j), rows, is_discrete, workers.inside(worker));
    if (miss.empty()) return;
    year.warnings[j] = text("Column ", names[j], " ", miss,
                            ". To keep each month's own values, use the seasons \"month\" in "
                            "place of \"year\".");
  });
  return year;
}

}  // namespace variates
