#include "series/totals/periods.hpp"

#include <algorithm>
#include <limits>
#include <map>

#include "core/checks.hpp"
#include "variates/core/errors.hpp"

namespace variates::detail {
namespace {

// A law with more atoms than this is treated like a sample, whose gaps mean nothing.
constexpr std::size_t most_stated_atoms = 64;

bool is_whole_number(double value) { return value == std::floor(value); }

}  // namespace

bool check_totals(const Steps& steps, const SeriesLayout& layout) {
  const Totals& totals = steps.totals;
  if (totals.starts.empty() && totals.values.size() == 0) return false;
  if (totals.values.rows() != std::ssize(totals.starts) ||
      totals.values.cols() != layout.variables) {
    refuse("Totals::values is ", totals.values.rows(), " x ", totals.values.cols(),
           ", but must have a row for each of the ", totals.starts.size(),
           " starts, and a column for each of the ", layout.variables, " variables.");
  }
  for (Index previous = -1; const Index start : totals.starts) {
    if (start <= previous || start >= steps.length) {
      refuse("Totals::starts has ", start, ", but must ascend within the ", steps.length,
             " steps, which count from 0. Give each period at least one step.");
    }
    previous = start;
  }
  for (const Index step : totals.left_out) {
    check_between("One of Totals::left_out", static_cast<double>(step), 0,
                  static_cast<double>(steps.length - 1));
  }
  return !totals.values.array().isNaN().all();
}

Periods::Periods(const SeriesModel& model, const Steps& steps, const Workers& workers)
    : model_(model), steps_(steps) {
  const std::vector<Index>& starts = steps.totals.starts;
  std::vector<bool> is_left_out(steps.length);
  for (const Index step : steps.totals.left_out) is_left_out[step] = true;
  if (starts.front() > 0) add_period(0, starts.front(), -1, is_left_out);
  for (Index row = 0; row < std::ssize(starts); ++row) {
    const Index end = row + 1 < std::ssize(starts) ? starts[row + 1] : steps.length;
    add_period(starts[row], end, row, is_left_out);
  }
  const Index d = variables();
  totals_.resize(count() * d);
  workers.worth(100 * static_cast<double>(steps.length * d))
      .run_blocks(count() * d, 16, [&](Index first, Index size, int /*worker*/) {
        for (Index c = first; c < first + size; ++c) totals_[c] = surveyed(c / d, c % d);
      });
  for (Index c = 0; c < count() * d; ++c) check_reach(c / d, c % d);
  mark_stated_laws();
}

void Periods::add_period(Index first, Index end, Index row, const std::vector<bool>& is_left_out) {
  Period period{first, end - first, row, {}, {}, {}};
  std::vector<std::pair<int, Index>> by_season;
  for (Index t = first; t < end; ++t) {
    if (!is_left_out[t]) by_season.emplace_back(model_.season_at(steps_, t), t - first);
  }
  if (!std::ranges::is_sorted(by_season)) std::ranges::sort(by_season);
  for (Index j = 0; j < std::ssize(by_season); ++j) {
    const auto [season, offset] = by_season[j];
    period.counted.push_back(offset);
    period.days.push_back(model_.drift_at(season, 0) ? SeriesModel::day_at(steps_, first + offset)
                                                     : 0);
    if (j + 1 == std::ssize(by_season) || by_season[j + 1].first != season) {
      period.season_ends.emplace_back(season, j + 1);
    }
  }
  periods_.push_back(std::move(period));
}

void Periods::to_values(std::span<double> scores, Index k, Index i) const {
  const Period& period = periods_[k];
  for (Index begin = 0; const auto& [season, end] : period.season_ends) {
    model_.to_values(scores.subspan(begin, end - begin), season, i, &period.days[begin]);
    begin = end;
  }
}

double Periods::value_at(double score, Index k, Index i, Index place) const {
  const Period& period = periods_[k];
  const int season = model_.season_at(steps_, period.first + period.counted[place]);
  model_.to_values({&score, 1}, season, i, &period.days[place]);
  return score;
}

Vector Periods::values_at(double score, Index k, Index i) const {
  Vector values = Vector::Constant(std::ssize(periods_[k].counted), score);
  to_values(std::span(values.data(), values.size()), k, i);
  return values;
}

PeriodTotal Periods::surveyed(Index k, Index i) const {
  PeriodTotal total;
  if (periods_[k].row >= 0) total.value = steps_.totals.values(periods_[k].row, i);
  if (!std::isfinite(total.value)) return total;
  total.lowest = values_at(-farthest_score, k, i).sum();
  total.highest = values_at(farthest_score, k, i).sum();
  const Vector low = values_at(-1, k, i);
  const double size = std::abs(total.value) - low.cwiseMin(0).sum();
  total.tolerance = 1e-14 * (4 + std::sqrt(static_cast<double>(low.size()))) * size +
                    std::numeric_limits<double>::min();
  total.is_whole = std::ranges::all_of(std::array{3.1, 1.7, 0.3, -1.1}, [&](double score) {
    const Vector values = values_at(score, k, i);
    return std::all_of(values.begin(), values.end(), is_whole_number);
  });
  if (total.is_whole && std::abs(total.value - std::round(total.value)) > 1e-9) {
    total.is_whole = !has_fractions(k, i);
  } else if (total.is_whole) {
    total.value = std::round(total.value);
  }
  return total;
}

// A record may be in whole numbers but for a few values, so a refusal needs a closer look.
bool Periods::has_fractions(Index k, Index i) const {
  for (const auto& [season, end] : periods_[k].season_ends) {
    for (int thousandths = 7000; thousandths >= -7000; thousandths -= 2) {
      if (!is_whole_number(value_at(thousandths / 1000.0, k, i, end - 1))) return true;
    }
  }
  return false;
}

void Periods::mark_stated_laws() {
  const MappedLaws& laws = model_.laws();
  std::map<Index, bool> known;
  const auto is_stated = [&](Index law) {
    const auto [entry, is_new] = known.try_emplace(laws.id(law));
    if (is_new) {
      entry->second = laws.law(law).observations() == 0 &&
                      real_atoms(laws.law(law)).size() <= most_stated_atoms;
    }
    return entry->second;
  };
  for (Index c = 0; c < std::ssize(totals_); ++c) {
    const Period& period = periods_[c / variables()];
    totals_[c].keeps_gaps = !totals_[c].is_free() &&
                            std::ranges::all_of(period.season_ends, [&](const auto& season_end) {
                              return is_stated(model_.law_at(season_end.first, c % variables()));
                            });
  }
}

void Periods::check_reach(Index k, Index i) const {
  const PeriodTotal& own = total(k, i);
  if (own.is_free()) return;
  if (std::isinf(own.value)) {
    refuse(describe(k, i), " is not finite. Pass NaN to leave a period free.");
  }
  const bool is_below = own.value < own.lowest - own.tolerance;
  if (is_below || own.value > own.highest + own.tolerance) {
    refuse<InfeasibleError>(
        describe(k, i), " is outside [", significant(own.lowest, 7), ", ",
        significant(own.highest, 7), "], which is all that the marginals of its ",
        periods_[k].counted.size(),
        " steps can add up to. Check that it is a sum and not a mean, pass NaN to leave the period "
        "free, or use marginals that ",
        own.value == 0 && is_below ? "can be 0, such as ZeroInflated."
                                   : "reach further, as with tails=\"gpd\".");
  }
  if (own.is_whole && !is_whole_number(own.value)) {
    refuse<InfeasibleError>(describe(k, i),
                            " is no whole number, but the marginals have only whole numbers. Round "
                            "the totals, or use continuous marginals.");
  }
}

std::string Periods::describe(Index k, Index i) const {
  const Period& period = periods_[k];
  const Totals& totals = steps_.totals;
  const std::string name = model_.layout().names[i];
  const bool is_named = name.starts_with('\'');
  return text("The total ",
              is_named          ? text("of ", name, " ")
              : variables() > 1 ? text("of variable ", name, " ")
                                : "",
              "over ",
              totals.period_name
                  ? totals.period_name(period.row)
                  : text("the steps ", period.first, " to ", period.first + period.length - 1),
              ", ", significant(totals.values(period.row, i), 10), ",");
}

}  // namespace variates::detail
