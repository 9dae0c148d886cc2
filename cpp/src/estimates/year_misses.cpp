#include "estimates/year_misses.hpp"

#include <algorithm>

#include "core/checks.hpp"
#include "numerics/normal.hpp"
#include "series/drift_match.hpp"

namespace variates::detail {
namespace {

// The share by which the deviation of all the values may be off without a warning.
constexpr double tolerated_spread_miss = 0.15;

// A month's daily means are plainly off if they are further from the record's mean of that month
// than these many deviations of the month's values, and of the year's.
constexpr double tolerated_month_deviations = 2;
constexpr double tolerated_year_deviations = 0.3;

// A table's values, merged over 0.1 of a score.
class BinnedTable {
 public:
  BinnedTable(std::span<const double> ascending, double origin, double unit) {
    const auto n = static_cast<double>(ascending.size());
    std::size_t first = 0;
    for (int k = -40; first < ascending.size(); ++k) {
      const auto end = static_cast<std::size_t>(std::llround(n * normal_cdf(0.1 * k)));
      if (end == first) continue;
      const double share = static_cast<double>(end) / n;
      Bin bin{end == ascending.size() ? HUGE_VAL : normal_quantile(share), share, 0, 0};
      const auto count = static_cast<double>(end - first);
      for (; first < end; ++first) {
        const double x = (ascending[first] - origin) / unit;
        bin.mean += x / count;
        bin.square += x * x / count;
      }
      if (bin.square == 0 && !bins_.empty() && bins_.back().square == 0) bins_.pop_back();
      bins_.push_back(bin);
    }
  }

  /// The mean and the variance, once the score is shifted.
  [[nodiscard]] std::pair<double, double> moments(double shift) const {
    double mean = 0;
    double square = 0;
    for (double below = 0; const Bin& bin : bins_) {
      const double share =
          shift == 0 || bin.share == 1 ? bin.share : normal_cdf(bin.end_score - shift);
      mean += (share - below) * bin.mean;
      square += (share - below) * bin.square;
      below = share;
    }
    return {mean, std::max(square - mean * mean, 0.0)};
  }

 private:
  struct Bin {
    double end_score;
    double share;  // of the values up to its end
    double mean;
    double square;
  };

  std::vector<Bin> bins_;
};

}  // namespace

// The moments of the record and of the model over some days.
struct YearMisses::Totals {
  double count;
  double mean;
  double deviation;
  double drawn_mean;
  double drawn_deviation;
  double curve_distance;  // the root mean square of the model's daily means less `mean`
};

YearMisses::YearMisses(const Vector& column, const YearRows& rows)
    : rows_(rows),
      lowest_(column.minCoeff<Eigen::PropagateNumbers>()),
      range_(column.maxCoeff<Eigen::PropagateNumbers>() - lowest_),
      counts_(Matrix::Zero(rows.days(), rows.period())),
      sums_(counts_),
      squares_(counts_),
      drawn_means_(counts_),
      drawn_variances_(counts_) {
  if (range_ == 0) range_ = 1;
  for (Index row = 0; row < column.size(); ++row) {
    if (std::isnan(column[row])) continue;
    const double x = (column[row] - lowest_) / range_;
    const Index day = rows.day(row);
    const Index phase = rows.phase(row);
    counts_(day, phase) += 1;
    sums_(day, phase) += x;
    squares_(day, phase) += x * x;
  }
}

void YearMisses::set_season(Index season, std::span<const double> ascending,
                            const SeasonalDrift& drift) {
  const Index phase = season % rows_.period();
  const Index part = season / rows_.period();
  const BinnedTable table(ascending, ascending.front(), range_);
  for (Index day = rows_.start(part); day < rows_.start(part + 1); ++day) {
    const auto [mean, variance] =
        table.moments(drift.shift.size() > 0 ? drift.shift(day, phase) : 0);
    const double scale = drift.scale(day, phase);
    const double least = drift.origin + (drift.loc.size() > 0 ? drift.loc(day, phase) : 0) +
                         scale * (ascending.front() - drift.origin);
    drawn_means_(day, phase) = (least - lowest_) / range_ + scale * mean;
    drawn_variances_(day, phase) = scale * scale * variance;
  }
}

YearMisses::Totals YearMisses::totals(Index first_day, Index end_day) const {
  const auto of_days = [&](const Matrix& all) {
    return all.middleRows(first_day, end_day - first_day).array();
  };
  const double count = of_days(counts_).sum();
  const Eigen::ArrayXXd weights = of_days(counts_) / count;
  const Eigen::ArrayXXd means = of_days(drawn_means_);
  const double mean = of_days(sums_).sum() / count;
  const double drawn = (weights * means).sum();
  return {count,
          mean,
          std::sqrt(std::max(of_days(squares_).sum() / count - mean * mean, 0.0)),
          drawn,
          std::sqrt((weights * ((means - drawn).square() + of_days(drawn_variances_))).sum()),
          std::sqrt((weights * (means - mean).square()).sum())};
}

YearMisses::Ratios YearMisses::ratios(double origin) const {
  const Totals year = totals(0, rows_.days());
  const double start = (origin - lowest_) / range_;
  return {(year.drawn_mean - start) / (year.mean - start), year.drawn_deviation / year.deviation};
}

std::string YearMisses::plain_miss() const {
  const Totals year = totals(0, rows_.days());
  if (year.deviation == 0) return {};
  const std::vector<Index> starts =
      starts_of_parts(std::min<Index>(rows_.days(), 12), rows_.days());
  for (std::size_t k = 0; k + 1 < starts.size(); ++k) {
    // One dry month may be chance.
    const Totals month = totals(starts[k], starts[k + 1]);
    if (month.count >= (month.deviation > 0 ? 28 : 56) &&
        month.curve_distance > std::max(tolerated_month_deviations * month.deviation,
                                        tolerated_year_deviations * year.deviation)) {
      return text("changes faster than a smooth year can follow: in month ", k + 1,
                  " its standard deviation is ", significant(range_ * month.deviation, 3),
                  ", and the model's is ", significant(range_ * month.drawn_deviation, 3));
    }
  }
  const double ratio = year.drawn_deviation / year.deviation;
  if (year.count < 100 || std::abs(ratio - 1) <= tolerated_spread_miss) return {};
  return text("has ", significant(ratio, 2),
              " times the record's standard deviation in a smooth year, which spreads a few "
              "extreme values over the dates around them");
}

}  // namespace variates::detail
