#pragma once

#include <cstdint>
#include <functional>
#include <memory>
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

  /// The direction of the first length, in radians from the first axis towards the second. In three
  /// dimensions it is the yaw.
  double angle = 0;

  /// The share of the variance that no two distinct points have in common.
  double nugget = 0;

  /// In three dimensions, after the yaw: the first length dips by `pitch` towards lower values of
  /// the third axis, and then the second length turns by `roll` towards the third.
  double pitch = 0;
  double roll = 0;

  /// In place of angles: a row with the direction of each length. They must be at right angles.
  Matrix axes;
};

enum class KernelFamily : std::uint8_t {
  exponential,
  squared_exponential,
  matern,
  spherical,
  hurst,
  function,  ///< The caller's own, or the table that was saved of it.
  sum,       ///< Of weighted products of the others.
};

/// Correlation as a function of distance. It is immutable and cheap to copy.
class Kernel {
 public:
  /// Replaces distances with correlations.
  using Function = std::function<void(std::span<double>)>;

  /// A weight times a product of kernels that are no sums.
  struct Term;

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

  /// The operators * and + make these too. A model needs weights that add up to 1. No factor may be
  /// a function.
  static Kernel sum(const std::vector<Term>& terms);

  /// A kernel that is no sum is its own only term.
  [[nodiscard]] std::vector<Term> terms() const;

  /// Refuses a sum whose weights don't add up to 1.
  void check_weights() const;

  /// The correlation at each offset between two points, which are the rows.
  [[nodiscard]] Vector at(const Matrix& offsets) const;

  /// Replaces distances along the direction of the first length with correlations.
  void operator()(std::span<double> distances) const;

  /// The same for distances in lengths.
  void at_scaled(std::span<double> distances) const;

  /// The matrix that turns an offset into one whose norm is the distance in lengths.
  [[nodiscard]] Matrix metric(Index dimensions) const;

  /// A sum has the nugget of the whole, and the lengths and directions of its first factor that has
  /// several lengths, or else of its very first.
  [[nodiscard]] const KernelShape& shape() const { return shape_; }
  [[nodiscard]] KernelFamily family() const { return family_; }

  /// Matérn's nu, or Hurst's h; otherwise 0.
  [[nodiscard]] double parameter() const { return parameter_; }

  [[nodiscard]] bool is_thread_safe() const { return family_ != KernelFamily::function; }

  /// Whether it is known to be a valid correlation on any points in so many dimensions.
  [[nodiscard]] bool is_always_valid(Index dimensions) const {
    return is_thread_safe() && dimensions <= 3;
  }

  [[nodiscard]] bool is_for_series_only() const;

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
  std::shared_ptr<const std::vector<Term>> terms_;  // of a sum
};

struct Kernel::Term {
  double weight;
  std::vector<Kernel> factors;
};

Kernel operator*(double weight, const Kernel& kernel);
Kernel operator*(const Kernel& first, const Kernel& second);
Kernel operator+(const Kernel& first, const Kernel& second);

}  // namespace variates
