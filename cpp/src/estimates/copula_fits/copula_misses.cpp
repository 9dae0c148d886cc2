// A miss is plain if chance can't explain it, and it is large enough to change an answer.
#include "estimates/copula_fits/copula_misses.hpp"

#include <cmath>
#include <numbers>

#include "core/checks.hpp"
#include "estimates/copula_fits/family_choice.hpp"
#include "estimates/copula_fits/odd_pairs.hpp"

namespace variates::detail {
namespace {

constexpr Index pairs_to_judge_by = 400;
constexpr Index odd_pair_count = 20;

// Twice a row's loss of log-likelihood. Near 0, a correlation that is off by 0.1 loses so much.
constexpr double least_deviance_a_row = 0.01;

// Near ±1, a far smaller miss of a correlation loses as much, and matters to no one.
constexpr double least_missed_correlation = 0.03;

// The square of a normal deviate that one of so many tests exceeds with at most this chance.
double plain_deviance(double tests, double chance) { return 2 * std::log(tests / chance); }

// The pairs whose rank correlations are farthest from the factors', or else from the mean one.
std::vector<ColumnPair> odd_pairs_of_fit(const CopulaFit& fit, const TableRanks& columns,
                                         std::span<const Index> used, const Workers& workers) {
  const Matrix corr = ScreenedCorrelations(columns, used, workers).corr;
  double total = 0;
  for (const double r : std::span(corr.data(), corr.size())) total += std::isnan(r) ? 0 : r;
  const auto count = static_cast<double>(used.size());
  const double mean = (total - count) / (count * (count - 1));
  const std::optional<Factors>& factors = fit.corr.factors();
  const auto miss = [&](Index i, Index j) {
    const double own =
        factors ? 6 / std::numbers::pi * std::asin((*factors)(used[i], used[j]) / 2) : mean;
    return std::abs(corr(i, j) - own);
  };
  return leading_pairs(used, odd_pair_count, miss, workers);
}

// Each pair is set against an elliptical copula of its own. One pair may miss by much, or many by a
// little. A wrong shape alone can double a deviance, which the limits allow for. If the sample was
// picked as the worst of `picked_from` pairs, only the first kind of miss counts.
std::string missed_in_sample(const CopulaFit& fit, const PairSample& sample, double picked_from,
                             const GapDrivers& drivers, const Names& names,
                             const Workers& workers) {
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
  double limit = total > 3 * count + 30 ? 0 : plain_deviance(count, 1e-6);
  if (picked_from > 0) limit = 1.5 * plain_deviance(picked_from, 1e-6);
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

}  // namespace

std::string missed_pair(const CopulaFit& fit, const TableRanks& columns, GapDrivers& drivers,
                        const Names& names, const Workers& workers) {
  const PairSample sample(columns, drivers, pairs_to_judge_by, workers);
  std::string missed = missed_in_sample(fit, sample, 0, drivers, names, workers);
  std::vector<Index> used = varying_columns(columns);
  used.resize(std::min(std::ssize(used), most_screened_columns));
  const Index pairs = std::ssize(used) * (std::ssize(used) - 1) / 2;
  if (!missed.empty() || pairs <= pairs_to_judge_by) return missed;
  const PairSample odd(columns, drivers, odd_pairs_of_fit(fit, columns, used, workers), workers);
  return missed_in_sample(fit, odd, static_cast<double>(pairs), drivers, names, workers);
}

}  // namespace variates::detail
