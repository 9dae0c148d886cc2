// A synthetic column's extremes are as many as the record's, so their counts test the copula alone.
#include "reports/table_statistics.hpp"

#include <numeric>

#include "core/simd.hpp"
#include "estimates/copula_fits/odd_pairs.hpp"

namespace variates::detail {
namespace {

constexpr Index most_compared_columns = 2000;
constexpr Index most_compared_pairs = 300;
constexpr Index most_prime_pairs = 3;
constexpr Index most_odd_pairs = 10;

constexpr Criterion for_rank_correlations{.range = for_correlations.range,
                                          .absolute = for_correlations.absolute,
                                          .relative = for_correlations.relative,
                                          .is_light_tailed = true};

// A difference in a count is too small to matter up to one row and this share.
constexpr double least_count_share = 0.15;

// From the rows that have both values.
double correlation_with_gaps(const double* x, const double* y, Index rows) {
  std::array<simd::Doubles, 6> sums{};
  for (Index i = 0; i < rows; i += simd::width) {
    const auto left = static_cast<std::size_t>(rows - i);
    const simd::Doubles a = simd::load_some({x + i, left});
    const simd::Doubles b = simd::load_some({y + i, left});
    const auto counts = (simd::abs(a + b) < HUGE_VAL) & (simd::iota() < static_cast<double>(left));
    const simd::Doubles u = counts ? a : simd::Doubles{};
    const simd::Doubles v = counts ? b : simd::Doubles{};
    sums[0] += counts ? simd::broadcast(1.0) : simd::Doubles{};
    sums[1] += u;
    sums[2] += v;
    sums[3] += u * u;
    sums[4] += v * v;
    sums[5] += u * v;
  }
  const auto sum = [&](std::size_t k) { return simd::sum(sums.at(k)); };
  const double count = sum(0);
  const auto squares = [&](std::size_t k) {
    const double centred = sum(k + 2) - sum(k) * sum(k) / count;
    return centred > 1e-10 * sum(k + 2) ? centred : 0;
  };
  return correlation_of_sums(sum(5) - sum(1) * sum(2) / count, squares(1), squares(2), count);
}

// The mean over all pairs of columns, from the rows' sums. The columns must be centred.
double mean_pair_correlation(const Matrix& ranks, std::span<const Index> columns) {
  Eigen::Array<double, Eigen::Dynamic, 3> sums = Eigen::ArrayXXd::Zero(ranks.rows(), 3);
  for (const Index j : columns) {
    double squares = 0;
    double count = 0;
    for (const double x : ranks.col(j)) {
      squares += std::isnan(x) ? 0 : x * x;
      count += std::isnan(x) ? 0 : 1;
    }
    const double scale = squares > 0 ? std::sqrt(count / squares) : 0;
    for (Index i = 0; i < ranks.rows(); ++i) {
      const double x = scale * ranks(i, j);
      if (std::isnan(x)) continue;
      sums(i, 0) += x;
      sums(i, 1) += x * x;
      sums(i, 2) += 1;
    }
  }
  return (sums.col(0).square() - sums.col(1)).sum() / (sums.col(2) * (sums.col(2) - 1)).sum();
}

}  // namespace

TableStatistics::TableStatistics(const ObservedColumns& record, bool with_pearson,
                                 const Workers& workers)
    : with_pearson_(with_pearson), levels_(extreme_levels(record.rows())) {
  for (const ExtremeLevel& level : levels_) quantiles_.push_back(level.quantile());
  const Index count = std::min(record.cols(), most_compared_columns);
  record_.resize(record.rows(), count);
  for (Index j = 0; j < count; ++j) {
    positions_.push_back(j * record.cols() / count);
    record_.col(j) = record.col(positions_.back());
  }
  const TableRanks ranked = ranked_columns(record_, workers);
  varying_ = varying_columns(ranked);
  choose_pairs(ranked, workers);
  for (Index j = 0; j < count; ++j) {
    workers.poll();
    Column& column = columns_.emplace_back();
    column.extremes = ExtremeMarks(ranked[j], levels_);
    Eigen::ArrayXd values(ranked[j].present());
    if (values.size() == 0) continue;
    std::ranges::copy_if(record_.col(j), values.begin(), [](double x) { return !std::isnan(x); });
    const double largest = values.abs().maxCoeff();
    column.unit = largest > 0 ? std::ldexp(1.0, std::max(std::ilogb(largest), -1000)) : 1;
    column.has_zeros = values.minCoeff() == 0 && ranked[j].below[1] > 1;
    values /= column.unit;
    column.spread = std::sqrt((values - values.mean()).square().mean());
  }
}

void TableStatistics::choose_pairs(const TableRanks& ranked, const Workers& workers) {
  std::vector<std::pair<double, std::size_t>> strengths;
  for (const ColumnPair pair : spread_pairs(varying_, most_compared_pairs)) {
    workers.poll();
    const double score = dependence_score(ranked[pair.first], ranked[pair.second]);
    strengths.emplace_back(std::abs(score), pairs_.size());
    pairs_.push_back({pair, score < negative_dependence_score});
  }
  std::ranges::sort(strengths, std::greater());
  for (Index k = 0; k < std::min(std::ssize(strengths), most_prime_pairs); ++k) {
    // A pair that chance alone has made one of the strongest would be too often far out.
    pairs_[strengths[k].second].is_prime = pairs_.size() == 1 || strengths[k].first > 5;
  }
}

void TableStatistics::give_gaps(Matrix& table) const {
  table = table.binaryExpr(record_, [](double x, double own) { return std::isnan(own) ? own : x; });
}

bool TableStatistics::leaves_pairs_out() const {
  return std::ssize(varying_) * (std::ssize(varying_) - 1) / 2 > most_compared_pairs;
}

// A pair that is picked for its miss would fail too often. So it must miss by more than any of all
// the pairs does by chance, with room for heavy tails, and a right model has next to none.
void TableStatistics::add_odd_pairs(Matrix table, const Workers& workers) {
  give_gaps(table);
  const ScreenedCorrelations own(ranked_columns(record_, workers), varying_, workers);
  const ScreenedCorrelations drawn(ranked_columns(table, workers), varying_, workers);
  const auto count = static_cast<double>(varying_.size());
  const double limit = 1.2 * std::sqrt(2 * std::log(count * count / 2 / 1e-3));
  const auto excess = [&](Index i, Index j) {
    const double rows = std::min(own.telling_rows[i], own.telling_rows[j]);
    const double miss = std::atanh(0.999 * own.corr(i, j)) - std::atanh(0.999 * drawn.corr(i, j));
    return rows < 20 ? 0 : std::abs(miss) * std::sqrt((rows - 3) / 2) - limit;
  };
  for (const ColumnPair pair : leading_pairs(varying_, most_odd_pairs, excess, workers)) {
    if (std::ranges::find(pairs_, pair, &Pair::columns) == pairs_.end()) pairs_.push_back({pair});
  }
}

std::vector<Statistic> TableStatistics::of_record(const Workers& workers) const {
  std::vector<Statistic> described;
  StatisticList list(&described);
  Matrix table = record_;
  Ranker ranker;
  measure(table, ranker, list, workers);
  return described;
}

std::vector<double> TableStatistics::of_synthetic(Matrix& table, Ranker& ranker,
                                                  const Workers& workers) const {
  give_gaps(table);
  StatisticList list(nullptr);
  measure(table, ranker, list, workers);
  return list.take_values();
}

void TableStatistics::measure(Matrix& table, Ranker& ranker, StatisticList& list,
                              const Workers& workers) const {
  const Index rows = table.rows();
  Matrix ranks(rows, table.cols());
  std::vector<ExtremeMarks> marks;
  for (Index j = 0; j < table.cols(); ++j) {
    workers.poll();
    const std::span<double> values(table.col(j).data(), rows);
    const ColumnRanks ranked(values, ranker, workers);
    marks.emplace_back(ranked, levels_, &columns_[j].extremes);
    for (Index i = 0; i < rows; ++i) {
      ranks(i, j) = ranked.level_of[i] < 0 ? NAN : ranked.middle(ranked.level_of[i]) - 0.5;
    }
    if (ranked.present() > 0) add_marginal(j, values, ranked, list);
  }
  for (const Pair& pair : pairs_) {
    workers.poll();
    const auto [a, b] = pair.columns;
    list.set_variables(positions_[a], positions_[b]);
    if (with_pearson_) {
      list.add("correlation", correlation_with_gaps(&table(0, a), &table(0, b), rows),
               for_correlations);
    }
    list.add("rank correlation", correlation_with_gaps(&ranks(0, a), &ranks(0, b), rows),
             for_rank_correlations);
    add_pair_extremes(pair, false, marks, list);
    if (pair.is_negative) add_pair_extremes(pair, true, marks, list);
  }
  if (varying_.size() < 3) return;
  list.set_variables(-1);
  list.add("mean rank correlation", mean_pair_correlation(ranks, varying_),
           {StatisticRange::correlation, 0.002, 0.02, Verdict::far_outside, true});
  add_wide_extremes(marks, list);
}

// It leaves the values in the column's unit, less their mean.
void TableStatistics::add_marginal(Index j, std::span<double> values, const ColumnRanks& ranked,
                                   StatisticList& list) const {
  const double unit = columns_[j].unit;
  const double spread = columns_[j].spread * unit;
  const auto count = static_cast<double>(ranked.present());
  std::vector<double> value_of(ranked.levels());
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] /= unit;
    if (ranked.level_of[i] >= 0) value_of[ranked.level_of[i]] = values[i];
  }
  const auto mean_of = [&](const auto& function) {
    double sum = 0;
    for (Index level = 0; level < ranked.levels(); ++level) {
      sum += (ranked.below[level + 1] - ranked.below[level]) * function(value_of[level]);
    }
    return sum / count;
  };
  const auto at_rank = [&](Index rank) {
    return value_of[std::ranges::upper_bound(ranked.below, rank) - ranked.below.begin() - 1];
  };
  const double mean = value_of[0] + mean_of([&](double x) { return x - value_of[0]; });
  const double variance = mean_of([&](double x) { return (x - mean) * (x - mean); });
  const double third = mean_of([&](double x) { return (x - mean) * (x - mean) * (x - mean); });
  for (double& x : values) x -= mean;

  const auto for_place = [&](double share, double value) {
    return Criterion{StatisticRange::real, share * (spread + std::abs(value - mean) * unit)};
  };
  list.set_variables(positions_[j]);
  list.add("mean", mean * unit, for_place(0.02, mean));
  list.add("spread", std::sqrt(variance * count / (count - 1)) * unit,
           {StatisticRange::nonnegative, 0.005 * spread, 0.05});
  list.add("skewness", third / std::pow(variance, 1.5), {StatisticRange::real, 0.15, 0.15});
  const double median = (at_rank((ranked.present() - 1) / 2) + at_rank(ranked.present() / 2)) / 2;
  list.add("median", median * unit, for_place(0.05, median));
  list.add("lowest value", value_of.front() * unit, for_place(0.1, value_of.front()));
  list.add("highest value", value_of.back() * unit, for_place(0.1, value_of.back()));
  if (!columns_[j].has_zeros) return;
  list.add("share of zeros", mean_of([](double x) { return x == 0 ? 1.0 : 0.0; }),
           {StatisticRange::real, 0.02, 0});
}

