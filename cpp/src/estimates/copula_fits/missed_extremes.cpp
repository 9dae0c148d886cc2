// The two corners of a diagonal are tested together, at each level. A symmetric copula that is
// fitted to one-sided data has too few extremes in one and too many in the other, and that shows
// sooner than either miss does.
#include <cmath>
#include <numeric>

#include "core/checks.hpp"
#include "estimates/copula_fits/extreme_marks.hpp"
#include "estimates/copula_fits/family_choice.hpp"
#include "estimates/copula_fits/odd_pairs.hpp"
#include "norta/archimedean/law.hpp"
#include "numerics/normal.hpp"
#include "variates/estimates/copula_fit.hpp"

namespace variates {
namespace detail {
namespace {

constexpr Index most_glanced_pairs = 45;
constexpr Index most_glanced_rows = 20'000;
constexpr double least_missed_ratio = 1.5;
constexpr double chance_of_false_miss = 2e-3;

// The most dependent pairs are sought among so many columns. They get half of that chance.
constexpr Index most_searched_columns = 1000;
constexpr Index strongest_pair_count = 5;

constexpr Index longest_extreme_lag = 200;

// A model with too many joint extremes errs on the safe side, so that needs this much more
// deviance.
constexpr double overstated_margin = 10;

double pair_parameter(const Norta& model, Index i, Index j) {
  if (const ArchimedeanLaw* const law = archimedean_law(model.copula())) {
    return law->generator().theta();
  }
  return model.factors() ? model.factors().value()(i, j) : model.gaussian_corr()(i, j);
}

// The model's most dependent pairs come first, and then others that are spread over its columns.
std::vector<ColumnPair> glanced_pairs(const Norta& model, const Workers& workers) {
  std::vector<Index> all(model.size());
  std::iota(all.begin(), all.end(), 0);
  std::vector<ColumnPair> pairs;
  if (model.copula().law().has_matrix()) {
    pairs = leading_pairs(
        std::span(all).first(std::min(model.size(), most_searched_columns)), strongest_pair_count,
        [&](Index i, Index j) { return std::abs(pair_parameter(model, i, j)); }, workers);
  }
  for (const ColumnPair pair : spread_pairs(all, most_glanced_pairs)) {
    if (std::ranges::find(pairs, pair) == pairs.end()) pairs.push_back(pair);
  }
  return pairs;
}

// The correlation of a row's being extreme with that of the row `lag` later.
double persistence_of_extremes(const ExtremeMarks& column, std::size_t level, Index lag) {
  const Index rows = std::ssize(column.marks);
  int both = 0;
  for (Index row = lag; row < rows; ++row) {
    both += (column.marks[row] & column.marks[row - lag]) >> level & 1;
  }
  const auto size = static_cast<double>(column.sizes[level]);
  const double share = size / static_cast<double>(rows);
  return (both / size - share) / (1 - share);
}

struct CornerCount {
  ColumnPair pair;
  std::array<std::size_t, 2> levels;
  Index observed = 0;
  double expected = 0;

  /// 0 for a miss that is too small to matter.
  double deviance = 0;

  [[nodiscard]] bool is_understated() const { return static_cast<double>(observed) > expected; }
};

// The counts of joint extremes in some columns, and what a copula expects of them.
class ExtremeCounts {
 public:
  ExtremeCounts(const TableRanks& columns, const Copula& copula)
      : columns_(columns),
        levels_(extreme_levels(columns.front().rows())),
        family_(pair_family_of(copula)) {
    for (const ColumnRanks& column : columns) marks_.emplace_back(column, levels_);
  }

  [[nodiscard]] const std::vector<ExtremeLevel>& levels() const { return levels_; }

