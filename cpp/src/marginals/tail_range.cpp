#include "marginals/tail_range.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numbers>

#include "core/checks.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// Knots stand at the tail probabilities 2^-depth, for which 1 - p is exact down to depth 53.
constexpr std::array<double, 6> usual_depths{4, 10, 19, 34, 52, 64};
constexpr double deepest = 1000;

double score_at(double depth) { return -normal_quantile(std::exp2(-depth)); }

std::string probability_at(double score) {
  return text(score > 0 ? "1 - " : "", significant(normal_cdf(-std::abs(score)), 6));
}

// The knots on one side of the median, from the inside out.
class Tail {
 public:
  Tail(const ScoreFunction& function, double side, double median)
      : function_(function), side_(side), median_(median) {}

  /// Takes the next knot if the function behaves there; if not, the tail ends.
  void add(double depth, double value, bool required) {
    if (ended_) return;
    const double score = side_ * score_at(depth);
    const double inner_score = scores.empty() ? 0 : scores.back();
    const double inner = values.empty() ? median_ : values.back();
    const double rounding = 1e-13 * std::max(std::abs(inner), std::abs(inner - median_));
    if (!std::isfinite(value) || side_ * (value - inner) < -rounding) {
      ended_ = true;
      if (!required) return;
      if (!std::isfinite(value)) function_.refuse_value(score, value);
      if (side_ > 0) function_.refuse_decrease(inner_score, inner, score, value);
      function_.refuse_decrease(score, value, inner_score, inner);
    }
    depths_.push_back(depth);
    scores.push_back(score);
    values.push_back(value);
  }

  /// Adds knots until the tail no longer adds to the variance, or plainly never will stop.
  void follow(double spread) {
    while (!ended_ && depths_.back() >= usual_depths.back() && depths_.back() < deepest) {
      const double share = log_variance_share(values.size() - 1, spread);
      if (share < negligible_share || share > 200) return;
      const double depth = std::min(std::round(1.4 * depths_.back()), deepest);
      add(depth, function_(std::array{side_ * score_at(depth)})[0], false);
    }
  }

  [[nodiscard]] bool has_finite_variance(double spread) const {
    if (values.size() < 2 || !(spread > 0)) return true;
    const double outer = log_variance_share(values.size() - 1, spread);
    return outer < -14 || outer < log_variance_share(values.size() - 2, spread) - 0.01;
  }

  std::vector<double> scores;
  std::vector<double> values;

 private:
  static constexpr double negligible_share = -28;

  // log of p (x - median)^2 / spread^2, which falls without end if the variance is finite.
  [[nodiscard]] double log_variance_share(std::size_t knot, double spread) const {
    if (!(spread > 0)) return -std::numeric_limits<double>::infinity();
    return 2 * (std::log(std::abs(values[knot] - median_)) - std::log(spread)) -
           depths_[knot] * std::numbers::ln2;
  }

  const ScoreFunction& function_;
  double side_;
  double median_;
  bool ended_ = false;
  std::vector<double> depths_;
};

std::vector<double> first_depths(double required, bool follow_tails) {
  std::vector<double> depths{required};
  for (const double depth : usual_depths) {
    if (depth < required - 1 || (follow_tails && depth > required + 1)) depths.push_back(depth);
  }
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

TailRange find_tail_range(const ScoreFunction& function, const TableOptions& options) {
  check_between("smallest_probability", options.smallest_probability, 1e-15, 0.5);
  const double required = std::max(2.0, std::ceil(-std::log2(options.smallest_probability)));
  const std::vector<double> depths = first_depths(required, options.follow_tails);
  const auto can_reach = [&](double side, double depth) {
    return side < 0 || function.isf || depth <= 52;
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

  Tail lower(function, -1, median);
  Tail upper(function, 1, median);
  std::size_t next = 1;
  for (const double depth : depths) {
    lower.add(depth, values[next++], depth <= required);
    if (can_reach(1, depth)) upper.add(depth, values[next++], depth <= required);
  }

  // A rough standard deviation: the largest that the inner knots vouch for.
  double spread = 0;
  for (std::size_t k = 0; k < depths.size() && depths[k] <= std::min(required, 19.0); ++k) {
    spread = std::max(spread, (upper.values[k] - lower.values[k]) * std::exp2(-depths[k] / 2));
  }
  if (options.follow_tails) {
    lower.follow(spread);
    upper.follow(spread);
  }

  const auto join = [](const std::vector<double>& below, double middle,
                       const std::vector<double>& above) {
    std::vector<double> all(below.rbegin(), below.rend());
    all.push_back(middle);
    all.insert(all.end(), above.begin(), above.end());
    return all;
  };
  return {.knots = join(lower.scores, 0, upper.scores),
          .values = join(lower.values, median, upper.values),
          .required = score_at(required),
          .finite_variance = !options.follow_tails || (lower.has_finite_variance(spread) &&
                                                       upper.has_finite_variance(spread))};
}

}  // namespace variates::detail
