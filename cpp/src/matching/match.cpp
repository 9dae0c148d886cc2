#include "variates/vectors/match.hpp"

#include <array>

#include "core/checks.hpp"
#include "core/indices.hpp"
#include "marginals/distinct_laws.hpp"
#include "matching/arrange.hpp"
#include "matching/frailty_columns.hpp"
#include "matching/strata.hpp"
#include "numerics/ranking.hpp"
#include "targets/feasibility.hpp"
#include "targets/size_limits.hpp"

namespace variates {
namespace {

using namespace detail;

// Values that this many columns read are stored, as that takes a small share of the memory.
constexpr Index readers_to_store = 16;
constexpr Index most_values_to_store = 1 << 20;

// The values for each distinct law, or for each column if they are scrambled.
std::vector<SortedValues> sorted_quantiles(const DistinctLaws& distinct,
                                           const std::vector<Index>& source_of,
                                           const ScoreGrid& grid, const MatchOptions& options,
                                           const Workers& workers) {
  std::vector<Index> readers(std::ranges::max(source_of) + 1);
  for (const Index k : source_of) ++readers[k];
  const bool is_small = grid.size() * std::ssize(readers) <= most_values_to_store;
  std::vector<SortedValues> sorted(readers.size());
  const Workers team = workers.worth(3.0 * static_cast<double>(grid.size() * std::ssize(readers)));
  team.run(std::ssize(readers), [&](Index k, int worker) {
    const SortedValues ascending =
        options.scramble ? scrambled_quantiles(*distinct.laws[distinct.law_of[k]], grid.size(),
                                               options.seed.derive(4).derive(k).words()[0])
                         : SortedValues(*distinct.laws[k], grid);
    const bool store = is_small || readers[k] >= readers_to_store;
    sorted[k] = store ? ascending.in_memory(team.inside(worker)) : ascending;
  });
  return sorted;
}

// Ranks hide the shape of a marginal, so for rank correlations this is where its values come in.
void replace_ranks_with_values(SampleRef sample, const std::vector<SortedValues>& values,
                               const std::vector<Index>& source_of, const Workers& workers) {
  ColumnRankers(sample.rows(), sample.cols(), workers)
      .run(sample.cols(), [&](Index j, ColumnRankers::Rank rank) {
        double* const column = sample.col(j).data();
        rank({column, column + sample.rows()}, 0, [&](Index first, std::span<const Row> rows) {
          std::array<double, most_rows_to_sink> scratch;
          const double* value = values[source_of[j]].read(first, std::ssize(rows), scratch.data());
          for (const Row row : rows) column[row] = *value++;
        });
      });
}

CheckedTarget target_for_laws(const Target& target, const DistinctLaws& distinct,
                              const MatchOptions& options, const Workers& workers) {
  const Index n = std::ssize(distinct.law_of);
  const auto standards = [&] {
    return standardised_laws(distinct, options.kind, Names(options.names, n), workers);
  };
  if (aims_at_copula(target, options)) {
    return copulas_own_target(standards(), distinct.law_of, options, workers);
  }
  CheckedTarget checked(target, n, options.kind, options.on_infeasible, options.names, workers);
  check_against_laws(checked, distinct, standards(), options.kind, workers);
  return checked;
}

}  // namespace

void check_match_size(Index rows, Index columns) { check_size(rows, columns, 1); }

MatchReport match_into(Eigen::Ref<Matrix> sample, const std::vector<Marginal>& marginals,
                       const Target& target, const MatchOptions& options) {
  Crew crew;
  const Workers workers = workers_for(sample, options, crew);
  const Index n = count_variables(marginals, target);
  check_options(options, target, n);
  if (options.init == Init::given) {
    refuse("init=\"given\" needs rows to start from. Use reorder, or init=\"gaussian\".");
  }
  if (sample.cols() != n) {
    refuse("sample has ", sample.cols(), " columns, but needs one for each of ", n, " variables.");
  }
  check_match_size(sample.rows(), n);
  const DistinctLaws distinct(marginals, n);
  const CheckedTarget checked = target_for_laws(target, distinct, options, workers);

  ScoreGrid grid(sample.rows());
  if (n >= readers_to_store && distinct.laws.size() > 1 && !options.scramble) grid.store(workers);
  const std::vector<Index> source_of = options.scramble ? first_indices(n) : distinct.law_of;
  const std::vector<SortedValues> values =
      sorted_quantiles(distinct, source_of, grid, options, workers);
  const SortedColumns sorted(values, source_of, options.kind, checked.names(), workers,
                             needs_proxy(options.kind) ? nullptr : &checked.valid());

  MatchReport report = arrange(sample, sorted, checked, options, std::nullopt, workers);
  if (options.kind != CorrelationKind::pearson) {
    replace_ranks_with_values(sample, values, source_of, workers);
  }
  return report;
}

MatchResult match(const std::vector<Marginal>& marginals, const Target& target, Index size,
                  const MatchOptions& options) {
  const Index n = count_variables(marginals, target);
  check_match_size(size, n);
  Matrix sample(size, n);
  prefer_huge_pages(sample.data(), sample.size() * sizeof(double));
  MatchReport report = match_into(sample, marginals, target, options);
  return {std::move(report), std::move(sample)};
}

}  // namespace variates