bool TableStatistics::is_new_level(Index j, std::size_t level) const {
  const std::vector<Index>& sizes = columns_[j].extremes.sizes;
  return sizes[level] > 0 &&
         (level == 0 || levels_[level].is_upper != levels_[level - 1].is_upper ||
          sizes[level] != sizes[level - 1]);
}

void TableStatistics::add_pair_extremes(const Pair& pair, bool opposite,
                                        const std::vector<ExtremeMarks>& marks,
                                        StatisticList& list) const {
  const auto [a, b] = pair.columns;
  const std::vector<Index> counts = joint_extremes(marks[a], marks[b], opposite);
  const Criterion criterion{StatisticRange::real, 1, least_count_share, Verdict::far_outside,
                            pair.is_prime};
  for (std::size_t k = 0; k < levels_.size(); ++k) {
    const std::size_t m = opposite ? opposite_level(k, levels_.size()) : k;
    if (columns_[a].extremes.sizes[k] == 0 || columns_[b].extremes.sizes[m] == 0) continue;
    if (!is_new_level(a, k) && !is_new_level(b, m)) continue;
    const std::string side = levels_[k].side();
    const std::string& quantile = quantiles_[k];
    const auto count = static_cast<double>(counts[k]);
    if (opposite) {
      const std::string other = levels_[m].side();
      list.add({"rows with first ", side, " ", quantile, ", second ", other, " ", quantiles_[m]},
               {"rows with first ", side, " a quantile, second ", other}, quantile, count,
               criterion);
    } else {
      list.add({"rows with both ", side, " ", quantile}, {"rows with both ", side, " a quantile"},
               quantile, count, criterion);
    }
  }
}

