// A miss is plain if chance can't explain it, and it is large enough to change an answer.
#include "estimates/copula_fits/copula_misses.hpp"

#include <cmath>
#include <numeric>

#include "core/checks.hpp"
#include "estimates/copula_fits/extreme_marks.hpp"
#include "estimates/copula_fits/family_choice.hpp"
#include "norta/archimedean/law.hpp"
#include "numerics/normal.hpp"

namespace variates {
namespace detail {
namespace {

constexpr Index pairs_to_judge_by = 400;

// Twice a row's loss of log-likelihood. Near 0, a correlation that is off by 0.1 loses so much.
constexpr double least_deviance_a_row = 0.01;

// Near ±1, a far smaller miss of a correlation loses as much, and matters to no one.
constexpr double least_missed_correlation = 0.03;

constexpr Index most_glanced_pairs = 45;
constexpr Index most_glanced_rows = 20'000;
constexpr double least_missed_ratio = 1.5;

// The square of a normal deviate that one of so many tests exceeds with at most this chance.
double plain_deviance(double tests, double chance) { return 2 * std::log(tests / chance); }

double pair_parameter(const Norta& model, Index i, Index j) {
  if (const ArchimedeanLaw* const law = archimedean_law(model.copula())) {
    return law->generator().theta();
  }
  return model.factors() ? model.factors().value()(i, j) : model.gaussian_corr()(i, j);
}

// By how much runs of extreme rows, as in a time series, raise the variance of their count.
double clustering_of(const ExtremeMarks& column, std::size_t level) {
  double runs = 0;
  unsigned before = 0;
  for (const unsigned mark : column.marks) {
    runs += (mark & ~before) >> level & 1U;
    before = mark;
  }
  const auto size = static_cast<double>(column.sizes[level]);
  const double mean_run = size * (1 - size / static_cast<double>(column.marks.size())) / runs;
  return std::max(2 * mean_run - 1, 1.0);
}

struct MissedExtremes {
  ColumnPair pair;
  std::size_t level;
  Index observed;
  double expected;
  double deviance;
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

  // A count's deviance is taken as a Poisson count's, which varies more than it does.
  void add_misses(ColumnPair pair, double parameter, double limit,
                  std::vector<MissedExtremes>& misses) const {
    const auto [a, b] = pair;
    Index rows = 0;
    for (Index row = 0; row < columns_[a].rows(); ++row) {
      rows += (columns_[a].level_of[row] | columns_[b].level_of[row]) >= 0 ? 1 : 0;
    }
    const std::vector<Index> counts = joint_extremes(marks_[a], marks_[b]);
    const Matrix grid = family_->grid(cuts(a), cuts(b), parameter);
    const Index last = grid.rows() - 1;
    for (std::size_t k = 0; k < levels_.size(); ++k) {
      if (marks_[a].sizes[k] == 0 || marks_[b].sizes[k] == 0) continue;
      const auto i = static_cast<Index>(k + 1);
      const double chance =
          grid(i, i) + (levels_[k].is_upper ? 1 - grid(i, last) - grid(last, i) : 0);
      const double expected = std::max(chance * static_cast<double>(rows), 0.01);
      const auto observed = static_cast<double>(counts[k]);
      if (std::max(observed, expected) < least_missed_ratio * std::min(observed, expected)) {
        continue;
      }
      double deviance =
          2 * (observed * std::log(std::max(observed, 1.0) / expected) - observed + expected);
      if (deviance < limit) continue;
      deviance /= std::min(clustering_of(marks_[a], k), clustering_of(marks_[b], k));
      if (deviance >= limit) misses.push_back({pair, k, counts[k], expected, deviance});
    }
  }

