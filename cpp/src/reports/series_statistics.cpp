// An anomaly is a value less the record's own means of the parts of each cycle, such as its month
// and its hour. Persistence is measured on anomalies, so that the seasons don't hide it.
// Runs, spells and storage pass over missing values, as if the steps on either side were neighbours.
#include "reports/series_statistics.hpp"

#include <cmath>

#include "core/simd.hpp"
#include "core/text.hpp"
#include "linalg/product.hpp"

namespace variates::detail {
namespace {

// With more pairs than this, each variable is paired only with the next few.
constexpr Index most_checked_pairs = 10'000;

// Anomalies that are smaller than this, in a column's unit, are the rounding errors of constants.
constexpr double anomaly_rounding = 1e-11;

// The differences that are too small to matter.
constexpr Criterion for_shares{StatisticRange::real, 0.02, 0};
constexpr Criterion for_correlations{StatisticRange::correlation, 0.002, 0.05};
constexpr Criterion for_durations{StatisticRange::nonnegative, 0, 0.15};
constexpr Criterion for_skewness{StatisticRange::real, 0.15, 0.15};
constexpr Criterion for_rises{StatisticRange::real, 0.02, 0, Verdict::beyond_model};

// Collects the values of statistics, and for the real record their names too.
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

double correlation_of_sums(double products, double first_squares, double second_squares,
                           double count) {
  const double least = count * anomaly_rounding * anomaly_rounding;
  if (count < 3 || !(first_squares > least && second_squares > least)) return NAN;
  return std::clamp(products / std::sqrt(first_squares * second_squares), -1.0, 1.0);
}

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
    add_steps();
  }

  [[nodiscard]] const Eigen::ArrayXd& anomalies() const { return anomalies_; }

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

  // The statistics that depend on each value's step.
  void add_steps() {
    const auto step = [&](Index k) { return shape_.step_of[column_.rows[k]]; };
    Index pairs = 0;
    Index rises = 0;
    Index falls = 0;
    double products = 0;
    double earlier_squares = 0;
    double later_squares = 0;
    double times = 0;
    double time_squares = 0;
    double time_products = 0;
    const Index start = step(0);
    for (Index k = 1, before = start; k < size_; ++k) {
      const Index now = step(k);
      const auto time = static_cast<double>(now - start);
      times += time;
      time_squares += time * time;
      time_products += time * anomalies_[k];
      if (now - std::exchange(before, now) > 1) continue;
      ++pairs;
      rises += static_cast<Index>(values_[k] > values_[k - 1]);
      falls += static_cast<Index>(values_[k] < values_[k - 1]);
      products += anomalies_[k] * anomalies_[k - 1];
      earlier_squares += anomalies_[k - 1] * anomalies_[k - 1];
      later_squares += anomalies_[k] * anomalies_[k];
    }
    list_.add("lag 1",
              correlation_of_sums(products, earlier_squares, later_squares,
                                  static_cast<double>(pairs)),
              for_correlations);
    // The anomalies add up to 0, so the times need no centring in their products.
    const double slope = time_products / (time_squares - times * times / static_cast<double>(size_));
    const double change = slope * static_cast<double>(step(size_ - 1) - start);
    list_.add("trend", std::abs(change) < anomaly_rounding ? 0 : change * column_.unit,
              for_levels(0.1));
    list_.add("share of rising steps",
              static_cast<double>(rises) / static_cast<double>(rises + falls), for_rises);
  }

  const RecordShape& shape_;
  const ColumnShape& column_;
  StatisticList& list_;
  Index size_;
  Eigen::ArrayXd values_;
  Eigen::ArrayXd anomalies_;
  double mean_ = 0;
};

// `anomalies` are 0 where they are missing, and are overwritten.
void add_pair_correlations(const RecordShape& shape, Matrix& anomalies, StatisticList& list,
                           const Workers& workers) {
  const Index d = anomalies.cols();
  if (d < 2) return;
  Matrix products = Matrix::Zero(d, d);
  add_product(products, 1, anomalies.transpose(), anomalies, workers, Entries::lower);
  // The entry (i, j) of these sums over the rows that have both i and j.
  Matrix squares = products.diagonal().replicate(1, d);
  Matrix counts = Matrix::Constant(d, d, static_cast<double>(shape.columns[0].rows.size()));
  if (shape.present.size() > 0) {
    anomalies = anomalies.cwiseAbs2();
    squares = product(anomalies.transpose(), shape.present, workers);
    counts = shape.pair_counts;
  }
  const Index reach = d * (d - 1) / 2 <= most_checked_pairs ? d : ceil_div(most_checked_pairs, d);
  for (Index i = 0; i < d; ++i) {
    for (Index j = i + 1; j < std::min(d, i + 1 + reach); ++j) {
      list.set_variables(i, j);
      list.add("correlation",
               correlation_of_sums(products(j, i), squares(i, j), squares(j, i), counts(i, j)),
               for_correlations);
    }
  }
}

void add_series_statistics(const RecordShape& shape, Matrix& columns, StatisticList& list,
                           const Workers& workers) {
  for (Index j = 0; j < columns.cols(); ++j) {
    workers.poll();
    const std::vector<int>& rows = shape.columns[j].rows;
    if (rows.empty()) {
      columns.col(j).setZero();
      continue;
    }
    ColumnStatistics column(shape, j, &columns(0, j), list);
    column.add_all();
    if (columns.cols() == 1) return;
    columns.col(j).setZero();
    for (Index k = 0; const int row : rows) columns(row, j) = column.anomalies()[k++];
  }
  add_pair_correlations(shape, columns, list, workers);
}

}  // namespace

std::vector<Statistic> SeriesStatistics::of_record(const Eigen::Ref<const RowMatrix>& record,
                                                   const Workers& workers) {
  std::vector<Statistic> described;
  StatisticList list(&described);
  columns_ = record;
  add_series_statistics(*shape_, columns_, list, workers);
  return described;
}

std::vector<double> SeriesStatistics::of_path(const RowMatrix& path, const Workers& workers) {
  const Index rows = std::ssize(shape_->step_of);
  columns_.resize(rows, path.cols());
  // In blocks of rows, as a transposing copy is fast only within the cache.
  for (Index first = 0; first < rows; first += 64) {
    const Index end = std::min(first + 64, rows);
    for (Index j = 0; j < path.cols(); ++j) {
      for (Index row = first; row < end; ++row) columns_(row, j) = path(shape_->step_of[row], j);
    }
  }
  StatisticList list(nullptr);
  add_series_statistics(*shape_, columns_, list, workers);
  return list.take_values();
}

}  // namespace variates::detail
