#include "marginals/tail_range.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>
#include <limits>
#include <numbers>

#include "core/checks.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// Knots stand at the tail probabilities 2^-depth, for which 1 - p is exact down to depth 53.
constexpr std::array<double, 6> usual_depths{4, 10, 19, 34, 52, 64};
constexpr double far_depth = 19;
constexpr double usual_reach = 34;
constexpr double last_exact_depth = 52;
constexpr double rare_event_depth = 100;

std::string probability_at(double score) {
  return text(score > 0 ? "1 - " : "", significant(normal_cdf(-std::abs(score)), 6));
}

// The knots on one side of the median, from the inside out.
class Tail {
 public:
  Tail(const ScoreFunction& function, double side, double median, bool trusted)
      : function_(function), side_(side), median_(median), trusted_(trusted) {}

  /// Takes the next knot if the function behaves there; if not, the tail ends.
  void add(double depth, double value, bool required) {
    if (ended_) return;
    if (behaves(depth, value)) {
      push(depth, value);
      return;
    }
    ended_ = true;
    if (required && (depth <= far_depth || values.empty())) {
      refuse_knot(side_ * score_at(depth), value);
    }
    // As much as can be had of the stretch up to the failure.
    while (depth <= last_exact_depth && depth - depths_.back() > 1) {
      const double middle = std::round((depths_.back() + depth) / 2);
      const double there = function_(std::array{side_ * score_at(middle)})[0];
      if (behaves(middle, there)) {
        push(middle, there);
      } else {
        depth = middle;
      }
    }
  }

  [[nodiscard]] double depth() const { return depths_.back(); }

  /// Adds knots until the tail no longer adds to the variance, or plainly never will stop.
  void follow(double spread) {
    while (!ended_ && depths_.back() >= usual_depths.back() && depths_.back() < deepest) {
      const double share = log_variance_share(values.size() - 1, spread);
      if (share < negligible_share || share > 200) return;
      const double depth = std::min(std::round(1.4 * depths_.back()), deepest);
      add(depth, function_(std::array{side_ * score_at(depth)})[0], false);
    }
  }

  /// Judges the variance. Where that is finite, but the function gives out before the variance
  /// does, the outer knots are replaced by those of the tail's trend.
  void complete(double spread, double required, const TableOptions& options) {
    variance = variance_by_knots(spread);
    const std::size_t last = values.size() - 1;
    const auto is_slight = [&](std::size_t knot) {
      return log_variance_share(knot, spread) < slight_share;
    };
    // A function that has run out of digits stands still, and so only seems to die away.
    const std::size_t level = first_knot_above(0.99);
    if (level == 0 || (is_slight(level) && is_slight(level - 1))) return;
    // One that levels off within the usual reach of a table belongs to a bounded law.
    const bool levels_off = level < last && depths_[level] <= std::max(required, usual_reach);
    if (variance == Variance::finite && levels_off) return;
    const auto find_limit = [&] {
      return options.support ? limit_of(options.support()) : HUGE_VAL;
    };
    // Blurred quantiles do no harm so near the end of the support, and show how the tail meets it.
    if (depth() == believed_depth && !is_slight(last) &&
        2 * std::abs(values[last] - median_) > find_limit()) {
      add(last_exact_depth, function_(std::array{side_ * score_at(last_exact_depth)})[0], false);
    }
    const std::vector<TailPoint> points = points_for_trend();
    const bool stands_still =
        points.size() > 1 && !(points.end()[-2].distance < points.back().distance);
    if (is_slight(last) && !stands_still) return;

    const std::optional<TailTrend> found = TailTrend::through(points, required, find_limit());
    if (found && found->proves_a_variance()) variance = Variance::finite;
    if (!found && stands_still && had_a_variance(points)) variance = Variance::finite;
    if (variance != Variance::finite) return;
    if (const std::optional<TailError> beyond = found ? found->variance() : std::nullopt) {
      error = *beyond;
      continue_by(*found, spread);
    } else {
      error.misjudged =
          stands_still && !options.noisy ? 0 : error_without_trend(points, options.noisy);
    }
  }

  std::vector<double> scores;
  std::vector<double> values;
  Variance variance = Variance::finite;
  std::optional<TailTrend> trend;
  std::optional<Piece> lump;
  TailError error;

 private:
  static constexpr double negligible_share = -28;
  static constexpr double slight_share = -14;

