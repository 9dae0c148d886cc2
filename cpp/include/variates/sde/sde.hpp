#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "variates/sde/paths.hpp"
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

struct Stepping {
  /// By default, euler for Itô and heun for Stratonovich.
  std::optional<Scheme> scheme = std::nullopt;

  /// The largest step. By default, a thousandth of the time span.
  std::optional<double> dt = std::nullopt;

  /// For the library's own use.
  detail::Visits* visits = nullptr;
};

struct SdeOptions {
  Calculus calculus = Calculus::ito;
  Stepping stepping = {};

  /// The model's functions, and the results, see the state clipped to this range. Each holds no
  /// value, one for all variables, or one for each.
  std::vector<double> lower = {};
  std::vector<double> upper = {};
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
