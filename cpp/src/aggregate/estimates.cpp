// The estimates of an Aggregate, and the reasons to doubt their standard errors.
#include <algorithm>
#include <cmath>

#include "aggregate/quantile_error.hpp"
#include "aggregate/rare_values.hpp"
#include "aggregate/run.hpp"
#include "core/checks.hpp"

namespace variates::detail {
namespace {

// With fewer rows in a tail than this, intervals cover the truth in under 90% of runs.
constexpr double least_tail_rows = 9.5;

// A tail's index may be off by 0.005.
constexpr double index_without_mean = 1.005;
constexpr double index_without_variance = 2.005;

// `probability` is that of exceeding the place that is asked about.
std::string more_rows_advice(const AggregateRun& run, double probability) {
  if (run.tail) {
    const bool is_aimed_there = std::abs(std::log(probability / (1 - *run.tail))) < 1;
    return is_aimed_there ? "Draw more rows."
                          : "Draw more rows, or set tail nearer to what you ask for.";
  }
  return probability < 0.5 && run.book.rows->drivers().normals > 0 ? "Draw more rows, or pass tail."
                                                                   : "Draw more rows.";
}

// `count` rows lie beyond `place`, and are worth `worth` rows of equal weight.
std::string few_rows_warning(const AggregateRun& run, const std::string& place, Index count,
                             double worth, double probability) {
  const auto rows = static_cast<double>(count);
  const std::string end =
      text(", so stderr can't be trusted. ", more_rows_advice(run, probability));
  if (run.tail && rows >= 2 * least_tail_rows &&
      worth < std::clamp(rows / 100, least_tail_rows, 25.0)) {
    return text("A few weights dominate the ", count, " rows beyond ", place, ": they are worth ",
                significant(worth, 2), " equal ones", end);
  }
  if (worth >= least_tail_rows) return {};
  return text("Only ", std::min<Index>(count, std::llround(worth)), " of ", run.size,
              " rows lie beyond ", place, end);
}

std::string cut_warning(const AggregateRun& run, const RankedTotals& totals, const TailCut& cut) {
  const bool is_upper = cut.probability <= 0.5;
  const auto [first, last] = cut.ties;
  const double bound = is_upper ? run.shape.highest : run.shape.lowest;
  const bool is_at_bound = std::abs(cut.quantile - bound) <= run.shape.rounding(cut.quantile);
  if (is_at_bound && static_cast<double>(last - first) >= least_tail_rows) return {};
  if (is_exact_hedge(run, totals)) return {};
  const double share = is_upper ? cut.tie_share : 1 - cut.tie_share;
  const Index count = (is_upper ? totals.size() - last : first) +
                      std::llround(share * static_cast<double>(last - first));
  return few_rows_warning(run, text("the quantile at p = ", 1 - cut.probability), count,
                          rows_beside(totals, cut), cut.probability);
}

// `distance` is how far from the median the estimate's own rows begin.
void judge_heavy_tail(TotalEstimate& estimate, const AggregateRun& run, const HeaviestTail& tail,
                      double distance, std::string_view what) {
  const bool is_power = tail.index <= index_without_variance;
  if (!is_power && !(tail.slow_reach > distance)) return;
  const Names names(run.model.names(), run.model.size());
  const std::string start =
      text("Variable ", names[is_power ? tail.variable : tail.slow_variable], " has a tail ",
           is_power ? "like x^-" + significant(tail.index, 3) : "that is very heavy");
  if (tail.index <= index_without_mean) {
    estimate.standard_error = HUGE_VAL;
    estimate.warning = text(start, ", so the total has no finite ", what,
                            ", and this value is only the sample's. Use quantiles.");
  } else {
    estimate.warning =
        text(start, ", so the ", what, "'s stderr can't be trusted, and the value is ",
             "too near the median in most runs. Use quantiles, or cap the variable.");
  }
}

std::string missed_values_warning(const AggregateRun& run, const RankedTotals& totals,
                                  const TailCut& cut, double standard_error) {
  const std::optional<MissedValues> missed = missed_values(run, totals, cut, standard_error);
  if (!missed) return {};
  const Names names(run.model.names(), run.model.size());
  return text("Rare values, above all of variable ", names[missed->variable], ", would add about ",
              significant(missed->shortfall, 2), " to the shortfall, but almost none were drawn. ",
              "So it is likely too low, and stderr can't be trusted. ",
              more_rows_advice(run, cut.probability));
}

TailCut checked_cut(const RankedTotals& totals, const TotalShape& shape, double p) {
  check_total_probability(p);
  return totals.cut(1 - p, shape);
}

}  // namespace
}  // namespace variates::detail

