#include "sde/time_scan.hpp"

#include <array>
#include <cmath>
#include <numbers>
#include <set>

#include "core/rows.hpp"

namespace variates::detail {
namespace {

constexpr Index first_points = 1 << 17;
constexpr Index points_for_callback = 1 << 14;
constexpr Index most_values = 1 << 24;

// The parts of a formula that depend on time alone. Its comparisons, exponentials and waves are
// among them, as they show what the whole may hide. Of a callback there is only its value.
void add_signals(const Formula& formula, const Equation& equation, Graph& graph,
                 std::set<NodeId>& signals) {
  Expressions arguments = inputs(graph, 0, 1 + equation.variables());
  if (formula.is_opaque()) {
    for (Index k = 0; k < equation.variables(); ++k) {
      const auto [low, high] = equation.bounds()[k];
      const double y = equation.example()[k];  // Off zero, where a factor of time would vanish.
      arguments[1 + k] = arguments[0].constant(
          y != 0 ? y : (high > 0 ? std::min(high, 0.1) : std::max(low, -0.1)));
    }
    for (const Expression& value : formula(arguments)) signals.insert(value.id);
    return;
  }
  if (!formula.reads(0)) return;
  const std::vector<NodeId> outputs = ids_of(formula(arguments));
  const std::vector<bool> timely = graph.following_from(1);
  for (const NodeId id : graph.frontier(outputs, timely)) signals.insert(id);
  for (const NodeId id : graph.needed_for(outputs)) {
    const Op op = graph[id].op;
    constexpr std::array telling{Op::less, Op::less_equal, Op::exp, Op::exp2,
                                 Op::cosh, Op::sin,        Op::cos};
    if (timely[id] && std::ranges::count(telling, op) > 0) signals.insert(id);
  }
  signals.erase(arguments[0].id);
}

double spread_of(std::span<const double> values) {
  Interval range{infinity, -infinity};
  for (const double x : values) {
    if (std::isfinite(x)) range = {std::min(range.low, x), std::max(range.high, x)};
  }
  const double size = std::max(std::abs(range.low), std::abs(range.high));
  return range.high - range.low > 1e-10 * size ? range.high - range.low : 0;
}

class Scanner {
 public:
  Scanner(const Expressions& signals, Interval span, Index intervals, const Workers& workers)
      : program_(signals, Program::Rounding::separate),
        signals_(std::ssize(signals)),
        points_(intervals + 1),
        workers_(workers),
        stride_(intervals) {
    rows_.reserve(1 + signals_, points_);
    // Each point is shifted irregularly, so that no wave can pass for a constant.
    const double spacing = (span.high - span.low) / static_cast<double>(points_ - 1);
    for (Index i = 0; i < points_; ++i) {
      const double turns = static_cast<double>(i) * std::numbers::phi;
      const double shift = i == 0 ? 0 : (turns - std::floor(turns) - 0.5) / 2;
      rows_[0][i] = span.low + (static_cast<double>(i) + shift) * spacing;
    }
    rows_[0][points_ - 1] = span.high - std::min(time_margin(span), spacing / 2);
    evaluate(rows_, points_);
  }

  TimeScan scan(Interval span) && {
    for (Index signal = 1; signal <= signals_ && found_.is_resolved; ++signal) {
      const std::span values(rows_[signal], points_);
      const double spread = spread_of(values);
      if (spread == 0) continue;
      remove_jumps(signal, spread);
      // Two trials with few steps may both step over a small bump, so those must follow closely.
      const double close = std::max(1e-4 * spread_of(values), 1e-9 * spread);
      while (1024 * stride_ >= points_ && !is_followed(values, close)) stride_ /= 2;
      while (stride_ > 2 && !is_followed(values, 0.1 * spread)) stride_ /= 2;
      for (Index i = 1; stride_ == 2 && i + 1 < points_; ++i) {
        const auto [low, high] = std::minmax(values[i - 1], values[i + 1]);
        if (std::max(values[i] - high, low - values[i]) > 0.25 * spread) found_.is_resolved = false;
      }
    }
    std::ranges::sort(found_.breaks);
    found_.dt =
        (span.high - span.low) * static_cast<double>(stride_) / static_cast<double>(points_ - 1);
    return std::move(found_);
  }

 private:
  struct Bracket {
    Index after;  // the point
    Interval time;
    double first;
    double last;
    double change;  // between the two points
  };

