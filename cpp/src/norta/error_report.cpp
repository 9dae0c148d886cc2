// How far the correlations of a Norta model may be from its target.
#include <algorithm>
#include <cmath>

#include "core/checks.hpp"
#include "marginals/distinct_laws.hpp"
#include "marginals/standardised_law.hpp"
#include "norta/copula_law.hpp"
#include "norta/factor_fits/factor_fit.hpp"
#include "norta/fit.hpp"
#include "norta/pair_tail_error.hpp"
#include "variates/vectors/tail_error.hpp"

namespace variates {
namespace {

using namespace detail;

// Where a table lumps the rest of a tail: the square of that normal score, halved.
constexpr double lump_exponent = 690;

}  // namespace

double detail::tail_error_of_pair(const TailShares& a, const TailShares& b, double corr,
                                  double score_corr) {
  if (corr == 0 || std::abs(corr) > 1 - 1e-9) return 0;
  // Two scores as far out as the lumps come together with a chance below this exponential.
  const double closeness = std::max(std::abs(score_corr), 0.5);
  const double meeting = std::exp(-lump_exponent * (1 - closeness) / (1 + closeness));
  return std::abs(corr) * (a.misjudged + b.misjudged) / 2 +
         std::min(meeting, TailShares::lump_error) * std::sqrt(a.lumped * b.lumped);
}

double tail_error(const Marginal& a, const Marginal& b, double corr) {
  check_between("corr", corr, -1 - rounding_allowance, 1 + rounding_allowance);
  return tail_error_of_pair(tail_shares(a.law()), tail_shares(b.law()), corr, 1);
}

Matrix Norta::tail_errors(const Execution& execution) const {
  if (kind() != CorrelationKind::pearson) return {};
  const Index n = size();
  const Workers workers(execution);
  const DistinctLaws distinct(marginals(), n);
  std::vector<TailShares> shares;
  shares.reserve(distinct.laws.size());
  for (const Law* const law : distinct.laws) {
    if (shares.size() % 1024 == 1023) workers.poll();
    shares.push_back(tail_shares(*law));
  }
  const auto is_light = [](const TailShares& each) { return each.misjudged + each.lumped == 0; };
  if (std::ranges::all_of(shares, is_light)) return {};
  check_room_for_matrices(n, 3);
  const Matrix& attained = corr(execution);
  const Matrix* const normal =
      copula().law().has_normal_scores() ? &gaussian_corr(execution) : nullptr;
  Matrix errors(n, n);
  for (Index j = 0; j < n; ++j) {
    workers.poll();
    for (Index i = 0; i < n; ++i) {
      errors(i, j) =
          std::isnan(attained(i, j))
              ? 0
              : tail_error_of_pair(shares[distinct.law_of[i]], shares[distinct.law_of[j]],
                                   attained(i, j), normal != nullptr ? (*normal)(i, j) : 1);
    }
  }
  return errors;
}

PairMiss Norta::worst_pair() const {
  if (factors()) return fit_->worst_pair;
  Index i = 0;
  Index j = 0;
  target().array().isNaN().select(0, (target() - corr()).cwiseAbs()).maxCoeff(&i, &j);
  return {std::min(i, j), std::max(i, j), target()(i, j), corr()(i, j)};
}

double Norta::max_error() const {
  if (factors()) return fit_->max_error;
  Matrix misses = (target() - corr()).cwiseAbs();
  if (const Matrix tails = tail_errors(); tails.size() > 0) misses += tails;
  return target().array().isNaN().select(0, misses).maxCoeff<Eigen::PropagateNaN>();
}

double Conditional::max_error() const { return model().max_error(); }

}  // namespace variates
