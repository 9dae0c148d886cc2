#include "variates/reports/check_rows.hpp"

#include <atomic>

#include "core/checks.hpp"
#include "reports/table_statistics.hpp"

namespace variates {

using namespace detail;

namespace {

Matrix synthetic_table(const Norta& model, Index length, std::span<const Index> compared,
                       const Seed& seed, const Workers& workers) {
  const Index block = std::min(length, std::max<Index>((1 << 22) / model.size(), 16));
  Matrix table(length, std::ssize(compared));
  RowMatrix rows(block, model.size());
  for (Index first = 0; first < length; first += block) {
    const Index count = std::min(block, length - first);
    model.sample_into(rows.topRows(count), {seed, first, {1, [&] { workers.poll(); }}});
    for (Index i = 0; i < count; ++i) {
      for (Index c = 0; c < table.cols(); ++c) table(first + i, c) = rows(i, compared[c]);
    }
  }
  return table;
}

}  // namespace

CheckReport check_rows(const Norta& model, const Eigen::Ref<const Matrix>& record,
                       const RowCheckOptions& options) {
  const DrawOptions& draws = options.draws;
  const Workers workers(draws.execution);
  check_record_count(options.records);
  check_between("first", static_cast<double>(draws.first), 0, 0x1p61);
  if (record.cols() != model.size()) {
    refuse("The record has ", record.cols(), " columns, but there are ", model.size(),
           " variables. Give a column for each variable.");
  }
  if (record.rows() < 3) {
    refuse("The record has ", record.rows(), " rows, but needs at least three.");
  }
  check_rankable_columns(record, Names(model.names(), model.size()));
  TableStatistics measures(record, model.kind() == CorrelationKind::pearson, workers);
  const std::vector<Index>& compared = measures.columns();
  const auto drawn = [&](Index k, const Workers& own) {
    return synthetic_table(model, record.rows(), compared, draws.seed.derive(draws.first + k), own);
  };
  if (measures.leaves_pairs_out()) measures.add_odd_pairs(drawn(options.records, workers), workers);
  std::vector<Statistic> statistics = measures.of_record(workers);
  if (statistics.empty()) refuse("The record has only missing values. Give it some observations.");

  // A thread holds the compared columns of one table.
  const double bytes_each = 32 * static_cast<double>(record.rows() * std::ssize(compared));
  const Workers team =
      team_for_records(workers.worth(30 * static_cast<double>(record.size() * options.records)),
                       options.records, std::ssize(statistics), bytes_each);

  Matrix synthetic(options.records, std::ssize(statistics));
  std::vector<Ranker> rankers(team.count());
  std::atomic<Index> done = 0;
  team.run(options.records, [&](Index k, int worker) {
    const Workers own = team.inside(worker);
    Matrix table = drawn(k, own);
    for (Index s = 0; const double value : measures.of_synthetic(table, rankers[worker], own)) {
      synthetic(k, s++) = value;
    }
    ++done;
    if (worker == 0 && draws.on_progress) draws.on_progress(done);
  });
  add_impossible_values(model, record, statistics, synthetic);
  add_miss_of_rank_correlations(statistics, synthetic);
  return judge_statistics(std::move(statistics), synthetic, workers);
}

}  // namespace variates
