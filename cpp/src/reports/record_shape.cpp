#include "reports/record_shape.hpp"

#include <cmath>
#include <numeric>
#include <utility>

#include "core/checks.hpp"
#include "linalg/product.hpp"
#include "series/series_model.hpp"

namespace variates::detail {
namespace {

using RecordRef = Eigen::Ref<const RowMatrix>;

constexpr Index most_season_parts = 24;

void check_entry_for_each_row(std::string_view name, std::size_t entries, Index rows) {
  if (std::cmp_equal(entries, rows)) return;
  refuse(name, " has ", entries, " entries, but record has ", rows, " rows. Give one for each.");
}

std::vector<Index> checked_step_of(const SeriesCheckOptions& options, Index rows) {
  std::vector<Index> step_of = options.step_of;
  if (step_of.empty()) {
    step_of.resize(rows);
    std::iota(step_of.begin(), step_of.end(), 0);
  }
  check_entry_for_each_row("step_of", step_of.size(), rows);
  for (Index row = 0; row < rows; ++row) {
    const Index before = row == 0 ? -1 : step_of[row - 1];
    if (step_of[row] > before && step_of[row] < Index{1} << 62) continue;
    refuse("step_of[", row, "] = ", step_of[row], ", but the steps must ascend from 0 or more.");
  }
  return step_of;
}

Steps checked_record_steps(const TimeSeries& model, Steps steps, Index last) {
  if (steps.length == 0) steps.length = last + 1;
  if (steps.length <= last) {
    refuse("steps.length = ", steps.length, ", but record has a row at the step ", last,
           ". Give all the steps that it spans.");
  }
  if (steps.after.rows() > 0) {
    refuse("steps.after has ", steps.after.rows(),
           " rows, but synthetic records are no forecasts. Leave it empty.");
  }
  model.model().check(steps);
  check_draws(steps.length, model.variables());
  return steps;
}

void check_calendar(const SeriesCheckOptions& options, Index rows) {
  for (const RecordCycle& cycle : options.cycles) {
    check_entry_for_each_row("A cycle's part_of", cycle.part_of.size(), rows);
    const auto last = static_cast<double>(std::ssize(cycle.parts) - 1);
    for (const int part : cycle.part_of) check_between("An entry of part_of", part, 0, last);
  }
  for (const RecordPeriods& periods : options.periods) {
    check_entry_for_each_row("period_of", periods.period_of.size(), rows);
  }
}

void check_record_values(const TimeSeries& model, const RecordRef& record,
                         const RecordShape& shape) {
  const SeriesModel& series = model.model();
  std::vector<bool> is_absent(series.layout().seasons);
  for (const Index season : model.options().absent_seasons) is_absent[season] = true;
  for (Index row = 0; row < record.rows(); ++row) {
    const int season = series.season_at(shape.steps, shape.step_of[row]);
    for (Index j = 0; j < record.cols(); ++j) {
      if (std::isinf(record(row, j))) {
        refuse("record has ", record(row, j), " in row ", row, " of column ",
               series.layout().names[j], ". Use NaN for a missing value.");
      }
      if (is_absent[season] && !std::isnan(record(row, j))) {
        refuse("record has a value in row ", row, ", but the model lacks its season, ", season,
               ". Leave out such rows.");
      }
    }
  }
}

RecordCycle cycle_of_seasons(const SeriesModel& model, const RecordShape& shape) {
  const Index seasons = model.layout().seasons;
  const Index parts = std::min(seasons, most_season_parts);
  RecordCycle cycle{"season", {}, {}};
  for (Index part = 0; part < parts; ++part) {
    const Index first = ceil_div(part * seasons, parts);
    const Index last = ceil_div((part + 1) * seasons, parts) - 1;
    cycle.parts.push_back(first == last ? text("season ", first)
                                        : text("seasons ", first, " to ", last));
  }
  for (const Index step : shape.step_of) {
    cycle.part_of.push_back(static_cast<int>(model.season_at(shape.steps, step) * parts / seasons));
  }
  return cycle;
}

// Powers of 5, or with a cycle of seasons those below half its length, and then the cycle's length
// times powers of 5. The maxima are those of the cycle, or of the longest that comes 20 times.
std::vector<RecordPeriods> blocks_of_steps(const SeriesLayout& layout, const RecordShape& shape) {
  const Index cycle = layout.has_runs() ? 1 : layout.seasons;
  const Index length = shape.step_of.back() + 1;
  std::vector<Index> sizes;
  for (Index size = 5; 2 * size <= cycle; size *= 5) sizes.push_back(size);
  for (Index size = cycle == 1 ? 5 : cycle; 2 * size <= length; size *= 5) sizes.push_back(size);
  std::vector<RecordPeriods> all;
  for (const Index size : sizes) {
    const bool is_longest = 100 * size > length && (20 * size <= length || size == 5);
    all.push_back({text(size, "-step"), shape.step_of, cycle > 1 ? size == cycle : is_longest});
    for (Index& step : all.back().period_of) step /= size;
  }
  return all;
}

bool cycle_recurs(const RecordCycle& cycle) {
  std::vector<Index> visits(cycle.parts.size());
  for (int before = -1; const int part : cycle.part_of) {
    visits[part] += part != std::exchange(before, part) ? 1 : 0;
  }
  const auto once = std::ranges::count(visits, 1);
  return 4 * once <= std::ssize(visits) - std::ranges::count(visits, 0);
}

std::vector<std::pair<int, int>> half_complete_periods(const RecordPeriods& periods,
                                                       const std::vector<int>& rows) {
  std::vector<std::pair<int, int>> found;
  int longest = 0;
  for (int first = 0, end = 0; first < std::ssize(rows); first = end) {
    const Index own = periods.period_of[rows[first]];
    while (end < std::ssize(rows) && periods.period_of[rows[end]] == own) ++end;
    found.emplace_back(first, end);
    longest = std::max(longest, end - first);
  }
  std::erase_if(found, [&](const auto& each) { return 2 * (each.second - each.first) < longest; });
  return found;
}

bool model_has_zeros(const TimeSeries& model, Index variable) {
  const SeriesOptions& options = model.options();
  for (Index season = 0; season < options.seasons; ++season) {
    if (model.marginals()[season * model.variables() + variable].quantile(0.01) != 0) continue;
    if (std::ranges::count(options.absent_seasons, season) == 0) return true;
  }
  return false;
}

ColumnShape shape_of_column(const TimeSeries& model, const RecordRef& record, Index j,
                            const RecordShape& shape) {
  ColumnShape column;
  for (int row = 0; row < record.rows(); ++row) {
    if (!std::isnan(record(row, j))) column.rows.push_back(row);
  }
  if (column.rows.size() < 3) return {};
  Eigen::ArrayXd values(column.rows.size());
  for (Index k = 0; const int row : column.rows) values[k++] = record(row, j);
  const double largest = values.abs().maxCoeff();
  if (std::isnormal(largest)) column.unit = std::ldexp(1.0, std::ilogb(largest));
  values /= column.unit;
  const double mean = values.mean();
  // A constant may differ from the model's by the rounding of single precision.
  column.spread = std::max(std::sqrt((values - mean).square().mean()), 1e-5 * std::abs(mean));
  const double lowest = values.minCoeff();
  column.has_dry_steps = lowest == 0 || (lowest > 0 && model_has_zeros(model, j));
  // A yield that hardly any step falls short of would need no storage.
  if (lowest >= 0 && column.spread > 0.15 * mean) column.yield = 0.8;
  for (const RecordCycle& cycle : shape.cycles) {
    std::vector<Index>& sizes = column.part_sizes.emplace_back(cycle.parts.size());
    for (const int row : column.rows) ++sizes[cycle.part_of[row]];
  }
  for (const RecordPeriods& periods : shape.periods) {
    column.periods.push_back(half_complete_periods(periods, column.rows));
  }
  return column;
}

}  // namespace

RecordShape::RecordShape(const TimeSeries& model, const RecordRef& record,
                         const SeriesCheckOptions& options, const Workers& workers)
    : cycles(options.cycles), periods(options.periods), columns(record.cols()) {
  if (record.cols() != model.variables()) {
    refuse("record has ", record.cols(), " columns, but there are ", model.variables(),
           " variables. Give a row for each step, and a column for each variable.");
  }
  check_between("The number of rows of record", static_cast<double>(record.rows()), 3, 1e9);
  step_of = checked_step_of(options, record.rows());
  steps = checked_record_steps(model, options.steps, step_of.back());
  check_calendar(options, record.rows());
  check_record_values(model, record, *this);

  if (options.by_season && model.options().seasons > 1) {
    cycles.push_back(cycle_of_seasons(model.model(), *this));
  }
  for (const RecordCycle& cycle : cycles) recurs.push_back(cycle_recurs(cycle));
  if (periods.empty()) periods = blocks_of_steps(model.model().layout(), *this);
  workers.worth(20 * static_cast<double>(record.size())).run(record.cols(), [&](Index j, int) {
    columns[j] = shape_of_column(model, record, j, *this);
  });

  const auto all_have_rows = [&](const std::vector<int>& rows) {
    return std::ranges::all_of(columns, [&](const ColumnShape& each) { return each.rows == rows; });
  };
  if (all_have_rows({})) {
    refuse("record has under three values of each variable. Give a longer one.");
  }
  if (all_have_rows(columns[0].rows)) return;
  present.setZero(record.rows(), record.cols());
  for (Index j = 0; j < record.cols(); ++j) {
    for (const int row : columns[j].rows) present(row, j) = 1;
  }
  pair_counts = product(present.transpose(), present, workers);
}

}  // namespace variates::detail