  // `chance` is that of a false alarm for this pair. Two deviances add up to a χ² with two degrees
  // of freedom. An understated corner needs only a fair part in a plain miss.
  void add_misses(ColumnPair pair, double parameter, double chance,
                  std::vector<CornerCount>& misses) const {
    const auto [a, b] = pair;
    const bool is_negative = dependence_score(columns_[a], columns_[b]) < negative_dependence_score;
    const std::size_t shares = levels_.size() / 2;
    const Matrix grid = family_->grid(cuts(a), cuts(b), parameter);
    for (const bool opposite : {false, true}) {
      if (opposite && !is_negative) break;
      // The corners that the dependence leaves nearly empty get a tenth as much of the chance.
      const double own_chance = opposite == is_negative ? chance : chance / 10;
      const double limit = 2 * std::log(static_cast<double>(shares) / own_chance);
      const std::vector<CornerCount> corners = corner_counts(pair, grid, opposite);
      for (std::size_t k = 0; k < shares; ++k) {
        if (corners[k].deviance + corners[k + shares].deviance < limit) continue;
        std::array both{corners[k], corners[k + shares]};
        for (CornerCount& corner : both) corner.deviance /= clustering(corner);
        if (both[0].deviance + both[1].deviance < limit) continue;
        for (const CornerCount& corner : both) {
          const double least = corner.is_understated() ? limit / 4 : limit + overstated_margin;
          if (corner.deviance > least) misses.push_back(corner);
        }
      }
    }
  }

 private:
  // One for each level of the first column.
  [[nodiscard]] std::vector<CornerCount> corner_counts(ColumnPair pair, const Matrix& grid,
                                                       bool opposite) const {
    const auto [a, b] = pair;
    Index rows = 0;
    for (Index row = 0; row < columns_[a].rows(); ++row) {
      rows += (columns_[a].level_of[row] | columns_[b].level_of[row]) >= 0 ? 1 : 0;
    }
    const std::vector<Index> counts = joint_extremes(marks_[a], marks_[b], opposite);
    std::vector<CornerCount> corners;
    for (std::size_t k = 0; k < levels_.size(); ++k) {
      const std::size_t m = opposite ? opposite_level(k, levels_.size()) : k;
      CornerCount& corner = corners.emplace_back(CornerCount{pair, {k, m}, counts[k]});
      if (marks_[a].sizes[k] == 0 || marks_[b].sizes[m] == 0) continue;
      const auto [left, right] = span_in_grid(k);
      const auto [low, high] = span_in_grid(m);
      const double chance =
          grid(right, high) - grid(left, high) - grid(right, low) + grid(left, low);
      const double expected = std::max(chance * static_cast<double>(rows), 0.01);
      const auto observed = static_cast<double>(corner.observed);
      corner.expected = expected;
      if (std::max(observed, expected) < least_missed_ratio * std::min(observed, expected)) {
        continue;
      }
      // The deviance is a Poisson count's. Without gaps each column's number of extremes is fixed,
      // and the count varies less than that, by at least the share of them that are joint.
      corner.deviance =
          2 * (observed * std::log(std::max(observed, 1.0) / expected) - observed + expected);
      if (rows == columns_[a].rows()) corner.deviance /= 1 - std::min(joint_share(corner), 0.5);
    }
    return corners;
  }

  [[nodiscard]] std::pair<Index, Index> span_in_grid(std::size_t level) const {
    const auto cut = static_cast<Index>(level + 1);
    if (levels_[level].is_upper) return {cut, std::ssize(levels_) + 1};
    return {0, cut};
  }

  [[nodiscard]] double joint_share(const CornerCount& corner) const {
    const Index size = std::max(marks_[corner.pair.first].sizes[corner.levels[0]],
                                marks_[corner.pair.second].sizes[corner.levels[1]]);
    return corner.expected / static_cast<double>(size);
  }

  // By how much runs of extreme rows, as in a time series, raise the variance of a count. Joint
  // extremes persist as the product of the columns' persistences if those are independent, which is
  // Bartlett's formula, and as either column's if they are the same.
  [[nodiscard]] double clustering(const CornerCount& corner) const {
    if (corner.deviance == 0) return 1;
    double factor = 1;
    for (Index lag = 1; lag <= longest_extreme_lag; ++lag) {
      const double x = persistence_of_extremes(marks_[corner.pair.first], corner.levels[0], lag);
      const double y = persistence_of_extremes(marks_[corner.pair.second], corner.levels[1], lag);
      if (std::min(x, y) <= 0) break;
      factor += 2 * std::lerp(x * y, std::min(x, y), joint_share(corner));
    }
    return factor;
  }

