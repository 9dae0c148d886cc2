// Builds a quantile table: fit each interval of scores, and cut up those whose fit fails its check.
// All the open intervals are evaluated in one batch, since a call may cost more than a point.
#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "core/checks.hpp"
#include "marginals/quantile_table.hpp"
#include "marginals/tail_range.hpp"
#include "numerics/normal.hpp"
#include "variates/core/errors.hpp"
#include "variates/marginals/marginal.hpp"

namespace variates::detail {
namespace {

constexpr double most_noise = 1e-7;
constexpr Index most_fits = 1 << 19;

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

bool is_noise(const Interval& interval, const Fit& fit) {
  return (interval.futile_halvings >= 3 && fit.probability_error <= 1e-10) ||
         (interval.futile_halvings >= 6 && fit.probability_error <= most_noise);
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
    probes_.values = range_.values_at(probes_.scores, function_);
  }

  std::shared_ptr<const Law> build() {
    std::vector<Interval> open = first_intervals();
    for (Index fits = 0; !open.empty(); open = refine(open)) {
      fits += std::ssize(open);
      has_run_long_ = fits > (is_noisy_ ? 2000 : most_fits / 4);
      if (fits > most_fits) {
        refuse<TabulationError>(function_.name,
                                " has a quantile function with too many jumps or kinks, or too "
                                "much noise, to tabulate. "
                                "Give it as a discrete or an empirical marginal instead.");
      }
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
        pieces_.push_back(attempt.fit.piece);
        if (is_required(open[k])) error_ = std::max(error_, attempt.fit.probability_error);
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

  std::vector<Attempt> attempt_all(const std::vector<Interval>& open) {
    std::vector<Attempt> attempts(open.size());
    std::vector<double> scores;
    for (std::size_t k = 0; k < open.size(); ++k) {
      NodeValues& nodes = attempts[k].scores = nodes_between(open[k].from, open[k].to);
      if (!is_flat(open[k])) scores.insert(scores.end(), nodes.begin() + 1, nodes.end() - 1);
    }
    std::vector<double> values;
    workers_.at_most(1).run_blocks(std::ssize(scores), 4096, [&](Index first, Index count, int) {
      std::ranges::copy(range_.values_at(std::span(scores).subspan(first, count), function_),
                        std::back_inserter(values));
    });
    auto next = values.begin();
    for (std::size_t k = 0; k < open.size(); ++k) {
      NodeValues& at_nodes = attempts[k].values;
      at_nodes.fill(open[k].first_value);
      at_nodes.back() = open[k].last_value;
      for (int i = 1; i + 1 < fit_nodes && !is_flat(open[k]); ++i) at_nodes[i] = *next++;
      judge(open[k], attempts[k]);
    }
    return attempts;
  }

  static bool is_flat(const Interval& interval) {
    return interval.first_value == interval.last_value;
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
    const bool usable = check_values(interval, attempt);
    if (usable && !is_flat(interval)) {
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
    // A step between the two ends takes no value that the law can't take.
    attempt.fit = fit_piece(attempt.scores, attempt.values, Piece::Form::step, 0);
    attempt.fit.probability_error = is_flat(interval) ? 0 : mass(interval);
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
      const double rounding = 1e-6 * std::max(std::abs(attempt.values[i]), central_range());
      if (required && between > 1e-4 && fall > rounding) {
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

  [[nodiscard]] Index median_knot() const {
    return std::ranges::find(range_.knots, 0.0) - range_.knots.begin();
  }

  [[nodiscard]] double central_range() const {
    return range_.values[median_knot() + 1] - range_.values[median_knot() - 1];
  }

  // Cuts at the ends of flat runs or around a jump, which closes in on them fast; else in the
  // middle.
  static void cut(const Attempt& attempt, int futile_halvings, std::vector<Interval>& parts) {
    const NodeValues& values = attempt.values;
    const auto part = [&attempt](int i, int j) {
      return Interval{attempt.scores[i], attempt.scores[j], attempt.values[i], attempt.values[j]};
    };
    int start = 0;
    for (int i = 1; i + 1 < fit_nodes; ++i) {
      const bool flat_before = values[i - 1] == values[i];
      if (flat_before == (values[i] == values[i + 1])) continue;
      parts.push_back(part(std::exchange(start, i), i));
    }
    if (start > 0) {
      parts.push_back(part(start, fit_nodes - 1));
      return;
    }
    for (int i = 1; i < fit_nodes; ++i) {
      const auto rise = [&](int k) {
        return k > 0 && k < fit_nodes ? std::abs(values[k] - values[k - 1]) : 0;
      };
      if (rise(i) <= 50 * std::max(rise(i - 1), rise(i + 1)) ||
          rise(i) < (values.back() - values.front()) / 2) {
        continue;
      }
      if (i > 1) parts.push_back(part(0, i - 1));
      parts.push_back(part(i - 1, i));
      if (i + 1 < fit_nodes) parts.push_back(part(i, fit_nodes - 1));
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

  std::vector<Piece> joined_pieces() {
    std::ranges::copy(range_.lumps, std::back_inserter(pieces_));
    std::ranges::sort(pieces_, {}, [](const Piece& p) { return std::pair(p.from, p.to); });
    std::vector<Piece> joined;
    for (const Piece& piece : pieces_) {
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
