#pragma once

#include <memory>
#include <vector>

#include "variates/random/normal.hpp"
#include "variates/random/sampler.hpp"

namespace variates {

namespace detail {
class RowSource;
}

class Norta;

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

  /// The model without conditions, and the conditions as they were given.
  [[nodiscard]] const Norta& model() const { return *model_; }
  [[nodiscard]] const std::vector<Condition>& conditions() const { return *conditions_; }

  /// The model's max_error(), as conditioning is exact.
  [[nodiscard]] double max_error() const;

  /// For the library's own use.
  Conditional(const Norta& model, const std::vector<Condition>& conditions,
              std::shared_ptr<const detail::RowSource> rows);
  [[nodiscard]] const std::shared_ptr<const detail::RowSource>& rows() const { return rows_; }

 private:
  std::shared_ptr<const Norta> model_;
  std::shared_ptr<const std::vector<Condition>> conditions_;
  std::shared_ptr<const detail::RowSource> rows_;
};

}  // namespace variates
