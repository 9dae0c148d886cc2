#include "marginals/grid_builder.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <map>

#include "marginals/staircase.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// One piece of this width fits most smooth laws.
constexpr double usual_width = 1.15;

// The tail is followed to 2^-40, where 1 - p still has four digits, and must behave up to 2^-22.
constexpr double outermost_score = 7.05;
constexpr double least_outer_score = 5;

constexpr Index most_points_a_call = 1 << 15;
constexpr Index most_stairs = 4096;

// An interval of scores, which the laws share for as long as they are cut alike.
struct Stretch {
  NodeValues scores;
  NodeValues probabilities;
};

class GridBuilder {
 public:
  GridBuilder(QuantilesOfMany ppf, const GridRequest& request, const Workers& workers)
      : ppf_(ppf), request_(request), workers_(workers), drafts_(request.laws) {
    const auto size = static_cast<double>(std::max<Index>(request.size, 4));
    edge_ = -normal_quantile(0.49 / size);
    if (!request.may_hide_atoms) return;
    probe_ranks_ = probe_ranks(request.size);
    list_probabilities(probe_ranks_, probes_.scores);
    normal_quantiles(probes_.scores, probes_.scores.data());
  }

  std::vector<std::shared_ptr<const GridTable>> build() {
    if (request_.called_apart) {
      for (Index law = 0; law < request_.laws; ++law) build_alone(law);
    } else {
      std::vector<Task> open = first_tasks(0, request_.laws);
      while (!open.empty()) open = settle(open);
    }
    std::vector<std::shared_ptr<const GridTable>> tables(drafts_.size());
    for (std::size_t k = 0; k < drafts_.size(); ++k) {
      Draft& draft = drafts_[k];
      if (draft.failed) continue;
      std::ranges::sort(draft.pieces, {}, &Piece::from);
      std::ranges::sort(draft.patches, {}, [](const GridTable::Patch& patch) {
        return std::pair(patch.first_rank, patch.values.size());
      });
      tables[k] = std::make_shared<GridTable>(std::move(draft.pieces), std::move(draft.patches));
    }
    return tables;
  }

 private:
  struct Draft {
    std::vector<Piece> pieces;
    std::vector<GridTable::Patch> patches;
    double median = 0;
    double spread = 0;
    bool failed = false;
    bool is_staircase = false;
  };

  // Asks for the nodes of a stretch, or without one for `count` ranks.
  struct Task {
    Index law;
    const Stretch* stretch;
    Index first_rank = 0;
    Index count = fit_nodes;
    bool is_guess = false;

    [[nodiscard]] bool covers(const Task& other) const {
      return stretch == other.stretch && first_rank <= other.first_rank &&
             other.first_rank + other.count <= first_rank + count;
    }
  };

  // Ranks that all hold one value.
  struct Level {
    Index first;
    Index end;
    double value;
  };

  struct Answer {
    Task task;
    std::vector<double> values;
  };

  void build_alone(Index law) {
    std::vector<Task> open = first_tasks(law, law + 1);
    for (const Task& guess : guesses_) {
      open.push_back({law, guess.stretch, guess.first_rank, guess.count, true});
    }
    answers_.clear();
    std::vector<double> asked;
    for (const Task& task : open) list_probabilities(task, asked);
    // With many steps on a short grid, a second call would cost more than the ranks that it saves.
    Staircase stairs(request_.size,
                     request_.size <= std::min(request_.cost_of_call, 24 * last_stairs_));
    const std::size_t for_tasks = asked.size();
    // A staircase needs no probes, so they are asked for at once only after a law that is none.
    const bool expects_probes = law > 0 && last_stairs_ == 0;
    if (last_stairs_ > 0) list_probabilities(stairs.wanted(), asked);
    if (expects_probes) list_probabilities(probe_ranks_, asked);
    std::vector<double> values = ask(law, asked);
    const std::span<const double> extra = std::span(values).subspan(for_tasks);
    last_stairs_ = 0;
    if (are_few_whole_numbers(open, values)) {
      guesses_.clear();
      climb(law, stairs, expects_probes ? extra.first(0) : extra);
      take_outline(open, values);
      return;
    }
    if (request_.may_hide_atoms) {
      take_probes(law, expects_probes ? extra : extra.first(0));
    }
    std::vector<Task> needed;
    for (open = take_all(open, values); !open.empty();) {
      needed.insert(needed.end(), open.begin(), open.end());
      std::vector<Task> next;
      std::erase_if(open, [&](const Task& task) { return take_if_guessed(task, next); });
      std::ranges::copy(settle(open), std::back_inserter(next));
      open = std::move(next);
    }
    // The steps of one law tell nothing of where the next has its own.
    if (drafts_[law].is_staircase) needed.clear();
    if (probes_every_rank()) {
      std::erase_if(needed, [](const Task& task) { return task.stretch == nullptr; });
    }
    revise_guesses(std::move(needed));
  }

