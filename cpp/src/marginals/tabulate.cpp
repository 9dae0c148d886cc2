// Builds a quantile table: fit each interval of scores, and cut up those whose fit fails its check.
// All the open intervals are evaluated in one batch, since a call may cost more than a point.
#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <optional>
#include <utility>

#include "core/checks.hpp"
#include "marginals/break_finder.hpp"
#include "marginals/quantile_table.hpp"
#include "marginals/tail_range.hpp"
#include "numerics/normal.hpp"
#include "variates/core/errors.hpp"
#include "variates/marginals/marginal.hpp"

namespace variates::detail {
namespace {

constexpr double most_noise = 1e-7;
constexpr Index most_fits = 1 << 19;

// About as many points as cost what a call to one of SciPy's methods does without any.
constexpr Index points_worth_a_call = 256;

struct Interval {
  double from;
  double to;
  double first_value;
  double last_value;

  // Halving helps around a jump or a kink, where one half is then smooth. When both halves keep
  // failing as badly as their parent, the function itself is noisy.
  double parent_error = std::numeric_limits<double>::infinity();
  int futile_halvings = 0;
  int sibling = 0;  // +1 or -1: where the other half is in the batch

  bool is_jump = false;  // whether it is a single gap between known points, beside a flat run
};

struct KnownPoint {
  double score;
  double value;
};

struct Attempt {
  NodeValues scores;
  NodeValues values;
  Fit fit;
  bool accepted = false;
};

double mass(const Interval& interval) {
  const double nearest = std::clamp(0.0, interval.from, interval.to);
  return (interval.to - interval.from) * normal_pdf(nearest);
}

bool is_flat(const Interval& interval) { return interval.first_value == interval.last_value; }

// A step between the two ends takes no value that the law can't take.
Fit step_across(const Interval& interval) {
  const auto [lowest, highest] = std::minmax(interval.first_value, interval.last_value);
  return {.piece = {interval.from, interval.to, lowest, highest},
          .probability_error = is_flat(interval) ? 0 : mass(interval)};
}

bool is_noise(const Interval& interval, const Fit& fit) {
  return (interval.futile_halvings >= 3 && fit.probability_error <= 1e-10) ||
         (interval.futile_halvings >= 6 && fit.probability_error <= most_noise);
}

// Returns false, and adds no part, if no flat run ends between the first point and the last.
bool cut_at_flat_runs(std::span<const KnownPoint> points, std::vector<Interval>& parts) {
  const Index last = std::ssize(points) - 1;
  const auto is_flat_after = [&](Index i) { return points[i].value == points[i + 1].value; };
  Index start = 0;
  for (Index i = 1; i <= last; ++i) {
    if (i == last ? start == 0 : is_flat_after(i - 1) == is_flat_after(i)) continue;
    parts.push_back({.from = points[start].score,
                     .to = points[i].score,
                     .first_value = points[start].value,
                     .last_value = points[i].value,
                     .is_jump = i == start + 1});
    start = i;
  }
  return start > 0;
}

class Builder {
 public:
  Builder(const ScoreFunction& function, const TableOptions& options)
      : function_(function),
        range_(find_tail_range(function, options)),
        workers_(options.execution),
        is_noisy_(options.noisy),
        follows_tails_(options.follow_tails),
        ends_early_(options.smallest_probability > 1e-9 && !options.far_tails),
        precision_(options.precision),
        error_(std::max(range_.left_out, precision_)) {
    check_between("precision", precision_, 0, 1e-3);
    std::ranges::copy_if(options.kinks, std::back_inserter(kinks_),
                         [](double p) { return p > 0 && p < 1; });
    normal_quantiles(kinks_, kinks_.data());
    if (!options.may_hide_atoms) return;
    std::ranges::copy_if(probe_scores(), std::back_inserter(probes_.scores), [&](double score) {
      return score > range_.knots.front() && score < range_.knots.back();
    });
  }

  std::shared_ptr<const Law> build() {
    std::vector<Interval> open = first_intervals();
    std::vector<Interval> jumps;
    for (Index fits = 0; !open.empty();) {
      fits += std::ssize(open);
      has_run_long_ = fits > (is_noisy_ ? 2000 : most_fits / 4);
      if (fits > most_fits) {
        refuse<TabulationError>(function_.name,
                                " has a quantile function with too many jumps or kinks, or too "
                                "much noise, to tabulate. "
                                "Give it as a discrete or an empirical marginal instead.");
      }
      open = open.front().is_jump ? narrow_jumps(open) : refine(open);
      // Jumps wait for the other intervals, so that they all share the same few calls.
      std::ranges::copy_if(open, std::back_inserter(jumps), &Interval::is_jump);
      std::erase_if(open, std::mem_fn(&Interval::is_jump));
      if (open.empty()) open.swap(jumps);
    }
    return std::make_shared<QuantileTable>(joined_pieces(), error_, range_.variance,
                                           range_.tail_error);
  }

