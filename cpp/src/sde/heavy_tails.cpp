#include "sde/heavy_tails.hpp"

#include <cmath>
#include <map>
#include <numeric>
#include <utility>

#include "core/checks.hpp"
#include "core/rows.hpp"
#include "numerics/normal.hpp"
#include "random/examples.hpp"

// Each source of noise is set to four of its quantiles, ever further out in one tail. These are
// carried through the model to the quantities, whose growth from one to the next gives their index.
namespace variates::detail {
namespace {

constexpr Index tail_probes = 4;
using TailValues = Eigen::Array<double, 1, tail_probes>;

// A row for each variable, and a column for each probe.
using TailStates = Eigen::Array<double, Eigen::Dynamic, tail_probes, Eigen::RowMajor>;

struct TailProbes {
  TailValues values;
  double step;  // the logarithm of the ratio of the tail probabilities at two neighbours
};

// The α of a tail like x^-α. Infinite for one that is lighter than any power: the index of a
// lognormal tail grows by a seventh from one probe to the next.
double tail_index(const TailValues& values, double step) {
  if (std::isinf(values[tail_probes - 1])) return 0;
  const Eigen::Array<double, 1, 3> rises = values.tail<3>() - values.head<3>();
  const double first = std::log(rises[1] / rises[0]);
  const double last = std::log(rises[2] / rises[1]);
  return last > 0 && first < 1.06 * last && first > -infinity ? step / last : infinity;
}

// Far enough out that no constant of the model matters.
TailProbes power_tail(double index, double unit) {
  return {unit * TailValues(1e9, 1e12, 1e15, 1e18), index * std::log(1e3)};
}

// With `goes_beyond`, a power tail is followed beyond the values that a run could draw.
TailProbes tail_of_law(const Sampler& law, Index variable, double side, bool goes_beyond) {
  TailProbes probes{{}, 1.5 * std::log(10.0)};
  for (Index k = 0; k < tail_probes; ++k) {
    const double beyond = std::exp(-probes.step * static_cast<double>(3 + k));
    probes.values[k] = law.quantile(variable, -side * normal_quantile(beyond));
  }
  const double index = tail_index(probes.values, probes.step);
  if (!goes_beyond || !(index > 0 && index < 20)) return probes;
  return power_tail(index, side * std::max(1.0, 1e-6 * std::abs(probes.values[0])));
}

class TailFinder {
 public:
  TailFinder(const Plan& plan, const Function& of)
      : plan_(plan), model_(plan.model), t_(std::midpoint(plan.span.low, plan.span.high)) {
    const bool is_watched = model_.can_stop || model_.layout.tracked > 0;
    if (of) {
      of_ = of.formula(plan.span.low, model_.equations[0].example(),
                       Vector::Zero(is_watched ? 2 + model_.layout.tracked : 1));
    }
    is_tape_ = !model_.calls_back() && !(of_ && of_->is_opaque());
  }

  /// Each gives the smallest index that the source leaves any quantity with.
  double of_stable_noise(int regime) {
    const double alpha = model_.equations[regime].driver().alpha();
    const std::vector<bool>& is_noisy = programs(regime).is_noisy;
    double least = infinity;
    for (const double side : {1.0, -1.0}) {
      const auto [values, step] = power_tail(alpha, side);
      TailStates y = typical(regime);
      for (Index k = 0; k < y.rows(); ++k) {
        if (is_noisy[k]) y.row(k) = values * static_cast<double>(1 + k);
      }
      least = std::min(least, index_from(regime, y, step));
    }
    return least;
  }

  double of_start() {
    const int* const given = std::get_if<int>(&plan_.options.regime0);
    const int regime = given != nullptr ? *given : 0;
    return over_tails(plan_.start.law, [&](Index variable, const TailProbes& probes) {
      TailStates y = typical(regime);
      y.row(variable) = probes.values;
      return index_from(regime, y, probes.step);
    });
  }

  double of_reset(int regime, Index exit) {
    const ResetPlan& reset = model_.resets[regime][exit];
    const int target = model_.exits[regime].targets[exit];
    const TailStates usual = usual_noise(reset);
    return over_tails(reset.noise, [&](Index variable, const TailProbes& probes) {
      TailStates z = usual;
      z.row(variable) = probes.values;
      const TailStates y = run(reset.program, plan_.variables(), typical(regime), z);
      return index_from(target, y, probes.step + shortening(target, y));
    });
  }

