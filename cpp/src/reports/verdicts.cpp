// A record that the model made is just one more synthetic record. So each synthetic record is
// judged against the others as the real one is, and its worst distance over all rows is noted. The
// real record is far outside only where it is farther than the worst of those. That happens by
// chance once in records + 1 times, whatever the number of rows, their dependence and their laws.
//
// The distances only decide the power. They are put on a common scale, about that of a normal
// deviate, so that no skewed row sets the limit for all. Rows with few distinct values have no such
// scale, and a very skewed row's scale hides even a gross miss. So those two kinds of miss have
// limits of their own, as do the prime and the light-tailed rows. Each limit adds a little to the
// chance.
#include "reports/verdicts.hpp"

#include <array>
#include <cmath>
#include <numeric>
#include <optional>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// No limit is lower. It is also the greatest distance of a difference that is too small to matter.
constexpr double least_far_distance = 4;

// Each limit is the worst distance of one in so many synthetic records.
constexpr Index records_per_false_alarm = 200;

// A side of the median with fewer distinct values is coarse.
constexpr Index fewest_distinct_values = 6;

constexpr double least_prime_distance = 3.2;

// A gross miss is at least so many times the whole range of the synthetic values.
constexpr double least_gross_ranges = 6;

// The same for a light-tailed row. It is over 6 standard deviations among 200 records.
constexpr double least_light_ranges = 1.2;

double fisher_scale(double r) { return std::atanh(0.9999 * std::clamp(r, -1.0, 1.0)); }

double quantile_of_sorted(std::span<const double> sorted, double probability) {
  const double place = probability * static_cast<double>(sorted.size() - 1);
  const auto below = static_cast<std::size_t>(place);
  const double next = sorted[std::min(below + 1, sorted.size() - 1)];
  return std::lerp(sorted[below], next, place - static_cast<double>(below));
}

// The mean of the highest `share` of a standard normal law.
double normal_tail_mean(double share) { return normal_pdf(normal_quantile(share)) / share; }

// Measures distances from the median of a sample. It takes logarithms or Fisher's z, then takes the
// skewness that is left out of the longer side, and then scales each side by its own tail.
class DistanceScale {
 public:
  DistanceScale(std::span<const double> sorted, const Criterion& criterion)
      : range_(criterion.range), median_(quantile_of_sorted(sorted, 0.5)) {
    const double size =
        range_ == StatisticRange::correlation ? 1 - median_ * median_ : std::abs(median_);
    negligible_ = criterion.absolute + criterion.relative * size;
    if (range_ == StatisticRange::nonnegative && median_ <= 0) range_ = StatisticRange::real;
    std::vector<double> offsets(sorted.size());
    std::ranges::transform(sorted, offsets.begin(), [&](double x) { return offset(x); });
    fit_skewness(offsets);
    for (double& each : offsets) each = unskewed(each);
    above_ = unit_of_side(offsets, 1);
    std::ranges::reverse(offsets);
    below_ = unit_of_side(offsets, -1);
  }

  [[nodiscard]] double distance(double x) const {
    return x == median_ ? 0 : unskewed(offset(x)) / (x > median_ ? above_ : below_);
  }

  /// The size of the distance, but 0 for a difference that is too small to matter.
  [[nodiscard]] double miss(double x) const {
    return std::abs(x - median_) <= negligible_ ? 0 : std::abs(distance(x));
  }

 private:
  [[nodiscard]] double offset(double x) const {
    if (range_ == StatisticRange::real) return x - median_;
    // The 0.05 keeps a value of 0 at a finite distance.
    if (range_ == StatisticRange::nonnegative) {
      return std::log((std::max(x, 0.0) / median_ + 0.05) / 1.05);
    }
    return fisher_scale(x) - fisher_scale(median_);
  }

  [[nodiscard]] double unskewed(double offset) const {
    return bend_ * offset > 0 ? std::log1p(bend_ * offset) / bend_ : offset;
  }

  // Fits the lognormal law a (exp(g Z) - 1) / g by L-moments. Its L-skewness is about tanh(g / 2).
  void fit_skewness(std::span<const double> sorted) {
    const auto n = static_cast<double>(sorted.size());
    double second = 0;
    double third = 0;
    for (double i = 0; const double x : sorted) {
      const double p = i / (n - 1);
      second += (2 * p - 1) * x / n;
      third += (6 * p * (i - 1) / (n - 2) - 6 * p + 1) * x / n;
      ++i;
    }
    if (!(second > 0) || third == 0) return;
    const double g = 2 * std::atanh(std::clamp(third / second, -0.9, 0.9));
    bend_ = std::erf(g / 2) * std::exp(g * g / 2) / second;
  }

  // `offsets` end with the farthest of the side whose direction is `sign`. The unit suits the
  // farthest tenth, unless the last three show a tail that is plainly heavier than a normal one.
  [[nodiscard]] double unit_of_side(std::span<const double> offsets, double sign) const {
    const auto unit_by = [&](std::size_t count) {
      const auto last = offsets.last(count);
      const auto size = static_cast<double>(count);
      return sign * std::accumulate(last.begin(), last.end(), 0.0) / size /
             normal_tail_mean(size / static_cast<double>(offsets.size()));
    };
    const double least = sign * unskewed(offset(median_ + sign * negligible_)) / least_far_distance;
    return std::max({unit_by(offsets.size() / 10 + 1), unit_by(3) / 1.1, least, 1e-300});
  }

  StatisticRange range_;
  double median_;
  double negligible_ = 0;
  double bend_ = 0;
  double above_ = 0;
  double below_ = 0;
};