 private:
  // Between the knots of the tails, and the known kinks.
  std::vector<Interval> first_intervals() {
    std::erase_if(kinks_, [&](double score) {
      return score <= range_.knots.front() || score >= range_.knots.back();
    });
    std::ranges::sort(kinks_);
    const std::vector<double> at_kinks = range_.values_at(kinks_, function_);
    std::vector<Interval> open;
    for (std::size_t k = 1, next = 0; k < range_.knots.size(); ++k) {
      Interval rest{range_.knots[k - 1], range_.knots[k], range_.values[k - 1], range_.values[k]};
      for (; next < kinks_.size() && kinks_[next] < rest.to; ++next) {
        const double value = at_kinks[next];
        if (kinks_[next] > rest.from && value >= rest.first_value && value <= rest.last_value) {
          open.push_back({rest.from, kinks_[next], rest.first_value, value});
          rest = {kinks_[next], rest.to, value, rest.last_value};
        }
      }
      open.push_back(rest);
    }
    return open;
  }

  // Settles the intervals that it can, and returns the parts of the others.
  std::vector<Interval> refine(const std::vector<Interval>& open) {
    const std::vector<Attempt> attempts = attempt_all(open);
    std::vector<Interval> parts;
    for (Index k = 0; k < std::ssize(open); ++k) {
      const Attempt& attempt = attempts[k];
      if (attempt.accepted) {
        keep(open[k], attempt.fit);
        continue;
      }
      const auto stuck = [&](Index i) {
        return !attempts[i].accepted &&
               attempts[i].fit.probability_error > open[i].parent_error / 16;
      };
      const bool futile = open[k].sibling != 0 && stuck(k) && stuck(k + open[k].sibling);
      cut(attempt, open[k].futile_halvings + (futile ? 1 : 0), parts);
    }
    return parts;
  }

  // Closes in on each jump by a search at even steps. An interval that shows a third value is
  // returned as an ordinary one.
  std::vector<Interval> narrow_jumps(const std::vector<Interval>& jumps) {
    const Index steps = std::clamp<Index>(points_worth_a_call / std::ssize(jumps), 8, 64);
    const auto score_in = [steps](const Interval& jump, Index step) {
      return std::lerp(jump.from, jump.to, static_cast<double>(step) / static_cast<double>(steps));
    };
    std::vector<double> scores;
    for (const Interval& jump : jumps) {
      for (Index step = 1; step < steps; ++step) scores.push_back(score_in(jump, step));
    }
    const std::vector<double> values = values_at(scores);
    std::vector<Interval> parts;
    for (auto next = values.begin(); Interval jump : jumps) {
      const double low = jump.first_value;
      const double high = jump.last_value;
      const auto first = std::exchange(next, next + steps - 1);
      const auto after = std::find_if(first, next, [low](double x) { return x != low; });
      jump.is_jump = std::count(after, next, high) == next - after;
      if (jump.is_jump) {
        const double from = score_in(jump, after - first);
        const double to = score_in(jump, after - first + 1);
        if (from > jump.from) pieces_.push_back({jump.from, from, low, low});
        if (to < jump.to) pieces_.push_back({to, jump.to, high, high});
        jump.from = from;
        jump.to = to;
      }
      if (jump.is_jump && jump.to - jump.from <= narrow_piece && may_be_a_step(jump)) {
        keep(jump, step_across(jump));
      } else {
        parts.push_back(jump);
      }
    }
    return parts;
  }

  void keep(const Interval& interval, const Fit& fit) {
    pieces_.push_back(fit.piece);
    if (is_required(interval)) error_ = std::max(error_, fit.probability_error);
  }

  [[nodiscard]] std::vector<double> values_at(std::span<const double> scores) const {
    std::vector<double> values;
    workers_.at_most(1).run_blocks(std::ssize(scores), 4096, [&](Index first, Index count, int) {
      std::ranges::copy(range_.values_at(scores.subspan(first, count), function_),
                        std::back_inserter(values));
    });
    return values;
  }

  std::vector<Attempt> attempt_all(const std::vector<Interval>& open) {
    std::vector<Attempt> attempts(open.size());
    // The probes are evaluated with the first nodes.
    const Index new_probes = std::ssize(probes_.scores) - std::ssize(probes_.values);
    std::vector<double> scores(probes_.scores.end() - new_probes, probes_.scores.end());
    for (std::size_t k = 0; k < open.size(); ++k) {
      NodeValues& nodes = attempts[k].scores = nodes_between(open[k].from, open[k].to);
      if (!is_flat(open[k])) scores.insert(scores.end(), nodes.begin() + 1, nodes.end() - 1);
    }
    const std::vector<double> values = values_at(scores);
    auto next = values.begin() + new_probes;
    probes_.values.insert(probes_.values.end(), values.begin(), next);
    for (std::size_t k = 0; k < open.size(); ++k) {
      NodeValues& at_nodes = attempts[k].values;
      at_nodes.fill(open[k].first_value);
      at_nodes.back() = open[k].last_value;
      for (int i = 1; i + 1 < fit_nodes && !is_flat(open[k]); ++i) at_nodes[i] = *next++;
      judge(open[k], attempts[k]);
    }
    return attempts;
  }

