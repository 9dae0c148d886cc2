#pragma once

#include "aggregate/driver_mixture.hpp"
#include "aggregate/twist.hpp"

namespace variates::detail {

/// How importance sampling changes the law of the rows.
struct Importance {
  DriverMixture mixture;

  /// It is null if no variable is twisted.
  std::shared_ptr<const Twist> twist;
  double aim = 0;

  [[nodiscard]] double nanoseconds() const {
    return mixture.nanoseconds() + (twist ? twist->nanoseconds() : 0);
  }
};

/// Draws whole blocks of totals on one thread. It borrows its arguments.
class TotalDrawer {
 public:
  /// Without `importance`, the rows are the model's own for that seed.
  TotalDrawer(const Book& book, const Importance* importance, const Seed& seed);

  void draw(Index block, const Workers& workers);

  /// Of the last block. All but the totals need importance sampling.
  [[nodiscard]] const Vector& totals() const { return totals_; }
  [[nodiscard]] const Matrix& drivers() const { return drivers_; }

  /// The density of the own noise over the model's, for rows that are not plain.
  [[nodiscard]] const Vector& own_density() const { return own_density_; }

  /// As Steering::ratios. They are 1 without intervals.
  [[nodiscard]] const Vector& interval_ratios() const { return interval_ratios_; }
  [[nodiscard]] Vector likelihood_ratios(const Workers& workers) const;

  /// Visits each variable's values in a block once.
  void visit(Index block, StripVisitor visit_strip, const Workers& workers);

 private:
  /// Calls use(the block's stream, its steering or null). Returns the stream for the twist.
  Stream with_steering(Index block, FunctionRef<void(Stream&, const Steering*)> use);

  const Book& book_;
  const Importance* importance_;
  const Twist* twist_;
  Seed seed_;
  Seed own_seed_;
  std::unique_ptr<BlockDrawer> drawer_;
  std::unique_ptr<TwistDrawer> twister_;
  Vector totals_;
  Vector uniforms_;
  Vector own_density_;
  Vector interval_ratios_;
  Matrix drivers_;
};

/// Calls take(block, its drawer) for the blocks in [first, last), on several threads.
void for_each_total_block(const Book& book, const Importance* importance, const Seed& seed,
                          Index first, Index last, const Workers& workers,
                          FunctionRef<void(Index, const TotalDrawer&, int worker)> take);

}  // namespace variates::detail
