#include "series/matched_steps.hpp"

#include <numeric>
#include <string_view>
#include <unordered_map>

#include "core/checks.hpp"

namespace variates::detail {
namespace {

constexpr Index most_alike_places = 1024;

void check_seasons_and_steps(Index rows, const SeriesLayout& layout, std::span<const int> season_of,
                             std::span<const Index> steps) {
  if (std::ssize(season_of) != rows && (!season_of.empty() || layout.has_runs())) {
    refuse("season_of has ", season_of.size(), " entries, but the series has ", rows,
           " rows. Give one each. In a cycle it may also have none.");
  }
  if (std::ssize(steps) != rows && !steps.empty()) {
    refuse("steps has ", steps.size(), " entries, but the series has ", rows,
           " rows. Give one each, or none.");
  }
  for (Index row = 0; row < std::ssize(season_of); ++row) {
    if (season_of[row] >= 0 && season_of[row] < layout.seasons) continue;
    refuse("season_of[", row, "] = ", season_of[row], ", but the seasons are 0 to ",
           layout.seasons - 1, ".");
  }
  for (Index row = 1; row < std::ssize(steps); ++row) {
    if (steps[row] > steps[row - 1]) continue;
    refuse("steps[", row, "] = ", steps[row], " is not after ", steps[row - 1],
           ". Sort the rows, and give each step at most one.");
  }
  if (steps.empty()) return;
  for (const Index step : {steps.front(), steps.back()}) {
    check_between("A step", static_cast<double>(step), -4e18, 4e18);
  }
}

}  // namespace

MatchedSteps::MatchedSteps(Index rows, Index lags, const SeriesLayout& layout,
                           std::span<const int> season_of, std::span<const Index> steps)
    : length_(rows), firsts_(layout.seasons + 1) {
  check_seasons_and_steps(rows, layout, season_of, steps);
  for (Index row = 1; row < std::ssize(steps); ++row) {
    length_ += std::min(steps[row] - steps[row - 1] - 1, lags);
  }
  if (layout.seasons == 1 && length_ == rows) {
    firsts_[1] = rows;
    return;
  }
  check_rankable("The length with the gaps", length_);
  check_fits_in_memory(text("A series of ", length_, " steps"),
                       140 * static_cast<double>(length_ * layout.variables));
  const std::vector<Row> place_of = lay_out(rows, lags, layout, season_of, steps);
  for (const Row place : place_of) ++firsts_[season_of_[place] + 1];
  std::partial_sum(firsts_.begin(), firsts_.end(), firsts_.begin());
  places_.resize(rows);
  std::vector<Index> next = firsts_;
  for (const Row place : place_of) places_[next[season_of_[place]]++] = place;
  if (length_ > rows) {
    rows_.resize(length_);
    for (Row row = 0; const Row place : place_of) rows_[place] = row++;
  }
  list_alike(lags);
}

// Gives each row's place. A place without a row has the season that is due.
std::vector<Row> MatchedSteps::lay_out(Index rows, Index lags, const SeriesLayout& layout,
                                       std::span<const int> season_of,
                                       std::span<const Index> steps) {
  const auto due = [&] { return static_cast<int>(layout.next(season_of_.back())); };
  is_periodic_ = length_ == rows && !layout.has_runs();
  season_of_.reserve(length_ + lags);
  std::vector<Row> place_of(rows);
  for (Index row = 0; row < rows; ++row) {
    const Index gap = row == 0 || steps.empty() ? 0 : steps[row] - steps[row - 1] - 1;
    for (Index k = 0; k < std::min(gap, lags); ++k) season_of_.push_back(due());
    const int season = !season_of.empty() ? season_of[row]
                       : !steps.empty() ? static_cast<int>((steps[row] - steps[0]) % layout.seasons)
                       : row > 0        ? due()
                                        : 0;
    is_periodic_ = is_periodic_ && (row == 0 || season == due());
    place_of[row] = static_cast<Row>(season_of_.size());
    season_of_.push_back(season);
  }
  for (Index k = 0; k < lags; ++k) season_of_.push_back(due());
  return place_of;
}

void MatchedSteps::list_alike(Index lags) {
  if (is_periodic_) {
    for (Index s = 0; s < seasons(); ++s) {
      for (Index k = 0; k < count(s); k += most_alike_places) {
        const auto some = places(s).subspan(k, std::min(most_alike_places, count(s) - k));
        alike_.emplace_back(some.begin(), some.end());
      }
    }
    return;
  }
  std::unordered_map<std::string_view, std::size_t> latest;
  for (const Row place : places_) {
    const std::string_view ahead(reinterpret_cast<const char*>(&season_of_[place]),
                                 (lags + 1) * sizeof(int));
    const auto [found, is_new] = latest.try_emplace(ahead);
    if (is_new || std::ssize(alike_[found->second]) == most_alike_places) {
      found->second = alike_.size();
      alike_.emplace_back();
    }
    alike_[found->second].push_back(place);
  }
}

}  // namespace variates::detail
