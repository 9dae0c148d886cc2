// A smooth year with a daily cycle, from a record and from stated marginals.

#include <numbers>
#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;

namespace {

constexpr int steps_a_day = 4;

double true_mean(int day, int step) {
  return 10 * std::sin(2 * std::numbers::pi * (day + 0.5) / 365) + step;
}

vr::RecordTimes times_of(int years, int parts) {
  vr::RecordTimes times{.seasons = vr::Index{parts} * steps_a_day,
                        .order = vr::SeasonOrder::runs,
                        .period = steps_a_day,
                        .year_days = 365};
  for (int row = 0; row < years * 365 * steps_a_day; ++row) {
    const int day = row / steps_a_day % 365;
    times.day_of.push_back(day);
    times.season_of.push_back(vr::part_of_year(day, parts) * steps_a_day + row % steps_a_day);
  }
  return times;
}

// The largest miss of the true mean over a year.
double largest_miss(const vr::TimeSeries& model, int parts) {
  const vr::RecordTimes year = times_of(1, parts);
  vr::Matrix paths(std::ssize(year.day_of), 2000);
  model.sample_into({paths.data(), static_cast<std::size_t>(paths.size())},
                    {.length = paths.rows(), .seasons = year.season_of, .days = year.day_of},
                    {.seed = 2});
  double worst = 0;
  for (int row = 0; row < paths.rows(); ++row) {
    const double truth = true_mean(year.day_of[row], row % steps_a_day);
    worst = std::max(worst, std::abs(paths.row(row).mean() - truth));
  }
  return worst;
}

void cycles(Report& report) {
  const vr::RecordTimes times = times_of(20, 24);
  vr::Matrix data(std::ssize(times.day_of), 1);
  vr::fill_normal({data.data(), times.day_of.size()}, vr::NormalMethod::exact, {.seed = 1});
  double noise = 0;
  for (int row = 0; row < data.rows(); ++row) {
    noise = 0.6 * noise + 0.8 * data(row);
    data(row) = noise + true_mean(times.day_of[row], row % steps_a_day);
  }
  // A mean for each half month would miss by 1.3.
  const vr::TimeSeries fitted = vr::time_series_from_data(data, 1, times);
  report.near("the fitted mean's largest miss", largest_miss(fitted, 24), 0, 0.3);
  report.near("lag 1 where the mean moves fastest", fitted.acf(1)(0, 1, 0, 0), 0.6, 0.13);

  const vr::SmoothYear parts = vr::smooth_year(data, times);
  report.near("a season's variance", vr::Marginal::empirical(parts.samples[0]).variance(), 1, 0.2);

  std::vector<vr::Marginal> laws;
  for (int season = 0; season < 12 * steps_a_day; ++season) {
    std::vector<double> means;
    for (int day = 0; day < 365; ++day) {
      if (vr::part_of_year(day, 12) != season / steps_a_day) continue;
      means.push_back(true_mean(day, season % steps_a_day));
    }
    const double mean = vr::Marginal::empirical(means).mean();
    laws.emplace_back([mean](double p) { return mean + std::log(p / (1 - p)); });
  }
  const vr::StatedYear smooth = vr::drift_through(laws, 12, steps_a_day);
  report.near("the stated mean's largest step", smooth.steps.cwiseAbs().maxCoeff(), 0, 1e-12);
  const vr::TimeSeries stated(laws, vr::Autocorrelation({1.0, 0.6}),
                              {.seasons = std::ssize(laws),
                               .order = vr::SeasonOrder::runs,
                               .period = steps_a_day,
                               .drift = smooth.drift});
  report.near("the stated mean's largest miss", largest_miss(stated, 12), 0, 0.3);

  report.refuses<std::invalid_argument>(
      "steps without days",
      [&] {
        std::vector<double> out(times.season_of.size());
        fitted.sample_into(out, {.length = std::ssize(out), .seasons = times.season_of});
      },
      "Steps::days");
  vr::RecordTimes wrong = times;
  wrong.day_of[0] = 200;
  report.refuses<std::invalid_argument>(
      "a day outside its season", [&] { return vr::smooth_year(data, wrong); }, "day_of[0]");
}

}  // namespace

int main() { return Report::run(cycles); }