  std::vector<double> ask(Index law, std::span<const double> probabilities) {
    std::vector<Index> counts(request_.laws);
    std::vector<double> values(probabilities.size());
    workers_.run_blocks(std::ssize(values), most_points_a_call, [&](Index first, Index count, int) {
      counts[law] = count;
      ppf_(counts, probabilities.subspan(first, count), std::span(values).subspan(first, count));
    });
    return values;
  }

  [[nodiscard]] bool probes_every_rank() const { return std::ssize(probe_ranks_) == request_.size; }

  // Asks for the values at the probes, unless they are `known`.
  void take_probes(Index law, std::span<const double> known) {
    probes_.values.assign(known.begin(), known.end());
    if (known.empty()) {
      std::vector<double> asked;
      list_probabilities(probe_ranks_, asked);
      probes_.values = ask(law, asked);
    }
    if (probes_every_rank()) answers_.push_back({{law, nullptr, 0, request_.size}, probes_.values});
  }

  // Judges by the inner stretches, which come first.
  [[nodiscard]] bool are_few_whole_numbers(std::span<const Task> tasks,
                                           std::span<const double> values) const {
    const auto inner = values.first(
        fit_nodes *
        (std::ranges::find_if_not(
             tasks, [&](const Task& task) { return !task.is_guess && !is_tail(task); }) -
         tasks.begin()));
    const double rise = inner.back() - inner.front();
    return rise > 0 && rise <= static_cast<double>(std::min(request_.size / 4, most_stairs)) &&
           std::ranges::is_sorted(inner) &&
           std::ranges::all_of(inner, [](double x) { return x == std::floor(x); });
  }

  // `first` has the values that the stairs want first, if they were asked for.
  void climb(Index law, Staircase& stairs, std::span<const double> first) {
    bool is_sound = first.empty() || stairs.take(first);
    while (is_sound && !stairs.wanted().empty()) {
      std::vector<double> asked;
      list_probabilities(stairs.wanted(), asked);
      is_sound = stairs.take(ask(law, asked));
    }
    if (is_sound) drafts_[law].pieces = stairs.pieces(edge_);
    last_stairs_ = std::ssize(drafts_[law].pieces);
    drafts_[law].failed = last_stairs_ < 2;
  }

  // Takes the tails, and of the rest only its spread.
  void take_outline(std::span<const Task> tasks, std::span<double> values) {
    for (const Task& task : tasks) {
      if (task.is_guess) break;
      if (is_tail(task)) {
        take_all({&task, 1}, values);
      } else {
        note_spread(task, values.first(fit_nodes));
      }
      values = values.subspan(fit_nodes);
    }
  }

  bool take_if_guessed(const Task& task, std::vector<Task>& next) {
    const auto answer =
        std::ranges::find_if(answers_, [&](const Answer& each) { return each.task.covers(task); });
    if (answer == answers_.end()) return false;
    const auto first = answer->values.begin() + (task.first_rank - answer->task.first_rank);
    std::vector<double> values(first, first + task.count);
    if (!drafts_[task.law].failed) take(task, values, next);
    return true;
  }

  // After a smooth law nothing is guessed. Of older guesses only the nodes stay, which cost little.
  void revise_guesses(std::vector<Task> needed) {
    if (!needed.empty() && request_.size <= request_.cost_of_call && !probes_every_rank()) {
      needed = {{0, nullptr, 0, request_.size}};
    } else if (!needed.empty()) {
      Index points = 0;
      for (const Task& task : needed) points += task.stretch == nullptr ? 0 : task.count;
      for (const Task& old : guesses_) {
        if (old.stretch == nullptr) continue;
        if (points + old.count > request_.cost_of_call) break;
        if (std::ranges::any_of(needed, [&](const Task& task) { return task.covers(old); })) {
          continue;
        }
        needed.push_back(old);
        points += old.count;
      }
    }
    // The many tasks of a long grid would take longer to look up than to ask for.
    guesses_ = needed.size() <= 256 ? std::move(needed) : std::vector<Task>();
  }

  const Stretch* stretch(double from, double to) {
    const auto [entry, is_new] = stretches_.try_emplace({from, to});
    Stretch& made = entry->second;
    if (is_new) {
      made.scores = nodes_between(from, to);
      std::ranges::transform(made.scores, made.probabilities.begin(), normal_cdf);
    }
    return &made;
  }

