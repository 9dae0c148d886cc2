#include "series/series_model.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/checks.hpp"

namespace variates::detail {
namespace {

// Those of one season, from `start` on and one group of seasons apart.
struct SeasonSteps {
  int season;
  Index start;
  Index end;
};

SeriesLayout layout_of(Index marginals, const SeriesOptions& options) {
  check_between("seasons", static_cast<double>(options.seasons), 1, 1e5);
  if (marginals == 0 || marginals % options.seasons != 0) {
    refuse("There are ", marginals, " marginals for ", options.seasons,
           " seasons. Give one for each variable in each season.");
  }
  const Index d = marginals / options.seasons;
  check_period(options.period, options.seasons, options.order);
  return {options.seasons, d, options.order, Names(options.names, d), options.period};
}

Names law_names(const SeriesLayout& layout, const SeriesOptions& options) {
  if (layout.seasons == 1) return layout.names;
  std::vector<std::string> names;
  for (Index s = 0; s < layout.seasons; ++s) {
    for (Index i = 0; i < layout.variables; ++i) {
      names.push_back(text(options.names.empty() ? text(i) : options.names[i], " in season ", s));
    }
  }
  return {names, std::ssize(names)};
}

}  // namespace

SeriesModel::SeriesModel(const std::vector<Marginal>& marginals, const SeriesOptions& options,
                         const Workers& workers)
    : layout_(layout_of(std::ssize(marginals), options)),
      year_days_(checked_year_days(options.drift, layout_)),
      drift_(options.drift),
      laws_(marginals, options.kind, law_names(layout_, options), workers) {}

double SeriesModel::corr(Index s, Index k, Index i, Index j, double rho,
                         const Workers& workers) const {
  return laws_.corr(law_at(s, i), law_at(layout_.back(s, k), j), rho, workers);
}

double SeriesModel::solve(Index s, Index k, Index i, Index j, double corr,
                          const Workers& workers) const {
  return laws_.solve(law_at(s, i), law_at(layout_.back(s, k), j), corr, workers);
}

void SeriesModel::each_entry(const Autocorrelation& table, const Workers& workers,
                             FunctionRef<void(Index, Index, Index, Index, const Workers&)> body) {
  const Index d = table.variables();
  const Index count = std::ssize(table.values());
  const Workers team = workers.worth(3e3 * static_cast<double>(count));
  team.run_blocks(count, count / 512 + 1, [&](Index first, Index size, int worker) {
    for (Index e = first; e < first + size; ++e) {
      const Index k = e / d / d % (table.lags() + 1);
      if (k > 0 || e % d < e / d % d) {
        body(e / d / d / (table.lags() + 1), k, e / d % d, e % d, team.inside(worker));
      }
    }
  });
}

Autocorrelation SeriesModel::output_acf(Autocorrelation gaussian, const Workers& workers) const {
  each_entry(gaussian, workers, [&](Index s, Index k, Index i, Index j, const Workers& own) {
    gaussian(s, k, i, j) = corr(s, k, i, j, std::clamp(gaussian(s, k, i, j), -1.0, 1.0), own);
    if (k == 0) gaussian(s, k, j, i) = gaussian(s, k, i, j);
  });
  return gaussian;
}

Autocorrelation SeriesModel::stated(const Autocorrelation& acf) const {
  Autocorrelation target = expanded(acf, layout_);
  if (layout_.seasons == 1) return target;
  each_entry(target, Workers(), [&](Index s, Index k, Index i, Index j, const Workers&) {
    if (!laws_.is_constant(law_at(s, i)) && !laws_.is_constant(law_at(layout_.back(s, k), j))) {
      return;
    }
    target(s, k, i, j) = NAN;
    if (k == 0) target(s, k, j, i) = NAN;
  });
  return target;
}

void SeriesModel::to_values(std::span<double> rows, const Steps& steps, Index first) const {
  if (keeps_scores_) return;
  if (laws_.are_all_one() && drift_.empty()) {
    laws_.map(0)(rows);
    return;
  }
  const Index d = layout_.variables;
  const Index count = std::ssize(rows) / d;
  const Index stride = layout_.group_size();
  std::vector<SeasonSteps> pieces;
  pieces.reserve(std::min(count, layout_.has_runs() ? count / 8 + stride : stride));
  for (Index begin = 0, end = 0; begin < count; begin = end) {
    end = end_of_stretch(steps, first + begin, first + count) - first;
    Index season = season_at(steps, first + begin);
    for (Index start = begin; start < std::min(begin + stride, end); ++start) {
      pieces.push_back({static_cast<int>(season), start, end});
      season = layout_.next(season);
    }
  }
  // A season's table is read once for all its runs, as it may not stay in the cache between them.
  if (layout_.has_runs()) std::ranges::sort(pieces, {}, &SeasonSteps::season);
  std::vector<Index> members(count);
  std::vector<int> days(drift_.empty() ? 0 : count);
  std::vector<double> scores(count);
  for (auto piece = pieces.begin(); piece != pieces.end();) {
    const int season = piece->season;
    Index size = 0;
    for (; piece != pieces.end() && piece->season == season; ++piece) {
      for (Index t = piece->start; t < piece->end; t += stride) members[size++] = t;
    }
    for (Index k = 0; k < size && !drift_.empty(); ++k) days[k] = day_at(steps, first + members[k]);
    const std::span own(scores.data(), size);
    for (Index i = 0; i < d; ++i) {
      for (Index k = 0; k < size; ++k) own[k] = rows[members[k] * d + i];
      to_values(own, season, i, days.data());
      for (Index k = 0; k < size; ++k) rows[members[k] * d + i] = own[k];
    }
  }
}

void SeriesModel::to_values(std::span<double> scores, int season, Index i, const int* days) const {
  const std::optional<PhaseDrift> drift = drift_at(season, i);
  if (drift) drift->add_shifts(scores, days);
  laws_.map(law_at(season, i))(scores);
  if (drift) drift->to_values(scores, days);
}

Index SeriesModel::end_of_stretch(const Steps& steps, Index step, Index end) const {
  if (!lists_seasons(steps)) return end;
  const std::span seasons = steps.seasons.subspan(steps.after.rows());
  const Index first = layout_.group_start(seasons[step]);
  const Index last = first + layout_.group_size() - 1;
  ++step;
  if (first == last) {
    while (step < end && seasons[step] == first) ++step;
    return step;
  }
  while (step < end &&
         seasons[step] == (seasons[step - 1] == last ? first : seasons[step - 1] + 1)) {
    ++step;
  }
  return step;
}

void SeriesModel::check(const Steps& steps) const {
  check_at_least("length", static_cast<double>(steps.length), 0);
  const auto last_season = static_cast<double>(layout_.seasons - 1);
  check_between("first_season", static_cast<double>(steps.first_season), 0, last_season);
  if (steps.after.rows() > 0 && steps.after.cols() != layout_.variables) {
    refuse("after has ", steps.after.cols(), " columns, but there are ", layout_.variables,
           " variables. Give a row for each step, and a column for each variable.");
  }
  const Index needed = steps.after.rows() + steps.length;
  if ((layout_.has_runs() || lists_seasons(steps)) && std::ssize(steps.seasons) != needed) {
    refuse("Steps::seasons has ", steps.seasons.size(), " entries, but must have ", needed,
           ", one for each row of after and each step. In a cycle it may also have none.");
  }
  for (const int season : steps.seasons) check_between("A step's season", season, 0, last_season);
  if (drift_.empty()) return;
  if (std::ssize(steps.days) != needed) {
    refuse("Steps::days has ", steps.days.size(), " entries, but a model with a drift needs ",
           needed, ", one for each row of after and each step.");
  }
  for (const int day : steps.days) {
    check_between("A step's day", day, 0, static_cast<double>(year_days_ - 1));
  }
}

}  // namespace variates::detail
