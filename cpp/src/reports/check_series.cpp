#include "variates/reports/check_series.hpp"

#include <atomic>

#include "core/checks.hpp"
#include "reports/series_statistics.hpp"

namespace variates {

using namespace detail;

CheckReport check_series(const TimeSeries& model, const Eigen::Ref<const RowMatrix>& record,
                         const SeriesCheckOptions& options) {
  const DrawOptions& draws = options.draws;
  const Workers workers(draws.execution);
  check_record_count(options.records);
  check_between("first", static_cast<double>(draws.first), 0, 0x1p61);
  const RecordShape shape(model, record, options, workers);
  std::vector<Statistic> statistics = SeriesStatistics(shape).of_record(record, workers);

  // A thread holds a path and its columns.
  const auto values = static_cast<double>(shape.steps.length * model.variables());
  const double bytes_each = 16 * values + 16 * static_cast<double>(record.rows());
  const Workers team =
      team_for_records(workers.worth(20 * values * static_cast<double>(options.records)),
                       options.records, std::ssize(statistics), bytes_each);

  Matrix synthetic(options.records, std::ssize(statistics));
  std::vector<RowMatrix> paths(team.count());
  std::vector<SeriesStatistics> measures(team.count(), SeriesStatistics(shape));
  const auto measure = [&](Index k, int worker, const Workers& own) {
    RowMatrix& path = paths[worker];
    path.resize(shape.steps.length, model.variables());
    model.sample_into(std::span(path.data(), path.size()), shape.steps,
                      {draws.seed, draws.first + k, {own.count(), [&] { own.poll(); }}});
    for (Index s = 0; const double value : measures[worker].of_path(path, own)) {
      synthetic(k, s++) = value;
    }
  };
  // The first path is drawn alone, as a model from a function sets up its embedding for it.
  measure(0, 0, workers);
  std::atomic<Index> done = 1;
  team.run(options.records - 1, [&](Index task, int worker) {
    measure(task + 1, worker, team.inside(worker));
    ++done;
    if (worker == 0 && draws.on_progress) draws.on_progress(done);
  });
  return judge_statistics(std::move(statistics), synthetic, workers);
}

}  // namespace variates
