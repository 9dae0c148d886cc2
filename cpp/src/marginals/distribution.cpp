// Chooses how a Distribution becomes a Marginal: as a list, a table, or whole numbers from a table.
#include "variates/marginals/distribution.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "core/checks.hpp"
#include "marginals/added_zeros.hpp"
#include "marginals/lattice_list.hpp"
#include "marginals/shifted_law.hpp"
#include "marginals/standardised_law.hpp"
#include "marginals/wide_lattice.hpp"
#include "variates/core/errors.hpp"

namespace variates::detail {
namespace {

Marginal marginal_of_list(WeightedValues list, double zeros, std::string_view name) {
  check_finite(text(name, ": its list of probabilities"), list.weights);
  const long double total = std::accumulate(list.weights.begin(), list.weights.end(), 0.0L);
  if (zeros > 0 && total > 0) {
    for (double& weight : list.weights) weight = static_cast<double>(weight / total * (1 - zeros));
    list.values.insert(list.values.begin(), 0);
    list.weights.insert(list.weights.begin(), zeros);
  }
  return Marginal::discrete(list.values, list.weights);
}

Marginal marginal_of_quantiles(const Distribution& law, TableOptions options) {
  if (law.zeros > 0) {
    std::ranges::copy(kinks_beside_zeros(law), std::back_inserter(options.kinks));
    return marginal_of_quantiles(with_zeros_mixed_in(law), std::move(options));
  }
  if (law.shift == 0) return Marginal::tabulate(law.ppf, law.isf, options);
  if (options.support) {
    options.support = [support = options.support, shift = law.shift] {
      const auto [lowest, highest] = support();
      return std::pair(lowest - shift, highest - shift);
    };
  }
  const Marginal table = Marginal::tabulate(law.ppf, law.isf, options);
  return Marginal(std::make_shared<ShiftedLaw>(table.law().shared_from_this(), law.shift, false));
}

Marginal marginal_of_lattice(const Distribution& law, const IntegerLaw& lattice,
                             const TableOptions& options) {
  if (!lattice.pmf || !lattice.cdf || !lattice.sf || !(lattice.lowest <= lattice.highest)) {
    refuse(options.name, " has a lattice without a pmf, a cdf, an sf, or ends that are in order. ",
           "Make it with Distribution::from_lattice.");
  }
  const double centre = lattice_centre(law, lattice, options.name);
  if (options.follow_tails && options.refuse_without_variance &&
      lattice_lacks_variance(lattice, centre)) {
    refuse_infinite_variance(options.name);
  }
  if (std::optional<WeightedValues> list = listed_lattice(lattice, centre, options)) {
    return marginal_of_list(std::move(*list), law.zeros, options.name);
  }
  std::optional<Marginal> rounded;
  if (options.may_round && law.zeros == 0) {
    rounded = rounded_from_table(law, centre, std::nullopt, options);
  } else if (options.may_round) {
    const Distribution mixed = with_zeros_mixed_in(law);
    if (!mixed.lattice) return marginal_of_quantiles(mixed, options);
    rounded = rounded_from_table(mixed, centre, -lattice.offset, options);
  }
  if (rounded) return *rounded;
  refuse<TabulationError>(options.name,
                          " spreads over millions of values, too many to list, and is too uneven "
                          "or noisy to tabulate. Truncate it, pass a sample of it as observations, "
                          "or pass a continuous law that is close to it.");
}

void check_distribution(const Distribution& law, bool needs_ppf) {
  check_between("zeros", law.zeros, 0, 1);
  if (!std::isfinite(law.shift)) refuse("shift = ", law.shift, " must be finite.");
  if (needs_ppf && !law.ppf) refuse("ppf is null. Pass a quantile function.");
}

}  // namespace
}  // namespace variates::detail

namespace variates {

void Distribution::quantiles(std::span<const double> probabilities, std::span<double> out,
                             bool upper) const {
  detail::check_distribution(*this, true);
  detail::check_same_size(probabilities.size(), out.size());
  for (const double p : probabilities) {
    if (!std::isnan(p)) detail::check_between("probability", p, 0, 1);
  }
  if (zeros == 1) {
    std::ranges::transform(probabilities, out.begin(), [](double p) { return 0 * p; });
  } else if (zeros > 0) {
    detail::quantiles_with_zeros(*this, probabilities, out, upper);
  } else {
    std::vector<double> tails(probabilities.begin(), probabilities.end());
    for (double& p : tails) p = upper && !isf ? 1 - p : p;
    (upper && isf ? isf : ppf)(tails, out);
    for (double& x : out) x += shift;
  }
}

Marginal Marginal::of(const Distribution& law, const TableOptions& options) {
  detail::check_distribution(law, law.values.empty());
  if (law.zeros == 1) return discrete(std::array{0.0}, std::array{1.0});
  if (law.lacks_variance && options.follow_tails && options.refuse_without_variance) {
    detail::refuse_infinite_variance(options.name);
  }
  if (!law.values.empty()) {
    return detail::marginal_of_list({law.values, law.weights}, law.zeros, options.name);
  }
  TableOptions known = options;
  known.noisy = options.noisy || law.noisy;
  known.trust_tails = options.trust_tails || law.trust_tails;
  known.may_hide_atoms = options.may_hide_atoms && law.may_hide_atoms;
  return law.lattice ? detail::marginal_of_lattice(law, *law.lattice, known)
                     : detail::marginal_of_quantiles(law, known);
}

}  // namespace variates