  [[nodiscard]] bool is_required(const Interval& interval) const {
    return std::abs(interval.from + interval.to) / 2 < range_.required;
  }

  [[nodiscard]] bool expects_noise() const { return is_noisy_ || has_run_long_; }

  // The probability that a step may stand in for.
  [[nodiscard]] double most_to_skip(const Interval& interval) const {
    const bool is_stuck = has_run_long_ || (is_noisy_ && interval.futile_halvings > 0);
    const bool settles = is_stuck && interval.to - interval.from < 1e-3;
    return std::max(settles ? most_noise : probability_tolerance, 4 * precision_);
  }

  // Far out, a step must only leave the variance as it is.
  [[nodiscard]] bool may_be_a_step(const Interval& interval) const {
    if (is_required(interval)) return mass(interval) <= most_to_skip(interval);
    const double rise = interval.last_value - interval.first_value;
    return !follows_tails_ || interval.to - interval.from < 0.02 ||
           std::sqrt(mass(interval)) * rise < 1e-3 * central_range();
  }

  // Beyond the end of a short table, a fit serves if it is near enough in root mean square.
  [[nodiscard]] bool serves_the_moments(const Interval& interval, const Fit& fit) const {
    const double miss =
        (interval.last_value - interval.first_value) * fit.score_error / fit.piece.width();
    return ends_early_ && !is_required(interval) &&
           std::sqrt(mass(interval)) * miss < 1e-5 * central_range();
  }

  [[nodiscard]] bool passes(const Fit& fit) const {
    return is_accurate(fit) || (fit.probability_error < 4 * precision_ && fit.score_error < 0.01);
  }

  // A root finder stops some way short of the last bit.
  [[nodiscard]] double value_noise(const Attempt& attempt) const {
    const double median = range_.values[median_knot()];
    const double largest = std::max(std::abs(attempt.values[0]), std::abs(attempt.values.back()));
    const double middle = attempt.values[fit_nodes / 2];
    const double size = std::min(std::abs(middle - median), std::abs(middle));
    return (expects_noise() ? 1e-14 * size : 0) + 8 * precision_ * largest;
  }

  void judge(const Interval& interval, Attempt& attempt) const {
    if (!is_flat(interval) && check_values(interval, attempt)) {
      attempt.fit = best_fit(attempt.scores, attempt.values, value_noise(attempt),
                             [&](const Fit& fit) { return passes(fit); });
      check_probes(attempt.fit, attempt.scores, attempt.values, probes_, value_noise(attempt));
      attempt.accepted = passes(attempt.fit) || serves_the_moments(interval, attempt.fit) ||
                         (expects_noise() && is_noise(interval, attempt.fit));
      if (attempt.accepted || attempt.fit.piece.width() > narrow_piece) return;
      // Beyond what is required, a piece serves the moments alone, and is not worth more effort.
      attempt.accepted = !is_required(interval) && attempt.fit.score_error < narrow_piece / 100;
      if (attempt.accepted || !may_be_a_step(interval)) return;
    }
    attempt.fit = step_across(interval);
    attempt.accepted = true;
  }

  // Refuses a function that misbehaves short of the far tails. In those, a value that is not finite
  // only returns false, and a wild one is held between the ends of its interval.
  bool check_values(const Interval& interval, Attempt& attempt) const {
    const bool required = is_required(interval) && !is_far((interval.from + interval.to) / 2);
    for (int i = 0; i < fit_nodes; ++i) {
      if (std::isfinite(attempt.values[i])) continue;
      if (required) function_.refuse_value(attempt.scores[i], attempt.values[i]);
      return false;
    }
    for (int i = 1; i < fit_nodes; ++i) {
      const double fall = attempt.values[i - 1] - attempt.values[i];
      const double between =
          (attempt.scores[i] - attempt.scores[i - 1]) * normal_pdf(attempt.scores[i]);
      // Noise can reverse nodes that are close in probability, or in value.
      if (required && between > 1e-4 && fall > noise_allowed(attempt.values[i])) {
        function_.refuse_decrease(attempt.scores[i - 1], attempt.values[i - 1], attempt.scores[i],
                                  attempt.values[i]);
      }
    }
    const auto [lowest, highest] = std::minmax(interval.first_value, interval.last_value);
    for (double& value : attempt.values) {
      value = required ? value : std::clamp(value, lowest, highest);
    }
    return true;
  }

