#pragma once

#include <memory>

#include "variates/random/normal.hpp"
#include "variates/random/sampler.hpp"

namespace variates {

namespace detail {
class RowMaker;
}

/// A value of one variable, or a closed interval whose ends may be infinite. A value that has a
/// probability of its own, such as a count, stands for all that leads to it.
struct Condition {
  Condition(Index which, double value) : variable(which), low(value), high(value) {}
  Condition(Index which, double from, double to) : variable(which), low(from), high(to) {}

  Index variable;
  double low;
  double high;
};

/// What Norta::given makes. It is immutable, cheap to copy, and safe to share between threads.
class Conditional {
 public:
  /// Independent and exact draws of whole rows. A longer sample starts with the shorter one.
  [[nodiscard]] RowMatrix sample(Index size, const DrawOptions& options = {}) const;
  void sample_into(Eigen::Ref<RowMatrix> out, const DrawOptions& options = {}) const;

  [[nodiscard]] Sampler sampler() const;

  /// For the library's own use.
  explicit Conditional(std::shared_ptr<const detail::RowMaker> rows) : rows_(std::move(rows)) {}

 private:
  std::shared_ptr<const detail::RowMaker> rows_;
};

}  // namespace variates