  [[nodiscard]] std::vector<TailPoint> points_for_trend() const {
    const std::vector<double> depths = TailTrend::depths_up_to(depth());
    std::vector<double> places(depths.size());
    std::ranges::transform(depths, places.begin(), [&](double at) { return side_ * score_at(at); });
    std::vector<TailPoint> points;
    for (const double value : function_(places)) {
      points.push_back({depths[points.size()], side_ * (value - median_)});
    }
    return points;
  }

  // With no trend to go by, a tail is taken to have up to the weight of an index of 2.1. A noisy
  // one may stand still for want of digits, and may have up to twice the weight of its inner slope.
  static double error_without_trend(std::span<const TailPoint> points, bool noisy) {
    TailPoint end = points.back();
    double weight = 4.5 * 4.5;
    if (noisy && points.size() > 5 && std::isfinite(end.distance)) {
      end = *std::ranges::find(points, end.distance, &TailPoint::distance);
      const double slope =
          std::log2(points[5].distance / points[3].distance) / (points[5].depth - points[3].depth);
      weight = std::max(weight, 2 / std::max(1 - 2 * slope, 1e-3));
    }
    return std::sqrt(weight) * end.distance * std::exp2(-end.depth / 2);
  }

  // Whether the trend of a tail, before it came to stand still, was one with a variance.
  static bool had_a_variance(std::span<const TailPoint> points) {
    const auto still = std::ranges::find(points, points.back().distance, &TailPoint::distance);
    const std::optional<TailTrend> before =
        TailTrend::through({points.begin(), still}, 0, HUGE_VAL);
    return before && before->proves_a_variance();
  }

  // The first whose distance from the median is that share of the last one's.
  [[nodiscard]] std::size_t first_knot_above(double share) const {
    const double least = share * std::abs(values.back() - median_);
    const auto is_above = [&](double x) { return std::abs(x - median_) >= least; };
    return std::ranges::find_if(values, is_above) - values.begin();
  }

  // The distance at which the support ends. An end that the knots have passed is not believed.
  [[nodiscard]] double limit_of(std::pair<double, double> support) const {
    const double limit = side_ * ((side_ > 0 ? support.second : support.first) - median_);
    return limit >= (1 - 1e-9) * std::abs(values.back() - median_) ? limit : HUGE_VAL;
  }

  void continue_by(const TailTrend& found, double spread) {
    trend = found;
    const auto push_trend = [&](double at) { push(at, median_ + side_ * found.distance_at(at)); };
    while (!depths_.empty() && depth() >= found.seam().depth) {
      for (std::vector<double>* const list : {&depths_, &scores, &values}) list->pop_back();
    }
    push_trend(found.seam().depth);
    while (depth() < deepest) {
      if (depth() >= rare_event_depth &&
          log_variance_share(values.size() - 1, spread) < negligible_share) {
        return;
      }
      const double next = std::min(std::round(1.4 * depth()), deepest);
      if (!(found.distance_at(next) < 1e300)) break;
      push_trend(next);
    }
    const double distance = found.root_mean_square_beyond(depth());
    const double root_variance = distance * std::exp2(-depth() / 2);
    if (!std::isfinite(distance)) {
      error.misjudged = HUGE_VAL;
      return;
    }
    const double value = median_ + side_ * distance;
    const double outer = scores.back() + side_ * 0.125;
    lump = {std::min(scores.back(), outer), std::max(scores.back(), outer), value, value};
    error.lumped = root_variance;
    // A lump that overflow has brought inwards can meet the other variable's ordinary tail.
    if (depth() < deepest) error.misjudged = std::hypot(error.misjudged, root_variance);
  }

  [[nodiscard]] Variance variance_by_knots(double spread) const {
    if (values.size() < 2 || !(spread > 0)) return Variance::finite;
    const std::size_t last = last_sound_knot(spread);
    // Knots that stand close together show noise rather than a trend.
    std::size_t before = last - 1;
    while (before > 0 && depths_[last] - depths_[before] < 4) --before;
    const double outer = log_variance_share(last, spread);
    if (outer < slight_share || outer < log_variance_share(before, spread) - 0.01) {
      return Variance::finite;
    }
    return is_like_lognormal(last) ? Variance::out_of_reach : Variance::infinite;
  }

  void push(double depth, double value) {
    depths_.push_back(depth);
    scores.push_back(side_ * score_at(depth));
    values.push_back(value);
  }

