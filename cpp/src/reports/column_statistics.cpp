// An anomaly is a value less the record's own means of the parts of each cycle, such as its month
// and its hour. Persistence is measured on anomalies, so that the seasons don't hide it.
// Runs, spells and storage pass over missing values, as if the steps on either side were
// neighbours.
#include "reports/column_statistics.hpp"

#include "core/simd.hpp"

namespace variates::detail {
namespace {

constexpr Index trend_blocks = 16;

// The differences that are too small to matter. That of a trend is in standard deviations.
constexpr double least_trend = 0.1;
constexpr Criterion for_shares{StatisticRange::real, 0.02, 0};
constexpr Criterion for_durations{StatisticRange::nonnegative, 0, 0.15};
constexpr Criterion for_skewness{StatisticRange::real, 0.15, 0.15};
constexpr Criterion for_rises{StatisticRange::real, 0.02, 0, Verdict::beyond_model};

// The statistics of one variable.
class ColumnStatistics {
 public:
  ColumnStatistics(const RecordShape& shape, Index variable, const double* values,
                   StatisticList& list)
      : shape_(shape),
        column_(shape.columns[variable]),
        list_(list),
        size_(std::ssize(column_.rows)),
        values_(size_) {
    const double inverse = 1 / column_.unit;
    for (Index k = 0; k < size_; ++k) values_[k] = values[column_.rows[k]] * inverse;
    mean_ = values_[0] + (values_ - values_[0]).mean();
    anomalies_ = values_ - mean_;
    list.set_variables(variable);
  }

  void add_all() {
    add_marginal();
    for (std::size_t c = 0; c < shape_.cycles.size(); ++c) add_parts(c);
    for (std::size_t c = 0; c < shape_.cycles.size(); ++c) {
      if (shape_.recurs[c]) remove_cycle(c);
    }
    add_periods();
    if (column_.has_dry_steps) add_spells();
    add_droughts();
    add_successive_steps();
    add_trend();
  }

  [[nodiscard]] Eigen::ArrayXd take_anomalies() { return std::move(anomalies_); }

 private:
  // For a statistic in the variable's units. `spreads` counts the record's standard deviations.
  [[nodiscard]] Criterion for_levels(double spreads) const {
    return {StatisticRange::real, spreads * column_.spread * column_.unit, 0};
  }

  [[nodiscard]] Criterion for_sizes(double share) const {
    return {StatisticRange::nonnegative, 0.005 * column_.spread * column_.unit, share};
  }

  // An extreme may be off by a tenth of its distance from the mean.
  [[nodiscard]] Criterion for_extreme(double value) const {
    return {StatisticRange::real, 0.1 * (column_.spread + std::abs(value - mean_)) * column_.unit};
  }

  void add_marginal() {
    const double unit = column_.unit;
    const double variance = anomalies_.square().mean();
    const auto n = static_cast<double>(size_);
    list_.add("mean", mean_ * unit, for_levels(0.02));
    list_.add("spread", std::sqrt(variance * n / (n - 1)) * unit, for_sizes(0.05));
    list_.add("skewness", anomalies_.cube().mean() / std::pow(variance, 1.5), for_skewness);
    const double lowest = values_.minCoeff();
    const double highest = values_.maxCoeff();
    list_.add("lowest value", lowest * unit, for_extreme(lowest));
    list_.add("highest value", highest * unit, for_extreme(highest));
  }

  // Calls body(part, first, size) for each stretch of values that are in one part of the cycle c.
  void each_stretch(std::size_t c, const auto& body) const {
    const std::vector<int>& part_of = shape_.cycles[c].part_of;
    for (Index first = 0, end = 0; first < size_; first = end) {
      const int part = part_of[column_.rows[first]];
      while (end < size_ && part_of[column_.rows[end]] == part) ++end;
      body(part, first, end - first);
    }
  }

