#pragma once

#include <vector>

#include "jumps/exits.hpp"
#include "sde/equation.hpp"
#include "sde/inner_times.hpp"
#include "sde/resets.hpp"
#include "sde/watch.hpp"
#include "variates/sde/switching_sde.hpp"

namespace variates::detail {

/// The rows that a path carries: its variables, what is tracked, and, if some rates have no bound,
/// how much more of their integral brings the next event.
struct StateLayout {
  Index variables = 0;
  Index tracked = 0;
  bool has_hazard = false;

  [[nodiscard]] Index hazard() const { return variables + tracked; }
  [[nodiscard]] Index size() const { return hazard() + (has_hazard ? 1 : 0); }
};

/// What a call must share with the last one for the same programs to serve.
struct Setting {
  Interval span;
  Vector example;  // of a state
  std::optional<Scheme> scheme;
  Switching switching;
  bool has_dt;
  bool is_trial;  // A trial run needs moments, so it takes normal noise for stable.

  bool operator==(const Setting& other) const;
};

/// The regimes of a model, checked against a call. Each vector has an entry for each regime.
struct Regimes {
  Regimes(const SwitchingSde& model, const Setting& setting, const PathOptions& options,
          const Workers& workers);

  // The watches refer to the equations.
  Regimes(const Regimes&) = delete;
  Regimes& operator=(const Regimes&) = delete;
  ~Regimes() = default;

  [[nodiscard]] int count() const { return static_cast<int>(equations.size()); }

  /// The functions that a regime follows between its events, beside its drift and diffusion.
  [[nodiscard]] std::vector<FormulaPtr> followed(int regime) const;

  /// Whether nothing at all changes between its events.
  [[nodiscard]] bool needs_no_steps(int regime) const;

  /// The times of a move from `start` to `end`; the rest is left empty.
  [[nodiscard]] Move move(int regime, Expression start, Expression end, Expression h) const;

  /// Whether any of the model's functions is not a tape.
  [[nodiscard]] bool calls_back() const;

  std::vector<Equation> equations;
  std::vector<Scheme> schemes;
  std::vector<Exits> exits;
  std::vector<std::vector<ResetPlan>> resets;  // one for each exit
  std::vector<Watch> watches;
  std::vector<InnerTimes> inner_times;
  std::vector<bool> has_dt;

  /// Those of the first watch that has them.
  std::vector<Vector> channels;

  Interval span;
  StateLayout layout;
  Index reset_count = 0;
  Index uniforms = 0;  // that a step needs
  bool is_bounded = false;
  bool has_exits = false;
  bool has_barriers = false;
  bool switches_at_levels = false;
  bool can_stop = false;

 private:
  void add_exits(const SwitchingSde& model, const Setting& setting, const Workers& workers);
};

}  // namespace variates::detail