  // The tails come last, as they are judged against the spread of the rest.
  std::vector<Task> first_tasks(Index first_law, Index end) {
    std::vector<const Stretch*> all;
    const int parts = static_cast<int>(std::ceil(edge_ / usual_width));
    const auto knot = [&](int k) { return edge_ * (static_cast<double>(k) / parts); };
    for (int k = -parts; k < parts; ++k) all.push_back(stretch(knot(k), knot(k + 1)));
    if (request_.needs_variance) {
      all.push_back(stretch(-outermost_score, -edge_));
      all.push_back(stretch(edge_, outermost_score));
    }
    std::vector<Task> tasks;
    for (Index law = first_law; law < end; ++law) {
      for (const Stretch* const each : all) tasks.push_back({law, each});
    }
    return tasks;
  }

  // Returns the tasks that these give rise to.
  std::vector<Task> settle(std::span<const Task> tasks) {
    std::vector<Task> next;
    while (!tasks.empty()) {
      workers_.poll();
      std::vector<Index> counts(request_.laws);
      std::vector<double> probabilities;
      std::size_t taken = 0;
      for (; taken < tasks.size() && std::ssize(probabilities) < most_points_a_call; ++taken) {
        counts[tasks[taken].law] += tasks[taken].count;
        list_probabilities(tasks[taken], probabilities);
      }
      std::vector<double> values(probabilities.size());
      ppf_(counts, probabilities, values);
      std::ranges::copy(take_all(tasks.first(taken), values), std::back_inserter(next));
      tasks = tasks.subspan(taken);
    }
    return next;
  }

  // Hands each task its values, and returns the tasks that they give rise to.
  std::vector<Task> take_all(std::span<const Task> tasks, std::span<double> values) {
    std::vector<Task> next;
    for (const Task& task : tasks) {
      if (!drafts_[task.law].failed) take(task, values.first(task.count), next);
      values = values.subspan(task.count);
    }
    std::erase_if(next, [&](const Task& task) { return drafts_[task.law].failed; });
    return next;
  }

  void list_probabilities(const Task& task, std::vector<double>& all) const {
    if (task.stretch != nullptr) {
      all.insert(all.end(), task.stretch->probabilities.begin(), task.stretch->probabilities.end());
      return;
    }
    for (Index rank = task.first_rank; rank < task.first_rank + task.count; ++rank) {
      all.push_back(probability_at(rank));
    }
  }

  void list_probabilities(const std::vector<Index>& ranks, std::vector<double>& all) const {
    for (const Index rank : ranks) all.push_back(probability_at(rank));
  }

  [[nodiscard]] double probability_at(Index rank) const {
    return (static_cast<double>(rank) + 0.5) / static_cast<double>(request_.size);
  }

  [[nodiscard]] bool is_tail(const Task& task) const {
    return task.stretch != nullptr && std::abs(task.stretch->scores[1]) > edge_;
  }

  void take(const Task& task, std::span<double> values, std::vector<Task>& next) {
    if (task.is_guess) {
      answers_.push_back({task, {values.begin(), values.end()}});
      return;
    }
    Draft& draft = drafts_[task.law];
    if (!is_tail(task) && !make_rising(values, draft.spread)) {
      draft.failed = true;
      return;
    }
    if (task.stretch == nullptr) {
      draft.patches.push_back({task.first_rank, {values.begin(), values.end()}});
      return;
    }
    NodeValues at_nodes;
    std::ranges::copy(values, at_nodes.begin());
    if (is_tail(task)) {
      draft.failed = !take_tail(*task.stretch, at_nodes, draft);
    } else {
      take_inner(task, at_nodes, next);
    }
  }