namespace variates {

Aggregate::Aggregate(const AggregatePlan& plan, Matrix drawn, const Execution& execution)
    : plan_(plan) {
  const detail::AggregateRun& run = plan.run();
  if (drawn.rows() != run.size || drawn.cols() != (run.tail ? 2 : 1) || drawn.hasNaN()) {
    detail::refuse("These are not the totals of the plan's ", run.size, " rows.");
  }
  ranked_ =
      std::make_shared<const detail::RankedTotals>(std::move(drawn), detail::Workers(execution));
}

const Matrix& Aggregate::drawn() const { return ranked_->drawn(); }
Eigen::Map<const Vector> Aggregate::totals() const { return {drawn().data(), ranked_->size()}; }
double Aggregate::effective_size() const { return 1 / ranked_->squares({0, ranked_->size()}); }

Index Aggregate::pilot_size() const {
  const std::optional<AggregateTuning>& tuning = plan_.tuning();
  return tuning ? tuning->pilot_rows : 0;
}

Vector Aggregate::weights() const {
  Vector weights(ranked_->size());
  for (Index i = 0; i < weights.size(); ++i) weights[i] = ranked_->weight_of_row(i);
  return weights;
}

TotalEstimate Aggregate::mean() const {
  using namespace detail;
  const AggregateRun& run = plan_.run();
  const double median = ranked_->total(ranked_->rank_at(0.5));
  const WeightedSums sums = ranked_->excess({0, run.size}, median);
  TotalEstimate estimate{median + sums.plain, ranked_->standard_error(sums)};
  const auto [first, last] = ranked_->ties(median, run.shape);
  const Index others = run.size - (last - first);
  if (run.shape.highest - run.shape.lowest > run.shape.rounding(median) &&
      !is_exact_hedge(run, *ranked_)) {
    estimate.warning = few_rows_warning(run, "the median, on either side", others,
                                        static_cast<double>(others), 0.5);
  }
  const HeaviestTail& upper = run.shape.upper;
  const HeaviestTail& lower = run.shape.lower;
  const bool is_upper =
      std::pair(-upper.index, upper.slow_reach) > std::pair(-lower.index, lower.slow_reach);
  const double span = ranked_->total(run.size - 1) - ranked_->total(0);
  judge_heavy_tail(estimate, run, is_upper ? upper : lower, span, "mean");
  return estimate;
}

TotalEstimate Aggregate::sf(double level) const {
  using namespace detail;
  if (std::isnan(level)) refuse("level = nan must be a number.");
  const AggregateRun& run = plan_.run();
  const Index start = ranked_->ties(level, run.shape).last;
  const double mass = start == 0 ? 1 : std::min(ranked_->mass({start, run.size}), 1.0);
  const double squares = ranked_->squares({start, run.size});
  TotalEstimate estimate{mass, ranked_->standard_error({mass, squares, squares})};
  const double reach = level + (std::isfinite(level) ? run.shape.rounding(level) : 0);
  if (reach >= run.shape.highest || reach < run.shape.lowest || is_exact_hedge(run, *ranked_)) {
    return estimate;
  }
  const bool is_upper = mass <= 0.5;
  const TotalRanks side = is_upper ? TotalRanks{start, run.size} : TotalRanks{0, start};
  const double worth =
      ranked_->squares(side) > 0 ? std::pow(ranked_->mass(side), 2) / ranked_->squares(side) : 0;
  estimate.warning =
      few_rows_warning(run, text("the level ", level), side.last - side.first, worth, mass);
  return estimate;
}

TotalEstimate Aggregate::quantile(double p) const {
  using namespace detail;
  const AggregateRun& run = plan_.run();
  const TailCut cut = checked_cut(*ranked_, run.shape, p);
  return {cut.quantile, quantile_error(*ranked_, cut, run.shape), cut_warning(run, *ranked_, cut)};
}

// The shortfall is the least of q + E (total - q)⁺ / (1 - p), so the error of q does not count.
TotalEstimate Aggregate::shortfall(double p) const {
  using namespace detail;
  const AggregateRun& run = plan_.run();
  const TailCut cut = checked_cut(*ranked_, run.shape, p);
  const WeightedSums sums = ranked_->excess({cut.ties.last, run.size}, cut.quantile);
  const double tied = cut.tie_share * ranked_->excess(cut.ties, cut.quantile).plain;
  // The excess is skewed, so a run that falls short also finds too small an error. By Edgeworth's
  // expansion, this widening restores 95% for an exponential excess.
  const double worth = sums.square > 0 ? sums.plain * sums.plain / sums.square : 0;
  const double widening = 1 + 2.5 / std::max(worth, 1.0);
  TotalEstimate estimate{cut.quantile + (sums.plain + tied) / cut.probability,
                         widening * ranked_->standard_error(sums) / cut.probability +
                             run.shape.rounding(cut.quantile)};
  if (p >= 0.5) estimate.warning = cut_warning(run, *ranked_, cut);
  const Index beyond = run.size - cut.ties.last;
  const bool may_exceed = cut.quantile + run.shape.rounding(cut.quantile) < run.shape.highest;
  if (estimate.warning.empty() && may_exceed && beyond < 5 && !is_exact_hedge(run, *ranked_)) {
    estimate.warning = few_rows_warning(run, text("the quantile at p = ", p), beyond,
                                        static_cast<double>(beyond), cut.probability);
  }
  if (estimate.warning.empty() && run.tail && beyond >= 100 && worth < 5) {
    estimate.warning =
        few_rows_warning(run, text("the quantile at p = ", p), beyond, worth, cut.probability);
  }
  const double median = ranked_->total(ranked_->rank_at(0.5));
  judge_heavy_tail(estimate, run, run.shape.upper, std::abs(cut.quantile - median), "shortfall");
  if (estimate.warning.empty()) {
    estimate.warning = missed_values_warning(run, *ranked_, cut, estimate.standard_error);
  }
  return estimate;
}

}  // namespace variates
