#pragma once

#include "aggregate/total_drawer.hpp"
#include "variates/vectors/aggregate.hpp"

namespace variates::detail {

/// All that fixes the rows of an aggregate.
struct AggregateRun {
  Book book;
  TotalShape shape;
  Norta model;
  Index size;
  Seed seed;
  std::optional<double> tail;
  std::optional<AggregateTuning> tuning = {};
  std::optional<Importance> steered = {};

  [[nodiscard]] const Importance* importance() const { return steered ? &*steered : nullptr; }
};

}  // namespace variates::detail