  // By how much the function may fall near a value, and not be refused.
  [[nodiscard]] double noise_allowed(double value) const {
    return 1e-6 * std::max(std::abs(value), central_range());
  }

  [[nodiscard]] Index median_knot() const {
    return std::ranges::find(range_.knots, 0.0) - range_.knots.begin();
  }

  [[nodiscard]] double central_range() const {
    return range_.values[median_knot() + 1] - range_.values[median_knot() - 1];
  }

  // Cuts at the ends of flat runs, or around a jump or a kink, which closes in on them fast; else
  // in the middle.
  void cut(const Attempt& attempt, int futile_halvings, std::vector<Interval>& parts) const {
    if (cut_at_flat_runs(known_points(attempt), parts)) return;
    const auto part = [&attempt](int i, int j) {
      return Interval{attempt.scores[i], attempt.scores[j], attempt.values[i], attempt.values[j]};
    };
    const auto single_out = [&](int first, int last, int halvings) {
      const Index start = std::ssize(parts);
      if (first > 0) parts.push_back(part(0, first));
      for (int i = first; i < last; ++i) parts.push_back(part(i, i + 1));
      if (last < fit_nodes - 1) parts.push_back(part(last, fit_nodes - 1));
      for (Interval& added : std::span(parts).subspan(start)) added.futile_halvings = halvings;
    };
    if (const std::optional<int> node = node_before_jump(attempt.values)) {
      single_out(*node, *node + 1, 0);
      return;
    }
    const std::optional<int> node = node_before_kink(attempt.scores, attempt.values);
    if (node && std::ranges::is_sorted(attempt.values)) {
      single_out(*node - 1, *node + 2, futile_halvings);
      return;
    }
    constexpr int middle = fit_nodes / 2;
    for (const int sibling : {1, -1}) {
      Interval half = sibling > 0 ? part(0, middle) : part(middle, fit_nodes - 1);
      half.parent_error = attempt.fit.probability_error;
      half.futile_halvings = futile_halvings;
      half.sibling = sibling;
      parts.push_back(half);
    }
  }

  // The nodes, and those probes between them whose values are in order with theirs.
  [[nodiscard]] std::vector<KnownPoint> known_points(const Attempt& attempt) const {
    std::vector<KnownPoint> points;
    points.reserve(fit_nodes);
    Index k = std::ranges::upper_bound(probes_.scores, attempt.scores[0]) - probes_.scores.begin();
    for (int i = 0; i < fit_nodes; ++i) {
      for (; k < std::ssize(probes_.scores) && probes_.scores[k] < attempt.scores[i]; ++k) {
        const KnownPoint probe{probes_.scores[k], probes_.values[k]};
        if (probe.score > points.back().score && probe.value >= points.back().value &&
            probe.value <= attempt.values[i]) {
          points.push_back(probe);
        }
      }
      points.push_back({attempt.scores[i], attempt.values[i]});
    }
    return points;
  }

  std::vector<Piece> joined_pieces() {
    std::ranges::copy(range_.lumps, std::back_inserter(pieces_));
    std::ranges::sort(pieces_, {}, [](const Piece& p) { return std::pair(p.from, p.to); });
    std::vector<Piece> joined;
    for (Piece piece : pieces_) {
      // Rounding can leave a piece just below the one before it.
      const double before = joined.empty() ? piece.lowest : joined.back().highest;
      if (before > piece.lowest && before - piece.lowest <= noise_allowed(before)) {
        piece.lowest = before;
        piece.highest = std::max(piece.highest, before);
      }
      if (!joined.empty() && piece.is_constant() && joined.back().is_constant() &&
          joined.back().lowest == piece.lowest) {
        joined.back().to = piece.to;
      } else {
        joined.push_back(piece);
      }
    }
    return joined;
  }

  const ScoreFunction& function_;
  TailRange range_;
  Probes probes_;
  std::vector<double> kinks_;  // as scores
  Workers workers_;
  bool is_noisy_;
  bool follows_tails_;
  bool ends_early_;  // whether it must be accurate only well short of the usual 1e-10
  bool has_run_long_ = false;
  double precision_;
  double error_;
  std::vector<Piece> pieces_;
};

}  // namespace
}  // namespace variates::detail

namespace variates {

Marginal Marginal::tabulate(const QuantileBatch& ppf, const QuantileBatch& isf,
                            const TableOptions& options) {
  if (!ppf) detail::refuse("ppf is null. Pass a quantile function.");
  const detail::ScoreFunction function{ppf, isf, options.name};
  return Marginal(detail::Builder(function, options).build());
}

}  // namespace variates