  [[nodiscard]] Vector cuts(Index j) const {
    Vector scores = Vector::Zero(std::ssize(levels_));
    for (Index k = 0; k < scores.size(); ++k) {
      const auto size = static_cast<double>(marks_[j].sizes[k]);
      if (size == 0) continue;
      scores[k] = (levels_[k].is_upper ? -1 : 1) *
                  normal_quantile(size / static_cast<double>(columns_[j].present()));
    }
    return scores;
  }

  const TableRanks& columns_;
  std::vector<ExtremeLevel> levels_;
  std::unique_ptr<PairFamily> family_;
  std::vector<ExtremeMarks> marks_;
};

std::string words_of_miss(const CornerCount& miss, std::span<const ExtremeLevel> levels,
                          const std::string& first, const std::string& second, Index rows) {
  const ExtremeLevel& a = levels[miss.levels[0]];
  const ExtremeLevel& b = levels[miss.levels[1]];
  const bool opposite = a.is_upper != b.is_upper;
  const std::string event =
      opposite ? text("column ", first, " is ", a.side(), " its ", a.quantile(), " quantile and ",
                      second, " ", b.side(), " its ", b.quantile(), " quantile")
               : text("columns ", first, " and ", second, " are both ", a.side(), " their ",
                      a.quantile(), " quantiles");
  return text("This model plainly misses the data's joint extremes: ", event, " in ", miss.observed,
              " of ", rows, " rows, where it expects ", fixed(miss.expected, 1), ".",
              opposite && miss.is_understated()
                  ? " Negate one of the two, as one-sided copulas need positive dependence."
                  : "");
}

}  // namespace
}  // namespace detail

std::string missed_joint_extremes(const Norta& model, const Eigen::Ref<const Matrix>& data,
                                  const Execution& execution) {
  using namespace detail;
  if (data.cols() != model.size()) {
    refuse("data has ", data.cols(), " columns, but there are ", model.size(),
           " variables. Give a column for each variable.");
  }
  if (data.cols() < 2 || extreme_levels(data.rows()).empty()) return {};
  const Workers workers(execution);
  std::vector<ColumnPair> pairs = glanced_pairs(model, workers);
  std::vector<Index> used;
  for (ColumnPair& pair : pairs) {
    for (Index* const j : {&pair.first, &pair.second}) {
      if (std::ranges::find(used, *j) == used.end()) used.push_back(*j);
      *j = std::ranges::find(used, *j) - used.begin();
    }
  }
  Matrix some(std::min(data.rows(), most_glanced_rows), std::ssize(used));
  for (Index j = 0; j < some.cols(); ++j) {
    for (Index i = 0; i < some.rows(); ++i) {
      some(i, j) =
          data(some.rows() < data.rows() ? i * data.rows() / most_glanced_rows : i, used[j]);
    }
  }
  const TableRanks columns = ranked_columns(some, workers);
  const ExtremeCounts counts(columns, model.copula());
  const Index count = std::ssize(pairs);
  const Index strongest = std::min(count, strongest_pair_count);
  std::vector<CornerCount> misses;
  for (Index k = 0; const ColumnPair pair : pairs) {
    workers.poll();
    const double share = 0.5 / static_cast<double>(count) +
                         (k++ < strongest ? 0.5 / static_cast<double>(strongest) : 0);
    counts.add_misses(pair, pair_parameter(model, used[pair.first], used[pair.second]),
                      share * chance_of_false_miss, misses);
  }
  // Extremes that the model understates come first, as they are the danger.
  std::ranges::stable_sort(misses, std::greater(), [](const CornerCount& miss) {
    return std::pair(miss.is_understated(), miss.deviance);
  });
  GapDrivers drivers(columns);
  const Names names(model.names(), model.size());
  for (const CornerCount& miss : misses) {
    const auto [a, b] = miss.pair;
    drivers.search(std::array{miss.pair}, workers);
    if (std::max(drivers.of(a), drivers.of(b)) != GapDrivers::none) continue;
    return words_of_miss(miss, counts.levels(), text(names[used[a]]), text(names[used[b]]),
                         some.rows());
  }
  return {};
}

}  // namespace variates
