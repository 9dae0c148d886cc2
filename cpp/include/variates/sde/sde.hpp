#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "variates/jumps/rate.hpp"
#include "variates/sde/paths.hpp"
#include "variates/stable/stable.hpp"
#include "variates/tape/function.hpp"

namespace variates {

namespace detail {
class Visits;
}

enum class Calculus : std::uint8_t { ito, stratonovich };

/// Each serves both kinds of calculus.
enum class Scheme : std::uint8_t {
  /// Weak order 1, strong order 1/2.
  euler,
  /// Weak and strong order 1, for commutative noise only.
  milstein,
  /// Weak order 1; strong order 1 for commutative noise, and otherwise 1/2.
  heun,
  /// Weak order 2.
  weak2,
  /// For a stiff drift. Weak order 1, strong order 1/2.
  rosenbrock,
};

/// The steps of the regimes that have no dt.
struct StepChoice {
  /// The largest step; 0 for a thousandth of the time span.
  double dt = 0;

  /// If above 0, the steps up to an output time are at most the time since the start over this.
  double ramp = 0;

  /// Further times at which steps end, in increasing order.
  std::vector<double> breaks = {};

  /// Why these steps may not be accurate enough; empty if they are.
  std::string doubt = {};

  /// A path takes a step in parts while it is longer than this share of the time in which the model
  /// changes at the path's state. Where the ramp shortens the steps, it lowers this too.
  double strain = 0.25;

  /// The regimes that no trial run entered. Their steps are at most a thousandth of the time span.
  std::vector<int> untried = {};
};

struct Stepping {
  /// By default, euler for Itô and heun for Stratonovich.
  std::optional<Scheme> scheme = std::nullopt;

  /// The largest step. By default it is chosen from the model; see SwitchingSde::choose_steps.
  std::optional<double> dt = std::nullopt;

  /// Set by RunRecord::attached_to.
  detail::Visits* visits = nullptr;

  /// What choose_steps gave, so that the parts of a run need not ask again.
  std::optional<StepChoice> chosen = std::nullopt;
};

/// The state after a switch or a jump.
struct Reset {
  /// Takes (t) or (t, y), and with noise also (t, y, z). If it is empty, the state becomes z.
  Function function = {};

  /// The law of z, which is drawn afresh each time.
  Sampler noise = {};
};

/// One kind of jump within a regime.
struct Jump {
  Rate rate;
  Reset reset;
};

/// What the bounds do.
enum class Boundary : std::uint8_t {
  /// The functions and the results see the state clipped, but the state itself runs on.
  truncate,
  /// The state is put back within the bounds after each step.
  clip,
  /// The same, but also for what the noise does between the ends of a step.
  reflect,
  /// A path stops when it reaches a bound.
  absorb,
};

struct SdeOptions {
  Calculus calculus = Calculus::ito;
  Stepping stepping = {};

  /// The range of the state. Each holds no value, one for all variables, or one for each.
  std::vector<double> lower = {};
  std::vector<double> upper = {};
  Boundary boundary = Boundary::truncate;

  /// Of the Wiener processes: one number for all pairs, or a matrix.
  std::variant<std::monostate, double, Matrix> corr = {};

  /// In place of each Wiener process, a Lévy motion whose increment in unit time has this law.
  std::optional<Stable> noise = std::nullopt;

  std::vector<Jump> jumps = {};
};

/// dy = drift(t, y) dt + diffusion(t, y) dw.
///
/// For d variables, a diffusion that gives a number or d values is diagonal noise, and one that
/// gives a d x m matrix is driven by m Wiener processes.
class Sde {
 public:
  Sde(Function drift, Function diffusion, SdeOptions options = {});

  [[nodiscard]] const Function& drift() const { return drift_; }
  [[nodiscard]] const Function& diffusion() const { return diffusion_; }
  [[nodiscard]] const SdeOptions& options() const { return options_; }

  /// As for SwitchingSde, except that a scheme given here replaces the equation's own.
  [[nodiscard]] Paths simulate(const Start& y0, const std::vector<double>& t,
                               const PathOptions& options = {},
                               const Stepping& stepping = {}) const;
  [[nodiscard]] Moments moments(const Start& y0, const std::vector<double>& t,
                                const PathOptions& options, const Stepping& stepping = {},
                                const Function& of = {}) const;

 private:
  Function drift_;
  Function diffusion_;
  SdeOptions options_;
};

}  // namespace variates