  void add_parts(std::size_t c) {
    const RecordCycle& cycle = shape_.cycles[c];
    // Sums are taken about a part's first value, which leaves a constant part no spread at all.
    struct Sums {
      double origin = NAN;
      double values = 0;
      double squares = 0;
      double wet = 0;
    };
    std::vector<Sums> sums(cycle.parts.size());
    each_stretch(c, [&](int part, Index first, Index size) {
      Sums own = sums[part];
      if (std::isnan(own.origin)) own.origin = values_[first];
      for (const double x : std::span(&values_[first], size)) {
        own.values += x - own.origin;
        own.squares += (x - own.origin) * (x - own.origin);
        own.wet += static_cast<double>(x > 0);
      }
      sums[part] = own;
    });
    const auto add = [&](std::string_view what, Index fewest, const Criterion& criterion,
                         const auto& value_of) {
      for (std::size_t p = 0; p < sums.size(); ++p) {
        const Index size = column_.part_sizes[c][p];
        if (size < fewest) continue;
        list_.add({what, " for ", cycle.parts[p]}, {what, " by ", cycle.name}, cycle.parts[p],
                  value_of(sums[p], static_cast<double>(size)), criterion);
      }
    };
    double between = 0;
    add("mean", 1, for_levels(0.05), [&](const Sums& own, double n) {
      const double mean = own.origin + own.values / n;
      between += (mean - mean_) * (mean - mean_) * n / static_cast<double>(size_);
      return mean * column_.unit;
    });
    // This row sees a cycle that slow swings hide in each part's own mean. A fit takes the record's
    // noise for a cycle, and its paths add as much again, so only a large difference counts.
    list_.add({"spread between ", cycle.name, "s"}, {"spread between ", cycle.name, "s"}, "",
              std::sqrt(between) * column_.unit,
              {StatisticRange::nonnegative, for_levels(0.02).absolute, 0.5});
    Criterion for_spreads = for_sizes(0.1);
    for_spreads.absolute = for_levels(0.02).absolute;
    add("spread", 4, for_spreads, [&](const Sums& own, double n) {
      const double squares = std::max(own.squares - own.values * own.values / n, 0.0);
      return std::sqrt(squares / (n - 1)) * column_.unit;
    });
    if (!column_.has_dry_steps) return;
    add("wet share", 4, for_shares, [](const Sums& own, double n) { return own.wet / n; });
  }

  void remove_cycle(std::size_t c) {
    std::vector<double> means(shape_.cycles[c].parts.size());
    each_stretch(c, [&](int part, Index first, Index size) {
      means[part] += anomalies_.segment(first, size).sum();
    });
    for (std::size_t p = 0; p < means.size(); ++p) {
      means[p] /= static_cast<double>(std::max<Index>(column_.part_sizes[c][p], 1));
    }
    const std::vector<int>& part_of = shape_.cycles[c].part_of;
    for (Index k = 0; k < size_; ++k) anomalies_[k] -= means[part_of[column_.rows[k]]];
  }

  void add_periods() {
    for (std::size_t p = 0; p < shape_.periods.size(); ++p) {
      const std::string& name = shape_.periods[p].name;
      const auto count = std::ssize(column_.periods[p]);
      if (count < 3) continue;
      Eigen::ArrayXd means(count);
      for (Index k = 0; const auto& [first, end] : column_.periods[p]) {
        means[k++] = anomalies_.segment(first, end - first).mean();
      }
      means -= means.mean();
      const double squares = means.square().sum();
      const double spread = std::sqrt(squares / static_cast<double>(count - 1));
      list_.add({"spread of ", name, " means"}, {"spread of means"}, name,
                spread < anomaly_rounding ? 0 : spread * column_.unit, for_sizes(0.1));
      if (count >= 8) {
        const double products = (means.head(count - 1) * means.tail(count - 1)).sum();
        list_.add({"lag 1 of ", name, " means"}, {"lag 1 of means"}, name,
                  correlation_of_sums(products, squares, squares, static_cast<double>(count)),
                  {StatisticRange::correlation, 0.002, 0.1});
      }
      if (!shape_.periods[p].with_maxima) continue;
      double maximum = 0;
      for (const auto& [first, end] : column_.periods[p]) {
        maximum += values_.segment(first, end - first).maxCoeff() / static_cast<double>(count);
      }
      list_.add({"mean ", name, " maximum"}, {"mean maximum"}, "", maximum * column_.unit,
                for_extreme(maximum));
    }
  }

  void add_spells() {
    Index wet = 0;
    Index wet_spells = 0;
    Index dry_spells = 0;
    Index run = 0;
    Index longest = 0;
    for (Index was_wet = 0, was_dry = 0; const double x : values_) {
      const auto is_wet = static_cast<Index>(x > 0);
      wet += is_wet;
      wet_spells += is_wet & (1 - was_wet);
      dry_spells += (1 - is_wet) & (1 - was_dry);
      run = (run + 1) * (1 - is_wet);
      longest = std::max(longest, run);
      was_wet = is_wet;
      was_dry = 1 - is_wet;
    }
    const auto ratio = [](Index a, Index b) {
      return static_cast<double>(a) / static_cast<double>(std::max<Index>(b, 1));
    };
    list_.add("wet share", ratio(wet, size_), for_shares);
    list_.add("mean wet spell", ratio(wet, wet_spells), for_durations);
    list_.add("mean dry spell", ratio(size_ - wet, dry_spells), for_durations);
    list_.add("longest dry spell", static_cast<double>(longest), for_durations);
  }