  void evaluate(const Rows& rows, Index count) {
    std::vector<double*> part(1 + signals_);
    for (Index first = 0; first < count; first += 1024) {
      workers_.poll();
      for (Index k = 0; k <= signals_; ++k) part[k] = rows[k] + first;
      program_.run(workspace_, std::min<Index>(count - first, 1024), part.data(), &part[1]);
    }
  }

  // A change is a jump if it stays when the time that it takes is halved again and again.
  std::vector<Bracket> jumps(Index signal, double spread) {
    const double* const values = rows_[signal];
    std::vector<Bracket> open;
    const auto change_at = [&](Index i) {
      return i < 1 || i >= points_ ? infinity : std::abs(values[i] - values[i - 1]);
    };
    for (Index i = 1; i < points_; ++i) {
      const double change = change_at(i);
      const bool stands_out =
          change > 1e-7 * spread && change > 4 * std::min(change_at(i - 1), change_at(i + 1));
      if ((stands_out || change > 0.01 * spread) && change < infinity) {
        open.push_back({i, {rows_[0][i - 1], rows_[0][i]}, values[i - 1], values[i], change});
      }
    }
    for (int round = 0; round < 60 && !open.empty(); ++round) {
      if (round == 4 && 3 * std::ssize(open) > points_) {
        found_.is_resolved = false;
        return {};
      }
      middles_.reserve(1 + signals_, std::ssize(open));
      for (Index i = 0; const Bracket& each : open) {
        middles_[0][i++] = std::midpoint(each.time.low, each.time.high);
      }
      evaluate(middles_, std::ssize(open));
      for (Index i = 0; Bracket& each : open) {
        const double value = middles_[signal][i];
        const bool is_early = std::abs(value - each.first) > std::abs(each.last - value);
        (is_early ? each.time.high : each.time.low) = middles_[0][i++];
        (is_early ? each.last : each.first) = value;
      }
      std::erase_if(open, [](const Bracket& each) {
        return !(std::abs(each.last - each.first) > each.change / 4);
      });
    }
    return open;
  }

  void remove_jumps(Index signal, double spread) {
    const std::vector<Bracket> all = jumps(signal, spread);
    double offset = 0;
    auto jump = all.begin();
    for (Index i = all.empty() ? points_ : jump->after; i < points_; ++i) {
      if (jump != all.end() && jump->after == i) {
        offset += jump->last - jump->first;
        found_.breaks.push_back(jump->time.high);
        ++jump;
      }
      rows_[signal][i] -= offset;
    }
  }

  // Whether straight lines over each step stay close to the signal.
  [[nodiscard]] bool is_followed(std::span<const double> values, double tolerance) const {
    for (Index first = 0; first + stride_ < points_; first += stride_) {
      const double slope = (values[first + stride_] - values[first]) / static_cast<double>(stride_);
      double worst = 0;
      for (Index k = 1; k < stride_; ++k) {
        worst = std::max(
            worst, std::abs(values[first + k] - values[first] - slope * static_cast<double>(k)));
      }
      if (worst > tolerance && worst < infinity) return false;
    }
    return true;
  }

  Program program_;
  Index signals_;
  Index points_;
  const Workers& workers_;
  Index stride_;  // the points in a step
  Rows rows_;
  Rows middles_;
  Workspace workspace_;
  TimeScan found_{};
};

}  // namespace

TimeScan scan_time(const Plan& plan, const Workers& workers) {
  Graph graph;
  std::set<NodeId> signals;
  for (int regime = 0; regime < plan.regimes(); ++regime) {
    if (plan.dts[regime]) continue;
    const Equation& equation = plan.model.equations[regime];
    add_signals(equation.drift_formula(), equation, graph, signals);
    add_signals(equation.diffusion_formula(), equation, graph, signals);
    for (const FormulaPtr& each : plan.model.followed(regime)) {
      add_signals(*each, equation, graph, signals);
    }
  }
  if (signals.empty()) return {{}, plan.span.high - plan.span.low};
  const Index count = std::ssize(signals);
  Index intervals = graph.calls_back() ? points_for_callback : first_points;
  while (intervals > 4096 && intervals * count > most_values / 4) intervals /= 2;
  const std::vector<NodeId> listed(signals.begin(), signals.end());
  for (;; intervals *= 8) {
    TimeScan found =
        Scanner(expressions_of(graph, listed), plan.span, intervals, workers).scan(plan.span);
    if (found.is_resolved || graph.calls_back() || 8 * intervals * count > most_values) {
      return found;
    }
  }
}

}  // namespace variates::detail
