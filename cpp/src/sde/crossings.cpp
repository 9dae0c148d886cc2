#include "sde/crossings.hpp"

#include <cmath>
#include <numeric>
#include <utility>

#include "core/checks.hpp"

namespace variates::detail {
namespace {

// The share of its time at which a bridge of variance 1 from a > 0 to ±b first touches 0, given
// that it does. The odds of that share are inverse Gaussian, and drawn as by Michael, Schucany and
// Haas.
double share_at_touch(double a, double b, EventDraws& draws) {
  const double z = std::abs(draws.normal());
  const double root = 2 * a / (z + std::sqrt(z * z + 4 * a * b));
  const double odds = root * root;
  if (draws.uniform() * (a + b * odds) <= a) return 1 / (1 + 1 / odds);
  return 1 / (1 + odds * (b / a) * (b / a));
}

}  // namespace

void Crossings::add(const Passage& passage, const double* const* before, const double* const* after,
                    const double* const* uniforms, Index i) {
  passages_.push_back(passage);
  for (const double* const* rows : {before, after}) {
    for (Index k = 0; k < model_.layout.size(); ++k) values_.push_back(rows[k][i]);
  }
  for (Index k = 0; k < model_.uniforms; ++k) values_.push_back(uniforms[k][i]);
}

void Crossings::land(FunctionRef<void(const Landing&)> use) {
  for (Index k = 0; k < size(); ++k) by_regime_.add(passages_[k].regime, k);
  by_regime_.drain([&](Index regime, std::span<const Index> group) {
    land(static_cast<int>(regime), group, use);
  });
  passages_.clear();
  values_.clear();
  listed_ = 0;
}

// The barrier that is crossed first. Should rounding find none, the one that was most nearly.
Crossings::Search Crossings::choose(int regime, Index i, const Passage& passage,
                                    EventDraws& draws) const {
  Search first;
  double nearest = infinity;
  for (Index k = 0; const Watch::Barrier& barrier : model_.watches[regime].barriers()) {
    const auto read = [&](Index which) { return out_[k * CrossingPrograms::readings + which][i]; };
    const double a = std::max(read(CrossingPrograms::first_gap), 0.0);
    const double b = read(CrossingPrograms::last_gap);
    const double spread = read(CrossingPrograms::deviation);
    const double shift = read(CrossingPrograms::level_change);
    if (std::isnan(a) || std::isnan(b)) {
      refuse("In ", barrier.gauge.name,
             ", of or the level gave nan near t = ", significant(passage.end, 6), " on path ",
             first_ + passage.path, ". Give it a value at every state, or give the SDE bounds.");
    }
    double excess =
        b <= 0 ? -1 : 2 * (a / spread) * (b / spread) + std::log(read(CrossingPrograms::uniform));
    const bool is_overtaken = !(excess <= 0) && read(CrossingPrograms::next_gap) <= 0;
    if (is_overtaken) excess = -1;
    // A level that leaps past a path is crossed when it leaps, and does not draw the path to it.
    const bool is_noisy = !is_overtaken && spread > 1e-150 * (a + std::abs(b)) &&
                          std::isfinite(a + b) &&
                          shift <= 10 * (spread + std::abs(std::abs(b - a) - shift));
    // Stable noise leaps over a level, so the path stays where its step ends.
    const bool leaps = model_.equations[regime].driver().jumps();
    double share = a == 0 ? 0 : (b <= 0 && std::isfinite(a - b) && !leaps ? a / (a - b) : 1);
    if (excess <= 0 && is_noisy && a > 0) {
      share = share_at_touch(a / spread, std::abs(b) / spread, draws);
    }
    if (excess <= 0 ? share < first.share || nearest > 0 : excess < nearest) {
      first = {.barrier = k, .is_noisy = is_noisy, .share = share, .misses = {a, b}};
      first.is_done = a == 0 || (!is_noisy && b >= 0) || leaps;
      first.tolerance = std::isfinite(a + b) ? 1e-12 * (a + std::abs(b)) : 0;
      first.aim = barrier.gauge.of ? -first.tolerance : 0;
      first.s = first.best = is_noisy ? 0 : share;
      if (a == 0 || (first.is_done && b == 0)) first.best_miss = 0;
      nearest = std::min(nearest, excess);
    }
    ++k;
  }
  return first;
}

// With noise, by the secant method. Without, by false position and then by halving.
void Crossings::Search::take(double gap, int round) {
  const double miss = gap - aim;
  if (std::abs(miss) < best_miss && (is_noisy || std::abs(miss) <= tolerance)) {
    best = s;
    best_miss = std::abs(miss);
  }
  is_done = best_miss <= tolerance || round >= (is_noisy ? 8 : 64);
  if (is_noisy) {
    const double next = s + miss * (round == 0 ? 1 : (s - bracket.low) / (misses.low - miss));
    bracket.low = std::exchange(s, next);
    misses.low = miss;
    is_done = is_done || !std::isfinite(s);
  } else if (best_miss > tolerance) {
    (miss > 0 ? bracket.low : bracket.high) = s;
    (miss > 0 ? misses.low : misses.high) = miss;
    best = bracket.high;
    if (is_done && -misses.high < 1e6 * tolerance) best_miss = -misses.high;  // by rounding
    s = std::lerp(bracket.low, bracket.high, misses.low / (misses.low - misses.high));
    if (round >= 8 || !(s > bracket.low && s < bracket.high)) {
      s = std::midpoint(bracket.low, bracket.high);
    }
  }
  if (is_done) s = best;
}

void Crossings::draw_lines(int regime, std::span<const Index> group) {
  const CrossingPrograms& programs = programs_[regime];
  const Index count = std::ssize(group);
  const Index d = model_.layout.variables;
  searches_.clear();
  programs.inspect.run(workspace_, count, in_.from(), out_.from());
  for (Index i = 0; i < count; ++i) {
    const Passage& passage = passages_[group[i]];
    EventDraws draws(key_, first_ + passage.path, passage.progress);
    const Search& search = searches_.emplace_back(choose(regime, i, passage, draws));
    const bool needs_normals = search.is_noisy && programs.choices - programs.normals > 1;
    for (Index k = programs.normals; k < programs.choices; ++k) {
      in_[k][i] = needs_normals ? draws.normal() : 0;
    }
    for (Index k = programs.choices; k < programs.inputs; ++k) {
      in_[k][i] = k - programs.choices == search.barrier ? 1 : 0;
    }
  }
  programs.directions.run(workspace_, count, in_.from(), lines_.from());
  for (Index i = 0; i < count; ++i) {
    const Search& search = searches_[i];
    const double h = in_[CrossingPrograms::end][i] - in_[CrossingPrograms::start][i];
    const double spread = std::sqrt(search.share * (1 - search.share) * h);
    for (Index k = 0; k < d; ++k) {
      const double from = in_[CrossingPrograms::before + k][i];
      const double change = in_[programs.after + k][i] - from;
      lines_[k][i] = search.is_noisy ? from + search.share * change + spread * lines_[k][i] : from;
      if (!search.is_noisy) lines_[d + k][i] = change;
    }
  }
}

void Crossings::evaluate(int regime, std::span<const Index> group) {
  const CrossingPrograms& programs = programs_[regime];
  const Index d = model_.layout.variables;
  for (Index i = 0; Search& search : searches_) {
    const Passage& passage = passages_[group[i]];
    if (!search.is_noisy) search.share = search.s;
    in_[CrossingPrograms::end][i] = std::lerp(passage.start, passage.end, search.share);
    for (Index k = 0; k < d; ++k) {
      in_[programs.after + k][i] = lines_[k][i] + (search.s == 0 ? 0 : search.s * lines_[d + k][i]);
    }
    ++i;
  }
  programs.at_end.run(workspace_, std::ssize(group), in_.from(), out_.from());
}

void Crossings::land(int regime, std::span<const Index> group,
                     FunctionRef<void(const Landing&)> use) {
  const CrossingPrograms& programs = programs_[regime];
  const Watch& watch = model_.watches[regime];
  const auto [d, tracked, has_hazard] = model_.layout;
  const Index count = std::ssize(group);
  const Index barriers = std::ssize(watch.barriers());
  in_.reserve(programs.inputs, count);
  out_.reserve(2 * tracked + CrossingPrograms::readings * barriers, count);
  lines_.reserve(2 * d, count);
  for (Index i = 0; i < count; ++i) {
    in_[CrossingPrograms::start][i] = passages_[group[i]].start;
    in_[CrossingPrograms::end][i] = passages_[group[i]].end;
    for (Index k = 0; k < width(); ++k) {
      in_[CrossingPrograms::before + k][i] = values_[group[i] * width() + k];
    }
  }
  draw_lines(regime, group);
  for (int round = 0;; ++round) {
    evaluate(regime, group);
    if (std::ranges::all_of(searches_, &Search::is_done)) break;
    for (Index i = 0; Search& search : searches_) {
      if (!search.is_done) search.take(out_[tracked + search.barrier][i], round);
      ++i;
    }
  }
  for (Index i = 0; const Search& search : searches_) {
    const Watch::Gauge& gauge = watch.barriers()[search.barrier].gauge;
    if (!gauge.of && (search.is_noisy || search.best_miss < infinity)) {
      in_[programs.after + gauge.variable][i] = out_[tracked + barriers + search.barrier][i];
    }
    ++i;
  }
  if (tracked > 0) {
    programs.at_end.run(workspace_, count, in_.from(), out_.from());
    programs.retrack.run(workspace_, count, in_.from(), out_.from(tracked));
  }

  state_.resize(model_.layout.size());
  for (Index i = 0; const Search& search : searches_) {
    const Watch::Barrier& barrier = watch.barriers()[search.barrier];
    for (Index k = 0; k < d; ++k) state_[k] = in_[programs.after + k][i];
    for (Index k = 0; k < tracked; ++k) {
      state_[d + k] = out_[Watch::go_together(watch.trackers()[k], barrier) ? k : tracked + k][i];
    }
    if (const Index k = d + tracked; has_hazard) {
      state_[k] = std::max(
          std::lerp(in_[CrossingPrograms::before + k][i], in_[programs.after + k][i], search.share),
          1e-300);
    }
    const double residue =
        search.best_miss < infinity ? search.best_miss + 2 * search.tolerance : 0;
    use({passages_[group[i]], barrier.exit, in_[CrossingPrograms::end][i], state_.data(),
         barrier.gauge.of ? residue : 0});
    ++i;
  }
}

}  // namespace variates::detail