 private:
  struct Programs {
    Program drift;
    Program diffusion;   // for each variable, the sum of the sizes of its row
    Program quantities;  // from t, y, a typical state, the regime, and whether the path has stopped
    std::vector<bool> is_noisy;
  };

  template <class IndexOf>
  double over_tails(const Sampler& law, IndexOf index_of) {
    double least = infinity;
    for (Index variable = 0; variable < law.variables(); ++variable) {
      for (const double side : {1.0, -1.0}) {
        const TailProbes probes = tail_of_law(law, variable, side, is_tape_);
        if (!probes.values.isNaN().any()) least = std::min(least, index_of(variable, probes));
      }
    }
    return least;
  }

  // A jump that is in proportion to the state would vanish at 0.
  [[nodiscard]] TailStates typical(int regime) const {
    const Eigen::ArrayXd y = model_.equations[regime].example();
    return clipped(regime, (y == 0).select(1.0, y).replicate(1, tail_probes));
  }

  static TailStates usual_noise(const ResetPlan& reset) {
    return examples_of(reset.noise, 1).transpose().array().replicate(1, tail_probes);
  }

  [[nodiscard]] TailStates clipped(int regime, TailStates y) const {
    for (Index k = 0; const auto& [low, high] : model_.equations[regime].bounds()) {
      for (double& value : y.row(k++)) value = std::clamp(value, low, high);
    }
    return y;
  }

  // A function that raises so far out says nothing about the tail.
  TailStates run(const Program& program, Index outputs, const TailStates& y,
                 const TailStates& more = {}) {
    const Index inputs = 1 + y.rows() + more.rows();
    rows_.reserve(inputs + outputs, tail_probes);
    std::fill_n(rows_[0], tail_probes, t_);
    for (Index k = 0; k < inputs - 1; ++k) {
      TailValues::Map(rows_[1 + k]) = k < y.rows() ? y.row(k) : more.row(k - y.rows());
    }
    TailStates out = TailStates::Constant(outputs, tail_probes, NAN);
    try {
      program.run(workspace_, tail_probes, rows_.from(), rows_.from(inputs));
    } catch (const std::exception&) {
      return out;
    }
    for (Index k = 0; k < outputs; ++k) out.row(k) = TailValues::Map(rows_[inputs + k]);
    return out;
  }

  const Programs& programs(int regime) {
    const auto [place, is_new] = programs_.try_emplace(regime);
    Programs& made = place->second;
    if (!is_new) return made;
    const Equation& equation = model_.equations[regime];
    const Watch& watch = model_.watches[regime];
    const Index d = plan_.variables();
    Graph graph;
    const Expression t = inputs(graph, 0, 1)[0];
    const Expressions y = inputs(graph, 1, d);
    made.drift = Program(as_state(equation.at(equation.drift_formula(), t, y), d));
    const Expressions entries = as_state(equation.at(equation.diffusion_formula(), t, y), d);
    Expressions sizes(d, t.constant(0));
    for (Index k = 0; k < std::ssize(entries); ++k) {
      Expression& size = sizes[k / (std::ssize(entries) / d)];
      size = size + abs(entries[k]);
    }
    for (const Expression& size : sizes) made.is_noisy.push_back(!size.is_zero());
    made.diffusion = Program(sizes);
    Expressions tracked;
    for (const auto& [gauge, kind] : watch.trackers()) {
      const bool is_sum = kind == Track::Kind::integral;
      tracked.push_back(watch.value(gauge, t, is_sum ? y : inputs(graph, 1 + d, d)));
    }
    const Expressions context = joined(inputs(graph, 1 + 2 * d, 2), watch.tracked(tracked, t, y));
    made.quantities = Program(of_ ? (*of_)(joined(joined({t}, y), context)) : y);
    return made;
  }

  // A drift that pulls back faster than in proportion shortens the stay far out, and so makes it
  // rarer. This is the logarithm of the factor by which it does from one probe to the next.
  double shortening(int regime, const TailStates& y) {
    if (model_.layout.tracked > 0 || model_.can_stop || model_.count() > 1) return 0;
    const TailStates pulls = -run(programs(regime).drift, y.rows(), y) / y;
    double least = infinity;
    for (Index k = 0; k < y.rows(); ++k) {
      if (y(k, 2) == y(k, 3)) continue;
      const bool quickens = pulls(k, 2) > 0 && pulls(k, 3) > pulls(k, 2);
      least = std::min(least, quickens ? std::log(pulls(k, 3) / pulls(k, 2)) : 0);
    }
    return least < infinity ? least : 0;
  }