// A wide tie that has been counted at an earlier level is left out, as it would swamp the others.
// Where ties give a synthetic column more or fewer extremes than the record's, weights make up for
// it. Otherwise a record's choice of the ties that count would bias the mean.
void TableStatistics::add_wide_extremes(const std::vector<ExtremeMarks>& marks,
                                        StatisticList& list) const {
  const Index rows = record_.rows();
  for (std::size_t k = 0; k < levels_.size(); ++k) {
    if (std::ranges::none_of(varying_, [&](Index j) { return is_new_level(j, k); })) continue;
    std::vector<int> counts(rows);
    std::vector<double> weighted(rows);
    double together = 0;
    double negligible = least_count_share / 2;
    Index used = 0;
    for (const Index j : varying_) {
      const auto extremes = static_cast<double>(columns_[j].extremes.sizes[k]);
      const bool is_wide = extremes > 2 * levels_[k].share * static_cast<double>(rows);
      if (is_wide && !is_new_level(j, k)) continue;
      // The weights are only about right for a wide tie.
      if (is_wide) negligible = least_count_share;
      ++used;
      const auto own = static_cast<double>(marks[j].sizes[k]);
      const double weight = std::min(extremes / std::max(own, 1.0), 2.0);
      for (Index i = 0; i < rows; ++i) {
        const int mark = marks[j].marks[i] >> k & 1;
        counts[i] += mark;
        together += 2 * weight * mark * weighted[i];
        weighted[i] += weight * mark;
      }
    }
    if (used < 3) continue;
    const Index many = std::max<Index>(3, ceil_div(used, 3));
    double crowded = 0;
    for (const int count : counts) crowded += count >= many ? 1 : 0;
    const std::string side = levels_[k].side();
    const std::string& quantile = quantiles_[k];
    list.add({"mean of rows with both ", side, " ", quantile},
             {"mean of rows with both ", side, " a quantile"}, quantile,
             together / static_cast<double>(used * (used - 1)),
             {StatisticRange::nonnegative, 0, negligible, Verdict::far_outside, true});
    const std::string subject = text("rows with ", many, " or more ", side);
    list.add({subject, " ", quantile}, {subject, " a quantile"}, quantile, crowded,
             {StatisticRange::real, 1, least_count_share});
  }
}