  [[nodiscard]] bool behaves(double depth, double value) const {
    const double inner = values.empty() ? median_ : values.back();
    const double rounding = 1e-13 * std::max(std::abs(inner), std::abs(inner - median_));
    if (!std::isfinite(value) || side_ * (value - inner) < -rounding) return false;
    if (trusted_ || values.size() < 2 || depths_.back() < 30) return true;
    // Once a tail has been dying away for this long, a sudden leap is a failed root finder.
    const double share = log_variance_share(values.size() - 1, 1);
    return !(share < log_variance_share(values.size() - 2, 1) - 0.5 &&
             2 * std::log(std::abs(value - median_)) - depth * std::numbers::ln2 > share);
  }

  // A formula that runs out of digits stops growing, as tan(π (p - 1/2)) does at 1.6e16, and is
  // bent well before that. Gives the last knot that shows the law's own trend.
  [[nodiscard]] std::size_t last_sound_knot(double spread) const {
    const std::size_t end = values.size() - 1;
    const double most = std::abs(values[end] - median_);
    const std::size_t level = first_knot_above(0.99);
    const std::size_t bent = first_knot_above(1e-3);
    if (trusted_ || depths_[level] < last_exact_depth || bent < 2 ||
        log_variance_share(bent - 1, spread) < slight_share) {
      return end;
    }
    const auto just_before = [&] {
      return function_(std::array{side_ * score_at(depth() - 1)})[0];
    };
    return level < end || std::abs(just_before() - median_) >= 0.99 * most ? bent - 1 : end;
  }

  // Against the score, the logarithm of a lognormal tail is a line, and that of a power a parabola.
  [[nodiscard]] bool is_like_lognormal(std::size_t last) const {
    const auto well_before = [&](std::size_t knot) {
      const double depth = 0.72 * depths_[knot];
      while (knot > 0 && depths_[knot] > depth) --knot;
      return knot;
    };
    const auto slope = [&](std::size_t from, std::size_t to) {
      return (std::log(std::abs(values[to] - median_)) -
              std::log(std::abs(values[from] - median_))) /
             std::abs(scores[to] - scores[from]);
    };
    const std::size_t middle = well_before(last);
    return middle > 0 && slope(middle, last) < 1.05 * slope(well_before(middle), middle);
  }

  [[noreturn]] void refuse_knot(double score, double value) const {
    const double inner_score = scores.empty() ? 0 : scores.back();
    const double inner = values.empty() ? median_ : values.back();
    if (!std::isfinite(value)) function_.refuse_value(score, value);
    if (side_ > 0) function_.refuse_decrease(inner_score, inner, score, value);
    function_.refuse_decrease(score, value, inner_score, inner);
  }

  // log of p (x - median)^2 / spread^2, which falls without end if the variance is finite.
  [[nodiscard]] double log_variance_share(std::size_t knot, double spread) const {
    if (!(spread > 0)) return -std::numeric_limits<double>::infinity();
    return 2 * (std::log(std::abs(values[knot] - median_)) - std::log(spread)) -
           depths_[knot] * std::numbers::ln2;
  }

  const ScoreFunction& function_;
  double side_;
  double median_;
  bool trusted_;
  bool ended_ = false;
  std::vector<double> depths_;
};

std::vector<double> first_depths(double required, double last_of_ppf, const TableOptions& options) {
  std::vector<double> depths{required};
  for (const double usual : usual_depths) {
    const double depth = usual == last_exact_depth ? last_of_ppf : usual;
    if (depth < required - 1 ||
        ((options.follow_tails || options.far_tails) && depth > required + 1)) {
      depths.push_back(depth);
    }
  }
  if (options.far_tails) depths.push_back(rare_event_depth);
  std::ranges::sort(depths);
  return depths;
}

}  // namespace

std::vector<double> ScoreFunction::operator()(std::span<const double> scores) const {
  std::vector<double> values(scores.size());
  for (const bool upper : {false, true}) {
    const auto belongs = [&](double score) { return upper == (isf && score > 0); };
    std::vector<double> probabilities;
    for (const double score : scores) {
      if (!belongs(score)) continue;
      const double tail = normal_cdf(-std::abs(score));
      probabilities.push_back(score > 0 && !upper ? 1 - tail : tail);
    }
    if (probabilities.empty()) continue;
    std::vector<double> quantiles(probabilities.size());
    (upper ? isf : ppf)(probabilities, quantiles);
    for (std::size_t i = 0, next = 0; i < scores.size(); ++i) {
      if (belongs(scores[i])) values[i] = quantiles[next++];
    }
  }
  return values;
}

void ScoreFunction::refuse_value(double score, double value) const {
  refuse(name, " has the quantile ", value, " at probability ", probability_at(score),
         ". Check the distribution's parameters: every quantile must be a finite number.");
}