  // The storage is the sequent peak: the deepest fall of the running sum of inflow less yield.
  void add_droughts() {
    const double demand = column_.yield * mean_;
    double balance = 0;
    double peak = 0;
    double storage = 0;
    Index run = 0;
    Index longest = 0;
    for (const double x : values_) {
      balance += x - demand;
      peak = std::max(peak, balance);
      storage = std::max(storage, peak - balance);
      run = (run + 1) * static_cast<Index>(x < mean_);
      longest = std::max(longest, run);
    }
    list_.add("longest run below the mean", static_cast<double>(longest), for_durations);
    list_.add({"storage for ", column_.yield < 1 ? "80% of " : "", "the mean"}, {"storage"}, "",
              storage * column_.unit, for_sizes(0.15));
  }

  [[nodiscard]] Index step(Index k) const { return shape_.step_of[column_.rows[k]]; }

  void add_successive_steps() {
    Index pairs = 0;
    Index rises = 0;
    Index falls = 0;
    double products = 0;
    double earlier_squares = 0;
    double later_squares = 0;
    for (Index k = 1; k < size_; ++k) {
      if (step(k) - step(k - 1) > 1) continue;
      ++pairs;
      rises += static_cast<Index>(values_[k] > values_[k - 1]);
      falls += static_cast<Index>(values_[k] < values_[k - 1]);
      products += anomalies_[k] * anomalies_[k - 1];
      earlier_squares += anomalies_[k - 1] * anomalies_[k - 1];
      later_squares += anomalies_[k] * anomalies_[k];
    }
    const auto count = static_cast<double>(pairs);
    list_.add("lag 1", correlation_of_sums(products, earlier_squares, later_squares, count),
              for_correlations);
    list_.add("share of rising steps",
              static_cast<double>(rises) / static_cast<double>(rises + falls), for_rises);
  }

  // A model that is fitted to a trend takes it for persistence, and its paths then drift as far.
  // But they don't drift as steadily, which the correlation of block means with time shows.
  void add_trend() {
    Eigen::ArrayXd times(size_);
    for (Index k = 0; k < size_; ++k) times[k] = static_cast<double>(step(k) - step(0));
    const double span = times[size_ - 1];
    times -= times.mean();
    const double change = span * (times * anomalies_).sum() / times.square().sum();
    list_.add("trend", std::abs(change) < anomaly_rounding ? 0 : change * column_.unit,
              {.absolute = for_levels(least_trend).absolute, .is_prime = true});
    if (size_ < 2 * trend_blocks) return;
    Eigen::Array<double, trend_blocks, 2> blocks;
    for (Index b = 0; b < trend_blocks; ++b) {
      const Index first = b * size_ / trend_blocks;
      const Index size = (b + 1) * size_ / trend_blocks - first;
      blocks(b, 0) = times.segment(first, size).mean();
      blocks(b, 1) = anomalies_.segment(first, size).mean();
    }
    blocks.rowwise() -= blocks.colwise().mean().eval();
    const bool matters = std::abs(change) > least_trend * column_.spread;
    list_.add(
        {"steadiness of the trend"}, {"trend"}, "",
        correlation_of_sums(blocks.rowwise().prod().sum(), blocks.col(0).square().sum(),
                            blocks.col(1).square().sum(), trend_blocks),
        {.range = StatisticRange::correlation, .absolute = matters ? 0.0 : 2.0, .is_prime = true});
  }

  const RecordShape& shape_;
  const ColumnShape& column_;
  StatisticList& list_;
  Index size_;
  Eigen::ArrayXd values_;
  Eigen::ArrayXd anomalies_;
  double mean_ = 0;
};

}  // namespace

Eigen::ArrayXd add_column_statistics(const RecordShape& shape, Index variable, const double* values,
                                     StatisticList& list) {
  ColumnStatistics column(shape, variable, values, list);
  column.add_all();
  return column.take_anomalies();
}

}  // namespace variates::detail
