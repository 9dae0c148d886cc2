// A miss is plain if chance can't explain it, and it is large enough to change an answer.
#include "estimates/copula_fits/copula_misses.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "estimates/copula_fits/family_choice.hpp"

namespace variates::detail {
namespace {

constexpr Index pairs_to_judge_by = 400;

// Twice a row's loss of log-likelihood. Near 0, a correlation that is off by 0.1 loses so much.
constexpr double least_deviance_a_row = 0.01;

// Near ±1, a far smaller miss of a correlation loses as much, and matters to no one.
constexpr double least_missed_correlation = 0.03;

// The square of a normal deviate that one of so many tests exceeds with at most this chance.
double plain_deviance(double tests, double chance) { return 2 * std::log(tests / chance); }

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

}  // namespace variates::detail
