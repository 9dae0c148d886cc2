#pragma once

#include <string>
#include <vector>

#include "jumps/exits.hpp"
#include "sde/equation.hpp"

namespace variates::detail {

/// The exit of a level at which paths stop.
inline constexpr int stop_exit = -1;

/// A step, or a part of one, whose end is known.
struct Move {
  // Its InnerTimes, and the first of those of the move that follows.
  Expression t;
  Expression end;
  Expression next;

  Expression h;
  Expressions before;
  Expressions after;
  Expressions uniforms;
  std::vector<Equation::Loading> loadings;  // at its start
};

/// What one regime looks for between the ends of its steps: levels, extremes, integrals and walls.
///
/// Over a step, a quantity is taken to be a Brownian bridge with the variance that it has at the
/// start. One uniform gives the bridge's maximum. Quantities that the noise moves in the same
/// direction share that uniform, so that a tracked maximum agrees with a stop at a level; those
/// that it moves in opposite directions have it mirrored.
class Watch {
 public:
  /// A quantity, and the direction in which it is watched.
  struct Gauge {
    std::string name;
    FormulaPtr of;        // null for a variable
    Index variable = -1;  // if it is just that
    double sign = 1;
    Interval range = {};  // of its values, within the bounds
    Index channel = -1;   // its uniform, if it has noise
    bool is_mirrored = false;
  };

  struct Barrier {
    Gauge gauge;
    FormulaPtr level;
    int exit;

    /// Whether a path that is on the level has crossed, even if it would move away.
    bool is_closed;
  };

  struct Tracker {
    Gauge gauge;
    Track::Kind kind;
  };

  Watch(const Equation& equation, const Exits& exits, const PathOptions& options, double t,
        bool is_trial);

  /// Those that stop paths come first.
  [[nodiscard]] const std::vector<Barrier>& barriers() const { return barriers_; }
  [[nodiscard]] const std::vector<Tracker>& trackers() const { return trackers_; }

  /// For each uniform, the direction of the independent noises in which it gives a maximum. Only
  /// in a trial, which has no mirrored uniforms, is that of any use.
  [[nodiscard]] const std::vector<Vector>& channels() const { return channels_; }
  [[nodiscard]] bool is_idle() const {
    return barriers_.empty() && trackers_.empty() && walls_.empty();
  }

  /// All of the user's functions that it reads.
  [[nodiscard]] std::vector<FormulaPtr> formulas() const;

  /// Whether a tracked extreme is reached just when the barrier is.
  static bool go_together(const Tracker& tracker, const Barrier& barrier);

  /// The end of a move, once the boundary has had its say.
  [[nodiscard]] Expressions held(const Move& move) const;

  [[nodiscard]] Expression value(const Gauge& gauge, Expression t, const Expressions& y) const;

  /// How far a state is short of the level.
  [[nodiscard]] Expression gap(const Barrier& barrier, Expression t, const Expressions& y) const;

  /// A variance of unit² × variance, which may itself be beyond the range of a double.
  struct Spread {
    Expression unit;  // of either sign
    Expression variance;
  };

  /// How each Wiener process moves the quantity in its direction, and its spread in unit time.
  [[nodiscard]] Equation::Loading loading(const Gauge& gauge, const Move& move) const;
  [[nodiscard]] Spread spread(const Equation::Loading& loading, const Move& move) const;
  [[nodiscard]] Spread spread(const Gauge& gauge, const Move& move) const;

  /// That over the move, but 0 where the level is out of the quantity's range.
  [[nodiscard]] Spread spread(const Barrier& barrier, const Move& move) const;

  [[nodiscard]] static Expression uniform(const Gauge& gauge, const Move& move);

  /// Not 0 if the move crosses any level, or if one leaps past the path at the move's end.
  [[nodiscard]] Expression alarm(const Move& move) const;

  /// The strain of a move whose noise may reach levels or walls on both sides of a quantity.
  [[nodiscard]] Expression crowding(const Move& move) const;

  /// The tracked values after a move, or after the state has been set.
  [[nodiscard]] Expressions tracked(const Expressions& old, const Move& move) const;
  [[nodiscard]] Expressions tracked(const Expressions& old, Expression t,
                                    const Expressions& y) const;

 private:
  [[nodiscard]] Gauge gauge_of(std::string name, const Function& of, double sign, double t) const;
  [[nodiscard]] Gauge gauge_of(std::string name, Index variable, double sign) const;
  void add_barrier(const std::string& name, const Crossing& crossing, int exit, double t);
  void add_bounds();
  void assign_channels(double t, bool is_trial);

  /// The bridge's maximum, for a quantity that goes from a to b in its direction.
  [[nodiscard]] Expression peak(const Gauge& gauge, Expression a, Expression b,
                                const Move& move) const;

  const Equation& equation_;
  std::vector<Barrier> barriers_;
  std::vector<Tracker> trackers_;
  std::vector<Gauge> walls_;
  std::vector<Vector> channels_;
};

}  // namespace variates::detail
