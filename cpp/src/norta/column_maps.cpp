#include "norta/column_maps.hpp"

#include <algorithm>

#include "marginals/distinct_laws.hpp"
#include "marginals/shifted_law.hpp"
#include "marginals/step_law.hpp"

namespace variates::detail {

ColumnMaps::ColumnMaps(std::vector<ScoreMap> maps, std::vector<Index> map_of)
    : shared_(std::make_shared<const std::vector<ScoreMap>>(std::move(maps))),
      map_of_(std::move(map_of)) {}

ColumnMaps::ColumnMaps(const std::vector<Marginal>& marginals, Index variables,
                       const Workers& workers) {
  DistinctLaws distinct(marginals, variables);
  const Index count = std::ssize(distinct.laws);
  const bool has_rescaled = std::ranges::any_of(
      distinct.laws, [](const Law* law) { return as_rescaled(*law) != nullptr; });
  const DistinctLaws shapes = has_rescaled ? distinct.shapes() : DistinctLaws({}, 0);

  // The maps of the laws are followed by those of the tables that they shift and scale. A map that
  // is only two pointers needs no memory of its own.
  std::vector<ScoreMap> maps(count + std::ssize(shapes.laws));
  std::vector<bool> is_wanted(maps.size());
  std::vector<std::shared_ptr<const Law>> laws(count);
  for (Index k = 0; k < count; ++k) {
    const Law& law = *distinct.laws[k];
    laws[k] = law.shared_from_this();
    const auto* const steps = dynamic_cast<const StepLaw*>(&law);
    if (steps != nullptr && steps->values().size() == 2) {
      maps[k] = [steps](std::span<double> scores) { steps->choose_of_two(scores); };
    } else if (const ShiftedLaw* const moved = as_rescaled(law)) {
      const Index shape = count + shapes.law_of[distinct.first_variable[k]];
      is_wanted[shape] = true;
      maps[k] = [moved, base = &maps[shape]](std::span<double> scores) {
        (*base)(scores);
        moved->finish(scores);
      };
    } else {
      is_wanted[k] = true;
    }
  }
  std::vector<Index> wanted;
  for (Index k = 0; k < std::ssize(maps); ++k) {
    if (is_wanted[k]) wanted.push_back(k);
  }
  workers.worth(1e5 * static_cast<double>(wanted.size()))
      .run(std::ssize(wanted), [&](Index i, int) {
        const Index k = wanted[i];
        maps[k] = (k < count ? distinct.laws[k] : shapes.laws[k - count])->score_map();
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