 private:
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

}  // namespace

// Each pair is set against an elliptical copula of its own. One pair may miss by much, or many by a
// little. A wrong shape alone can double a deviance, which the limits allow for.
std::string missed_pair(const CopulaFit& fit, const TableRanks& columns, GapDrivers& drivers,
                        const Names& names, const Workers& workers) {
  const PairSample sample(columns, drivers, pairs_to_judge_by, workers);
  const std::optional<Factors>& factors = fit.corr.factors();
  const auto family = pair_family_of(fit.copula);
  const auto own_family = elliptical_pair_family(degrees_of(fit.copula));
  std::vector<std::array<double, 3>> found(sample.size());  // deviance, own and fitted parameter
  const auto deviance_of = [&](Index k) {
    const auto [i, j] = sample.pairs[k];
    const PairCells& cells = sample.cells[k];
    const double fitted = factors ? (*factors)(i, j) : fit.copula.parameters().at("theta");
    const Summit own = likeliest_correlation(cells, *own_family, cells.rough_corr);
    const double gain = own.value - PairLikelihood(cells, *family)(fitted);
    const bool counts = drivers.is_sound(sample.pairs[k]) &&
                        (!factors || std::abs(own.at - fitted) > least_missed_correlation);
    found[k] = {counts ? 2 * gain : 0, own.at, fitted};
    return found[k][0];
  };
  const double total = sample.total(deviance_of, workers);
  const auto count = static_cast<double>(sample.size());
  const double limit = total > 3 * count + 30 ? 0 : plain_deviance(count, 1e-6);
  Index worst = -1;
  for (Index k = 0; k < sample.size(); ++k) {
    const double least = least_deviance_a_row * static_cast<double>(sample.cells[k].rows);
    if (found[k][0] > std::max(limit, least) && (worst < 0 || found[k][0] > found[worst][0])) {
      worst = k;
    }
  }
  if (worst < 0) return {};
  const std::string pair = text("columns ", names[sample.pairs[worst].first], " and ",
                                names[sample.pairs[worst].second]);
  const auto [deviance, own, fitted] = found[worst];
  if (factors) {
    return text("With factors = ", factors->count(),
                " the model plainly misses the data's correlations: the scores of ", pair, " have ",
                fixed(own, 2), " in the data, and ", fixed(fitted, 2),
                " in the model. Take more factors.");
  }
  return text("The \"", fit.copula.family(), "\" copula with theta = ", significant(fitted, 4),
              " plainly misses the dependence of ", pair,
              ". A Gaussian copula with the correlation ", fixed(own, 2),
              " has a log-likelihood there that is higher by ", fixed(deviance / 2, 0),
              ". Try another family; only the Gaussian and the t copula let pairs differ.");
}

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
  std::vector<Index> used(data.cols());
  std::iota(used.begin(), used.end(), 0);
  std::vector<ColumnPair> pairs = spread_pairs(used, most_glanced_pairs);
  used.clear();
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
  const double limit =
      plain_deviance(static_cast<double>(pairs.size() * counts.levels().size()), 1e-3);
  std::vector<MissedExtremes> misses;
  for (const ColumnPair pair : pairs) {
    counts.add_misses(pair, pair_parameter(model, used[pair.first], used[pair.second]), limit,
                      misses);
  }
  // Extremes that the model understates come first, as they are the danger.
  std::ranges::stable_sort(misses, std::greater(), [](const MissedExtremes& miss) {
    return std::pair(static_cast<double>(miss.observed) > miss.expected, miss.deviance);
  });
  GapDrivers drivers(columns);
  const Names names(model.names(), model.size());
  for (const auto& [pair, level, observed, expected, deviance] : misses) {
    drivers.search(std::array{pair}, workers);
    if (std::max(drivers.of(pair.first), drivers.of(pair.second)) != GapDrivers::none) continue;
    return text("This model plainly misses the data's joint extremes: columns ",
                names[used[pair.first]], " and ", names[used[pair.second]], " are both ",
                counts.levels()[level].side(), " their ", counts.levels()[level].quantile(),
                " quantiles in ", observed, " of ", some.rows(), " rows, where it expects ",
                fixed(expected, 1), ".");
  }
  return {};
}

}  // namespace variates