  // Evens out the falls that rounding explains, and returns whether there was nothing worse.
  static bool make_rising(std::span<double> values, double spread) {
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (!(std::abs(values[i]) < 1e300)) return false;
      if (i == 0 || values[i] >= values[i - 1]) continue;
      if (values[i - 1] - values[i] > 1e-6 * std::max(std::abs(values[i]), spread)) return false;
      values[i] = values[i - 1];
    }
    return true;
  }

  // Between two equal values a quantile function stands still. Empty unless that saves much.
  [[nodiscard]] std::vector<Level> levels_of(const NodeValues& p, const NodeValues& values) const {
    const auto size = static_cast<double>(request_.size);
    std::vector<Level> levels;
    double known = 0;
    for (int i = 0, j = 0; i < fit_nodes; i = ++j) {
      while (j + 1 < fit_nodes && values[j + 1] == values[i]) ++j;
      const auto first = static_cast<Index>(std::ceil(p[i] * size - 0.499));
      const auto end = static_cast<Index>(std::floor(p[j] * size + 0.499));
      if (end <= first) continue;
      levels.push_back({first, end, values[i]});
      known += static_cast<double>(end - first);
    }
    if (known < 0.4 * (p.back() - p.front()) * size || known < 64) levels.clear();
    return levels;
  }

  void note_spread(const Task& task, std::span<const double> values) {
    Draft& draft = drafts_[task.law];
    const NodeValues& p = task.stretch->probabilities;
    if (task.stretch->scores.back() == 0) draft.median = values.back();
    const double depth = std::min(p.front(), 1 - p.back());
    draft.spread = std::max(draft.spread, (values.back() - values.front()) * std::sqrt(depth));
  }

  void take_inner(const Task& task, const NodeValues& values, std::vector<Task>& next) {
    Draft& draft = drafts_[task.law];
    const NodeValues& scores = task.stretch->scores;
    const NodeValues& p = task.stretch->probabilities;
    note_spread(task, values);

    Fit fit = best_fit(scores, values, 0, is_accurate);
    check_probes(fit, scores, values, probes_, 0);
    if (is_accurate(fit)) {
      draft.pieces.push_back(fit.piece);
      return;
    }
    // A rank that rounding could put on either side of an end is taken too.
    const auto size = static_cast<double>(request_.size);
    Index first = std::max<Index>(std::ceil(p.front() * size - 0.501), 0);
    const Index end = std::min<Index>(std::floor(p.back() * size + 0.501), request_.size);
    const std::vector<Level> levels = levels_of(p, values);
    Index unknown = end - first;
    for (const Level& level : levels) unknown -= level.end - level.first;
    if (unknown > request_.cost_of_call && !probes_every_rank()) {
      for (const auto& [i, j] : {std::pair(0, 5), {5, 8}, {8, 11}, {11, fit_nodes - 1}}) {
        next.push_back({task.law, stretch(scores[i], scores[j])});
      }
      return;
    }
    for (const Level& level : levels) {
      if (level.first > first) next.push_back({task.law, nullptr, first, level.first - first});
      draft.patches.push_back({level.first, std::vector(level.end - level.first, level.value)});
      first = level.end;
    }
    draft.is_staircase = draft.is_staircase || levels.size() > 1;
    if (end > first) next.push_back({task.law, nullptr, first, end - first});
    if (fit.score_error < fit.piece.width() / 30) {
      draft.pieces.push_back(fit.piece);
    } else {
      add_steps(scores, values, 0, fit_nodes - 1, p.back() - p.front() < 1e-3 ? 16 : 1, draft);
    }
  }

  // Returns whether the tail's share in the variance plainly dies away.
  static bool take_tail(const Stretch& tail, const NodeValues& values, Draft& draft) {
    const int side = tail.scores[0] > 0 ? 1 : -1;
    const int inner = side > 0 ? 0 : fit_nodes - 1;
    int outer = inner;
    while (outer + side >= 0 && outer + side < fit_nodes) {
      const double rise = side * (values[outer + side] - values[outer]);
      if (!(rise >= -1e-9 * draft.spread && rise < 1e300)) break;
      outer += side;
    }
    const double furthest = std::abs(tail.scores[outer]);
    int before = outer;
    while (before != inner && std::abs(tail.scores[before]) > furthest - 1.4) before -= side;
    const auto root_share = [&](int i) {
      return std::abs(values[i] - draft.median) * std::sqrt(normal_cdf(-std::abs(tail.scores[i])));
    };
    if (furthest < least_outer_score || !(root_share(outer) <= 0.78 * root_share(before)) ||
        !(root_share(outer) <= draft.spread)) {
      return false;
    }
    const auto serves = [](const Fit& fit) { return fit.score_error < 0.02; };
    if (std::abs(outer - inner) == fit_nodes - 1) {
      const Fit fit = best_fit(tail.scores, values, 1e-4 * draft.spread, serves);
      if (serves(fit)) {
        draft.pieces.push_back(fit.piece);
        return true;
      }
    }
    add_steps(tail.scores, values, std::min(inner, outer), std::max(inner, outer), 1, draft);
    return true;
  }

  static void add_steps(const NodeValues& scores, const NodeValues& values, int first, int last,
                        int stride, Draft& draft) {
    for (int i = first; i < last; i += stride) {
      const auto [lowest, highest] = std::minmax(values[i], values[i + stride]);
      draft.pieces.push_back({scores[i], scores[i + stride], lowest, highest});
    }
  }

  QuantilesOfMany ppf_;
  const GridRequest& request_;
  const Workers& workers_;
  std::vector<Draft> drafts_;
  std::map<std::pair<double, double>, Stretch> stretches_;
  std::vector<Task> guesses_;
  std::vector<Answer> answers_;
  std::vector<Index> probe_ranks_;
  Probes probes_;          // of the law in hand
  Index last_stairs_ = 0;  // How many the last law had, if it was climbed.
  double edge_;
};

}  // namespace

std::vector<std::shared_ptr<const GridTable>> tabulate_for_grid(QuantilesOfMany ppf,
                                                                const GridRequest& request,
                                                                const Workers& workers) {
  return GridBuilder(ppf, request, workers).build();
}

}  // namespace variates::detail
