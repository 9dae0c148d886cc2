#pragma once

#include <cmath>

#include "reports/verdicts.hpp"

namespace variates::detail {

/// For values of about 1: anomalies that are smaller than this are the rounding errors of
/// constants.
inline constexpr double anomaly_rounding = 1e-11;

inline constexpr Criterion for_correlations{StatisticRange::correlation, 0.002, 0.05};

/// Collects the values of statistics, and for the real record their names too.
class StatisticList {
 public:
  using Words = std::initializer_list<std::string_view>;

  explicit StatisticList(std::vector<Statistic>* described) : described_(described) {}

  void set_variables(Index variable, Index other = -1) { variables_ = {variable, other}; }

  void add(std::string_view name, double value, const Criterion& criterion) {
    add({name}, {name}, "", value, criterion);
  }

  void add(Words name, Words topic, std::string_view part, double value,
           const Criterion& criterion) {
    values_.push_back(value);
    if (described_ == nullptr) return;
    CheckRow row;
    for (const std::string_view word : name) row.statistic += word;
    for (const std::string_view word : topic) row.topic += word;
    row.part = part;
    std::tie(row.variable, row.other) = variables_;
    row.record = value;
    described_->push_back({std::move(row), criterion});
  }

  [[nodiscard]] std::vector<double> take_values() { return std::move(values_); }

 private:
  std::vector<Statistic>* described_;
  std::vector<double> values_;
  std::pair<Index, Index> variables_;
};

/// NaN if under three pairs tell it, or if either side is constant.
inline double correlation_of_sums(double products, double first_squares, double second_squares,
                                  double count) {
  const double least = count * anomaly_rounding * anomaly_rounding;
  if (count < 3 || !(first_squares > least && second_squares > least)) return NAN;
  return std::clamp(products / std::sqrt(first_squares * second_squares), -1.0, 1.0);
}

}  // namespace variates::detail
