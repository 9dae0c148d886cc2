#include "random/path_samples.hpp"

#include <algorithm>
#include <bit>

namespace variates::detail {

const double* PathSamples::next(Index path) {
  const std::uint64_t n = ++used_[path];
  const int level = std::min(63 - std::countl_zero(n), last_level);
  const int sharing = last_level - level;  // 2 to this power is the number of paths in the tile
  const std::int64_t group = (first_ + path) >> sharing;
  const auto place = static_cast<Index>(n & ((1U << level) - 1));

  std::vector<RowMatrix>& tiles = tiles_[level];
  if (tiles.empty()) tiles.resize((used_.size() >> sharing) + 2);
  RowMatrix& tile = tiles[group - (first_ >> sharing)];
  if (tile.size() == 0 || (level == last_level && place == 0)) {
    Stream stream(seed_.derive(n - place), group);
    tile = law_.draw(stream, Index{1} << last_level);
  }
  return &tile(((first_ + path - (group << sharing)) << level) + place, 0);
}

}  // namespace variates::detail