  // Hands the tail on to the variables whose drift, noise or jumps read those that have it.
  void pass_on(int regime, TailStates& y) {
    const auto is_flat = [](const auto& row) { return row[0] == row[tail_probes - 1]; };
    bool has_spread = true;
    const auto add = [&](const TailStates& moves) {
      for (Index k = 0; k < y.rows(); ++k) {
        if (!is_flat(y.row(k)) || is_flat(moves.row(k)) || moves.row(k).isNaN().any()) continue;
        y.row(k) += moves.row(k);
        has_spread = true;
      }
      y = clipped(regime, y);
    };
    for (int round = 0; round < 8 && y.rows() > 1 && std::exchange(has_spread, false); ++round) {
      add(run(programs(regime).drift, y.rows(), y));
      add(run(programs(regime).diffusion, y.rows(), y));
      for (const ResetPlan& reset : model_.resets[regime]) {
        if (reset.formula) add(run(reset.program, y.rows(), y, usual_noise(reset)) - y);
      }
    }
  }

  double index_from(int regime, TailStates y, double step) {
    y = clipped(regime, y);
    const auto is_power = [step](const auto& row) { return tail_index(row, step) < 20; };
    if (std::any_of(y.rowwise().begin(), y.rowwise().end(), is_power)) pass_on(regime, y);
    const Index d = y.rows();
    TailStates more(d + 2, tail_probes);
    more.topRows(d) = typical(regime);
    double least = infinity;
    // The path may go on to other regimes, or stop.
    for (int later = 0; later < std::min(model_.count(), 16); ++later) {
      for (int stopped = 0; stopped < (model_.can_stop ? 2 : 1); ++stopped) {
        more.row(d) = (regime + later) % model_.count();
        more.row(d + 1) = stopped;
        const TailStates values =
            run(programs(regime).quantities, of_ ? of_->shape.size() : d, y, more);
        for (Index k = 0; k < values.rows(); ++k) {
          least = std::min(least, tail_index(values.row(k), step));
        }
      }
    }
    return least;
  }

  const Plan& plan_;
  const CompiledModel& model_;
  double t_;
  FormulaPtr of_;
  bool is_tape_;
  std::map<int, Programs> programs_;
  Rows rows_;
  Workspace workspace_;
};

bool can_happen(const Exits& exits, Index exit) {
  return exit >= exits.first_timer() || std::ranges::max(exits.rates[exit].bounds()) > 0;
}

}  // namespace

std::string heavy_tail_warning(const Plan& plan, const Function& of) {
  constexpr double largest_index = 2.005;  // 2, and what the index may be off by
  const char* const advice =
      ". Take moments of a bounded function, as in of=lambda t, y: y > 1, or quantiles of "
      "simulate's paths.";
  const auto warning = [&](const std::string& source) {
    return text("With ", source, ", ", of ? "of" : "the state",
                " may have no variance, and then stderr means nothing", advice);
  };
  TailFinder finder(plan, of);
  for (int regime = 0; regime < plan.regimes(); ++regime) {
    const Equation& equation = plan.model.equations[regime];
    const double alpha = equation.driver().alpha();
    if (alpha == 2 || finder.of_stable_noise(regime) > largest_index) continue;
    const std::string source = text("stable noise of alpha = ", alpha, equation.place());
    if (of) return warning(source);
    refuse("With ", source, ", the state has no ", alpha > 1 ? "variance" : "mean", advice);
  }
  if (finder.of_start() <= largest_index) return warning("the heavy tail of y0");
  for (int regime = 0; regime < plan.regimes(); ++regime) {
    for (Index exit = 0; exit < std::ssize(plan.model.resets[regime]); ++exit) {
      const ResetPlan& reset = plan.model.resets[regime][exit];
      if (reset.noise.variables() == 0 || !can_happen(plan.model.exits[regime], exit)) continue;
      if (finder.of_reset(regime, exit) > largest_index) continue;
      return warning(text("the heavy tail that ", reset.name, " gets from its noise"));
    }
  }
  return {};
}

}  // namespace variates::detail
