#include "norta/column_maps.hpp"

#include "marginals/distinct_laws.hpp"

namespace variates::detail {

ColumnMaps::ColumnMaps(std::vector<ScoreMap> maps, std::vector<Index> map_of)
    : shared_(std::make_shared<const std::vector<ScoreMap>>(std::move(maps))),
      map_of_(std::move(map_of)) {}

ColumnMaps::ColumnMaps(const std::vector<Marginal>& marginals, Index variables,
                       const Workers& workers) {
  DistinctLaws distinct(marginals, variables);
  const Index count = std::ssize(distinct.laws);
  std::vector<ScoreMap> maps(count);
  std::vector<std::shared_ptr<const Law>> laws(count);
  workers.worth(1e5 * static_cast<double>(count))
      .run_blocks(count, count / 256 + 1, [&](Index first, Index size, int) {
        for (Index k = first; k < first + size; ++k) {
          maps[k] = distinct.laws[k]->score_map();
          laws[k] = distinct.laws[k]->shared_from_this();
        }
      });
  shared_ = std::make_shared<const std::vector<ScoreMap>>(std::move(maps));
  laws_ = std::make_shared<const std::vector<std::shared_ptr<const Law>>>(std::move(laws));
  map_of_ = std::move(distinct.law_of);
}

void ColumnMaps::replace(Index column, ScoreMap map) {
  replaced_.push_back(std::move(map));
  map_of_[column] = -std::ssize(replaced_);
}

}  // namespace variates::detail