// The miss of a record that is beyond all the others in a row. Otherwise its sizes are 0.
struct ExtremeMiss {
  enum Kind : std::uint8_t { fine, coarse, gross, prime, light, kinds };
  using Sizes = Eigen::Array<double, kinds, 1>;
  Sizes sizes = Sizes::Zero();
  Index record = 0;
};

struct RowMisses {
  ExtremeMiss real;
  std::array<ExtremeMiss, 2> synthetic;
};

ExtremeMiss miss_beyond(double x, std::span<const double> others, const Criterion& criterion) {
  if ((criterion.is_one_sided || x >= others.front()) && x <= others.back()) return {};
  const std::size_t half = others.size() / 2;
  const auto side = x > others.back() ? others.last(half) : others.first(half);
  Index distinct = 1;
  for (std::size_t k = 1; k < side.size(); ++k) {
    distinct += side[k] - side[k - 1] > 1e-9 * std::abs(side[k]) ? 1 : 0;
  }
  const bool is_coarse = distinct < fewest_distinct_values;
  const double size = DistanceScale(others, criterion).miss(x);
  ExtremeMiss miss;
  miss.sizes[is_coarse ? ExtremeMiss::coarse : ExtremeMiss::fine] = size;
  if (size > 0 && !is_coarse) {
    if (criterion.is_prime) {
      miss.sizes[ExtremeMiss::prime] = least_far_distance * size / least_prime_distance;
    }
    const double ranges = std::abs(x - others[half]) / (others.back() - others.front());
    miss.sizes[ExtremeMiss::gross] = least_far_distance * ranges / least_gross_ranges;
    if (criterion.is_light_tailed) {
      const double reach = fisher_scale(others.back()) - fisher_scale(others.front());
      const double offset = std::abs(fisher_scale(x) - fisher_scale(others[half]));
      miss.sizes[ExtremeMiss::light] = least_far_distance * offset / reach / least_light_ranges;
    }
  }
  return miss;
}

// Fills in the row's range and distance, and its verdict as far as the row alone tells.
std::optional<RowMisses> compare_row(Statistic& statistic, std::span<const double> values) {
  CheckRow& row = statistic.row;
  std::vector<double> sorted;
  std::ranges::copy_if(values, std::back_inserter(sorted),
                       [](double x) { return std::isfinite(x); });
  if (!std::isfinite(row.record) || 2 * sorted.size() < values.size()) return std::nullopt;
  std::ranges::sort(sorted);
  row.low = quantile_of_sorted(sorted, 0.025);
  row.median = quantile_of_sorted(sorted, 0.5);
  row.high = quantile_of_sorted(sorted, 0.975);
  row.distance = DistanceScale(sorted, statistic.criterion).distance(row.record);
  const double rounding = 1e-9 * (std::abs(row.median) + statistic.criterion.absolute);
  if (statistic.criterion.is_one_sided) row.low = 0;
  const bool is_within = row.record >= row.low - rounding && row.record <= row.high + rounding;
  row.verdict = is_within ? Verdict::within : Verdict::outside;

  const auto of_synthetic = [&](double x, std::span<const double> others) {
    ExtremeMiss miss = miss_beyond(x, others, statistic.criterion);
    miss.record = std::ranges::find(values, x) - values.begin();
    return miss;
  };
  const std::span<const double> all(sorted);
  return RowMisses{is_within ? ExtremeMiss{} : miss_beyond(row.record, all, statistic.criterion),
                   {of_synthetic(all.front(), all.subspan(1)),
                    of_synthetic(all.back(), all.first(all.size() - 1))}};
}

double limit_of_chance(const std::vector<std::optional<RowMisses>>& rows, Index records,
                       Index kind) {
  std::vector<double> worst(records, least_far_distance);
  for (const std::optional<RowMisses>& row : rows) {
    if (!row) continue;
    for (const ExtremeMiss& miss : row->synthetic) {
      worst[miss.record] = std::max(worst[miss.record], miss.sizes[kind]);
    }
  }
  std::ranges::sort(worst, std::greater());
  return worst[std::max<Index>(records / records_per_false_alarm - 1, 0)];
}

}  // namespace

void check_record_count(Index records) {
  check_between("records", static_cast<double>(records), 50, 1e5);
}

Workers team_for_records(const Workers& workers, Index records, Index statistics,
                         double bytes_each) {
  check_fits_in_memory(text("A check of ", statistics, " statistics with records = ", records),
                       bytes_each + 8 * static_cast<double>(statistics * records));
  return workers.at_most(static_cast<Index>(0x1p31 / bytes_each));
}

CheckReport judge_statistics(std::vector<Statistic> statistics, const Matrix& synthetic,
                             const Workers& workers) {
  std::vector<std::optional<RowMisses>> misses(statistics.size());
  workers.worth(200 * static_cast<double>(synthetic.size()))
      .run(synthetic.cols(), [&](Index k, int /*worker*/) {
        misses[k] = compare_row(statistics[k], std::span(&synthetic(0, k), synthetic.rows()));
      });
  CheckReport report{.rows = {}, .records = synthetic.rows()};
  ExtremeMiss::Sizes limits;
  for (Index kind = 0; kind < limits.size(); ++kind) {
    limits[kind] = limit_of_chance(misses, report.records, kind);
  }
  for (std::size_t k = 0; k < statistics.size(); ++k) {
    const std::optional<RowMisses>& own = misses[k];
    if (!own) continue;
    auto& [row, criterion] = statistics[k];
    if ((own->real.sizes > limits).any()) row.verdict = criterion.if_far;
    report.rows.push_back(std::move(row));
  }
  return report;
}

}  // namespace variates::detail