void ScoreFunction::refuse_decrease(double score, double value, double later_score,
                                    double later_value) const {
  refuse(name, " has quantiles that fall from ", value, " at probability ", probability_at(score),
         " to ", later_value, " at ", probability_at(later_score),
         ". Pass a quantile function (an inverse CDF), which never decreases.");
}

std::vector<double> TailRange::values_at(std::span<const double> scores,
                                         const ScoreFunction& function) const {
  const auto seam = [&](int side) {
    const std::optional<TailTrend>& trend = trends.at(side);
    return trend ? score_at(trend->seam().depth) : HUGE_VAL;
  };
  const auto is_own = [from = -seam(0), to = seam(1)](double z) { return from <= z && z <= to; };
  std::vector<double> inner;
  std::ranges::copy_if(scores, std::back_inserter(inner), is_own);
  inner = function(inner);
  std::vector<double> all;
  for (auto next = inner.begin(); const double z : scores) {
    const std::optional<TailTrend>& trend = trends.at(z > 0 ? 1 : 0);
    if (trend && !is_own(z)) {
      const double depth = -std::log2(normal_cdf(-std::abs(z)));
      all.push_back(median + std::copysign(trend->distance_at(depth), z));
    } else {
      all.push_back(*next++);
    }
  }
  return all;
}

bool is_far(double score) { return std::abs(score) > score_at(far_depth); }

TailRange find_tail_range(const ScoreFunction& function, const TableOptions& options) {
  check_between("smallest_probability", options.smallest_probability, 1e-15, 0.5);
  // Strictly beyond that probability, as the score of a knot may be read from the outer piece.
  const double required = std::floor(-std::log2(options.smallest_probability)) + 1;
  // A root of F(x) = 1 - p is blurred by the rounding of F, long before 1 - p itself is rounded.
  const bool is_blurred = options.noisy && !function.isf && required < believed_depth - 1;
  const double last_of_ppf = is_blurred ? believed_depth : last_exact_depth;
  const std::vector<double> depths = first_depths(required, last_of_ppf, options);
  const auto can_reach = [&](double side, double depth) {
    return side < 0 || function.isf || depth <= last_of_ppf;
  };

  std::vector<double> scores{0};
  for (const double depth : depths) {
    for (const double side : {-1, 1}) {
      if (can_reach(side, depth)) scores.push_back(side * score_at(depth));
    }
  }
  const std::vector<double> values = function(scores);
  const double median = values[0];
  if (!std::isfinite(median)) function.refuse_value(0, median);

  Tail lower(function, -1, median, options.trust_tails);
  Tail upper(function, 1, median, options.trust_tails);
  std::size_t next = 1;
  for (const double depth : depths) {
    lower.add(depth, values[next++], depth <= required);
    if (can_reach(1, depth)) upper.add(depth, values[next++], depth <= required);
  }

  // A rough standard deviation: the largest that the inner knots vouch for.
  double spread = 0;
  for (std::size_t k = 0; k < depths.size() && depths[k] <= std::min(required, far_depth); ++k) {
    spread = std::max(spread, (upper.values[k] - lower.values[k]) * std::exp2(-depths[k] / 2));
  }
  const double reached = std::min(lower.depth(), upper.depth());
  for (Tail* const tail : {&lower, &upper}) {
    if (!options.follow_tails) break;
    tail->follow(spread);
    tail->complete(spread, required, options);
  }

  const auto join = [](const std::vector<double>& below, double middle,
                       const std::vector<double>& above) {
    std::vector<double> all(below.rbegin(), below.rend());
    all.push_back(middle);
    all.insert(all.end(), above.begin(), above.end());
    return all;
  };
  const bool upper_decides =
      lower.variance == Variance::finite || upper.variance == Variance::infinite;
  std::vector<Piece> lumps;
  for (const std::optional<Piece>& lump : {lower.lump, upper.lump}) {
    if (lump) lumps.push_back(*lump);
  }
  return {.knots = join(lower.scores, 0, upper.scores),
          .values = join(lower.values, median, upper.values),
          .required = score_at(required),
          .left_out = reached < required ? std::exp2(-reached) : 0,
          .variance = upper_decides ? upper.variance : lower.variance,
          .trends = {lower.trend, upper.trend},
          .median = median,
          .lumps = std::move(lumps),
          .tail_error = {std::hypot(lower.error.misjudged, upper.error.misjudged),
                         std::hypot(lower.error.lumped, upper.error.lumped),
                         std::hypot(lower.error.extrapolated, upper.error.extrapolated)}};
}

}  // namespace variates::detail