void add_impossible_values(const Norta& model, const ObservedColumns& record,
                           std::vector<Statistic>& statistics, Matrix& synthetic) {
  const std::vector<Marginal>& laws = model.marginals();
  StatisticList list(&statistics);
  Index added = 0;
  for (Index j = 0; j < record.cols() && added < most_compared_columns; ++j) {
    const Marginal& law = laws[j % std::ssize(laws)];
    if (law.observations() > 0) continue;
    // Rounding may carry a value a little past an end.
    const double slack = 0.005 * (law.quantile(0.9) - law.quantile(0.1));
    const double low = law.quantile(0) - slack;
    // Zeros may have been added to observations, whose upper end is not known.
    const double high = law.cdf(0) > 0 && law.quantile(0) == 0 ? HUGE_VAL : law.quantile(1) + slack;
    const Index count =
        std::ranges::count_if(record.col(j), [&](double x) { return x < low || x > high; });
    if (count == 0) continue;
    list.set_variables(j);
    list.add("impossible values", static_cast<double>(count), {StatisticRange::real, 1e-6});
    ++added;
  }
  synthetic.conservativeResize(synthetic.rows(), synthetic.cols() + added);
  synthetic.rightCols(added).setZero();
}

// Misses are taken from the mean over all records, the real one included, which treats them alike.
void add_miss_of_rank_correlations(std::vector<Statistic>& statistics, Matrix& synthetic) {
  const Index records = synthetic.rows();
  std::vector<double> values(records + 1);
  std::vector<double> squares(records + 1);
  double pairs = 0;
  for (Index s = 0; s < synthetic.cols(); ++s) {
    if (statistics[s].row.statistic != "rank correlation") continue;
    std::ranges::copy(synthetic.col(s), values.begin());
    values.back() = statistics[s].row.record;
    const double mean =
        std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(records + 1);
    if (std::isnan(mean)) continue;
    ++pairs;
    for (Index k = 0; k <= records; ++k) squares[k] += (values[k] - mean) * (values[k] - mean);
  }
  if (pairs < 3) return;
  StatisticList list(&statistics);
  list.set_variables(-1);
  list.add("rms miss of rank correlations", std::sqrt(squares.back() / pairs),
           {StatisticRange::nonnegative, 0.02, 0, Verdict::far_outside, true});
  // A fitted model is nearer to its record than to its own tables, which is no fault.
  statistics.back().criterion.is_one_sided = true;
  synthetic.conservativeResize(records, synthetic.cols() + 1);
  for (Index k = 0; k < records; ++k) {
    synthetic(k, synthetic.cols() - 1) = std::sqrt(squares[k] / pairs);
  }
}

}  // namespace variates::detail
