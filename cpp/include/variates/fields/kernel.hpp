#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "variates/core/types.hpp"

namespace variates {

/// How offsets become the distances that a kernel's formula takes.
struct KernelShape {
  KernelShape(double length = 1) : lengths{length} {}
  KernelShape(std::vector<double> each_axis, double turn = 0, double share = 0)
      : lengths(std::move(each_axis)), angle(turn), nugget(share) {}

  /// One for all axes, or one for each.
  std::vector<double> lengths;

  /// In two dimensions: the direction of the first length, in radians from the first axis towards
  /// the second.
  double angle = 0;

  /// The share of the variance that no two distinct points have in common.
  double nugget = 0;
};

enum class KernelFamily : std::uint8_t {
  exponential,
  squared_exponential,
  matern,
  spherical,
  hurst,
  function,  ///< The caller's own, or the table that was saved of it.
};

/// Correlation as a function of distance. It is immutable and cheap to copy.
class Kernel {
 public:
  /// Replaces distances with correlations.
  using Function = std::function<void(std::span<double>)>;

  /// The function is called on the thread that uses the kernel, and on no other.
  explicit Kernel(Function function, KernelShape shape = {});

  /// exp(-r), with r the distance in lengths.
  static Kernel exponential(KernelShape shape);

  /// exp(-r² / 2)
  static Kernel squared_exponential(KernelShape shape);

  /// Matérn's, in √(2 nu) r. It is exponential at nu = 1/2, and squared exponential at infinity.
  static Kernel matern(KernelShape shape, double nu);

  /// 1 - 3 r / 2 + r³ / 2, and 0 from r = 1 on.
  static Kernel spherical(KernelShape shape);

  /// Of fractional noise, for series only.
  static Kernel hurst(double h);

  /// Replaces distances along the direction of the first length with correlations.
  void operator()(std::span<double> distances) const;

  /// The same for distances in lengths.
  void at_scaled(std::span<double> distances) const;

  /// The matrix that turns an offset into one whose norm is the distance in lengths.
  [[nodiscard]] Matrix metric(Index dimensions) const;

  [[nodiscard]] const KernelShape& shape() const { return shape_; }
  [[nodiscard]] KernelFamily family() const { return family_; }

  /// Matérn's nu, or Hurst's h; otherwise 0.
  [[nodiscard]] double parameter() const { return parameter_; }

  [[nodiscard]] bool is_thread_safe() const { return family_ != KernelFamily::function; }

  /// Whether it is known to be a valid correlation on any points in so many dimensions.
  [[nodiscard]] bool is_always_valid(Index dimensions) const {
    return is_thread_safe() && dimensions <= 3;
  }

  [[nodiscard]] bool is_for_series_only() const { return family_ == KernelFamily::hurst; }

  /// For the library's own use. at_nodes is at_scaled for the distances on which a field's draws
  /// rest. Saving watches those, to keep a function's values there to the last bit.
  using NodeWatcher = std::function<void(std::span<const double>)>;
  void at_nodes(std::span<double> distances) const;
  [[nodiscard]] Kernel watched_by(NodeWatcher watcher) const;
  [[nodiscard]] const Function& function() const { return function_; }

 private:
  Kernel(KernelFamily family, Function function, KernelShape shape, double parameter = 0);

  KernelFamily family_;
  Function function_;
  KernelShape shape_;
  double parameter_;
  NodeWatcher watcher_;
};

}  // namespace variates
