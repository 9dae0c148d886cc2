#include "marginals/added_zeros.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/checks.hpp"
#include "marginals/quantile_table.hpp"
#include "marginals/shifted_law.hpp"
#include "marginals/spliced_law.hpp"
#include "marginals/tailed_law.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// The probability beside the atom that may be put at one value, if the law fails further out.
constexpr double negligible_beside_zeros = 1e-10;

// A quantile that is wanted of the law without zeros. The probabilities below and above it are
// those in the mixture, so they add up to 1 - zeros.
struct WantedQuantile {
  std::size_t place;
  double below;
  double above;
};

// Writes each to its place in `values`. It is asked for from the side of its smaller probability.
void find_wanted(const Distribution& law, std::span<const WantedQuantile> wanted,
                 std::span<double> values) {
  for (const bool upper : {false, true}) {
    std::vector<std::size_t> places;
    std::vector<double> tails;
    for (const auto& [place, below, above] : wanted) {
      if (upper != (below > above)) continue;
      const double tail = (upper ? above : below) / (1 - law.zeros);
      places.push_back(place);
      tails.push_back(upper && !law.isf ? 1 - tail : tail);
    }
    if (tails.empty()) continue;
    std::vector<double> found(tails.size());
    (upper && law.isf ? law.isf : law.ppf)(tails, found);
    for (std::size_t k = 0; k < places.size(); ++k) values[places[k]] = found[k] + law.shift;
  }
}

// Finds the quantiles on one side of the atom. One that is of the other sign belongs to the atom.
void find_on_side(const Distribution& law, bool positive, std::vector<WantedQuantile> wanted,
                  std::span<double> values) {
  find_wanted(law, wanted, values);
  std::vector<WantedQuantile> failed;
  for (WantedQuantile again : wanted) {
    double& to_atom = positive ? again.below : again.above;
    const double to_end = positive ? again.above : again.below;
    if (std::isfinite(values[again.place]) ||
        to_atom >= std::min(negligible_beside_zeros, to_end)) {
      continue;
    }
    to_atom = negligible_beside_zeros;
    failed.push_back(again);
  }
  find_wanted(law, failed, values);
  for (const WantedQuantile& each : wanted) {
    if (positive ? values[each.place] <= 0 : values[each.place] >= 0) values[each.place] = 0;
  }
}

IntegerLaw lattice_with_zeros(IntegerLaw lattice, double p) {
  const double zero = -lattice.offset;
  const auto mix = [p](ArrayFunction& function, auto counts_zeros) {
    function = [=, own = function](std::span<const double> k, std::span<double> values) {
      own(k, values);
      for (std::size_t i = 0; i < k.size(); ++i) {
        values[i] = (1 - p) * values[i] + (counts_zeros(k[i]) ? p : 0);
      }
    };
  };
  mix(lattice.pmf, [zero](double k) { return k == zero; });
  mix(lattice.cdf, [zero](double k) { return k >= zero; });
  mix(lattice.sf, [zero](double k) { return k < zero; });
  lattice.lowest = std::min(lattice.lowest, zero);
  lattice.highest = std::max(lattice.highest, zero);
  return lattice;
}

// The functions of a law that is already a table or a list.
Distribution functions_of_table(const Marginal& table) {
  Distribution law{.ppf = batched([table](double p) { return table.quantile(p); }),
                   .isf = batched([table](double p) { return table.isf(p); }),
                   .trust_tails = true};
  if (const auto* const steps = table.is_discrete() ? steps_of(table.law()) : nullptr) {
    law.values.assign(steps->values().begin(), steps->values().end());
    law.weights = steps->probabilities();
  }
  const auto* const shifted = dynamic_cast<const ShiftedLaw*>(&table.law());
  if (shifted == nullptr || !shifted->is_rounded()) return law;
  const double offset = shifted->shift();
  const auto cdf = [=](double k) { return table.cdf(k + offset); };
  const auto sf = [=](double k) { return table.sf(k + offset); };
  const auto pmf = [=, median = table.quantile(0.5) - offset](double k) {
    return k <= median ? cdf(k) - cdf(k - 1) : sf(k - 1) - sf(k);
  };
  law.lattice = {batched(pmf),
                 batched(cdf),
                 batched(sf),
                 std::round(table.quantile(0) - offset),
                 std::round(table.quantile(1) - offset),
                 offset};
  return law;
}

// A table that was made from another one, `source`, has its errors too, on `share` of its mass.
std::shared_ptr<const Law> with_errors_of(const Law& made, const Law& source, double share) {
  if (const auto* const shifted = dynamic_cast<const ShiftedLaw*>(&made)) {
    return std::make_shared<ShiftedLaw>(with_errors_of(shifted->base(), source, share),
                                        shifted->shift(), shifted->is_rounded());
  }
  if (const auto* const spliced = dynamic_cast<const SplicedLaw*>(&made)) {
    return std::make_shared<SplicedLaw>(
        std::static_pointer_cast<const StepLaw>(spliced->steps().shared_from_this()),
        with_errors_of(spliced->table(), source, share));
  }
  const auto* const table = dynamic_cast<const QuantileTable*>(&made);
  if (table == nullptr) return made.shared_from_this();
  const auto larger = [&](double TailError::* part) {
    return std::max(made.tail_error().*part, std::sqrt(share) * (source.tail_error().*part));
  };
  return std::make_shared<QuantileTable>(
      std::vector(table->pieces().begin(), table->pieces().end()),
      made.table_error() + share * source.table_error(),
      source.variance() == Variance::finite ? made.variance() : source.variance(),
      TailError{larger(&TailError::misjudged), larger(&TailError::lumped),
                larger(&TailError::extrapolated)});
}

}  // namespace

// The law's negative values keep their probability from below, and its positive ones that from
// above. Whatever is neither is 0, so the law's cdf is not needed.
void quantiles_with_zeros(const Distribution& law, std::span<const double> probabilities,
                          std::span<double> values, bool upper) {
  const double p = law.zeros;
  std::vector<WantedQuantile> positive;
  std::vector<WantedQuantile> negative;
  for (std::size_t k = 0; k < probabilities.size(); ++k) {
    const double below = upper ? 1 - probabilities[k] : probabilities[k];
    const double above = upper ? probabilities[k] : 1 - probabilities[k];
    // Each difference is taken from the smaller probability, which is the exact one.
    const double under = below <= above ? below - p : (1 - p) - above;
    const double over = below <= above ? (1 - p) - below : above - p;
    if (under > 0) positive.push_back({k, under, above});
    if (over >= 0) negative.push_back({k, below, over});
    values[k] = std::isnan(below) ? below : 0;
  }
  find_on_side(law, true, std::move(positive), values);
  std::erase_if(negative, [&](const WantedQuantile& each) { return values[each.place] != 0; });
  find_on_side(law, false, std::move(negative), values);
}

Distribution with_zeros_mixed_in(const Distribution& law) {
  const auto batch = [&law](bool upper) {
    return [&law, upper](std::span<const double> p, std::span<double> x) {
      quantiles_with_zeros(law, p, x, upper);
    };
  };
  Distribution mixed = law;
  mixed.ppf = batch(false);
  if (law.isf) mixed.isf = batch(true);
  mixed.shift = mixed.zeros = 0;
  mixed.lattice.reset();
  if (law.lattice && law.lattice->offset == std::round(law.lattice->offset)) {
    mixed.lattice = lattice_with_zeros(*law.lattice, law.zeros);
  }
  return mixed;
}

// A law often starts as a power of the probability, which no polynomial fits. So the pieces beside
// the atom must shrink geometrically.
std::vector<double> kinks_beside_zeros(const Distribution& law) {
  double start = 0;
  law.ppf(std::array{1e-6}, {&start, 1});
  if (!(start + law.shift >= 0)) return {};
  const double p = law.zeros;
  std::vector<double> kinks{p - 1e-14 * p};
  for (int halvings = 2; halvings <= 38; halvings += halvings < 14 ? 1 : 2) {
    kinks.push_back(p + std::ldexp(1 - p, -halvings));
  }
  return kinks;
}

}  // namespace variates::detail

namespace variates {

Marginal Marginal::zero_inflated(const Marginal& law, double p, const Execution& execution) {
  detail::check_between("p", p, 0, 1);
  if (p == 0) return law;
  Distribution mixed = detail::functions_of_table(law);
  mixed.zeros = p;
  const auto support = [&] {
    return std::pair(std::min(law.quantile(0), 0.0), std::max(law.quantile(1), 0.0));
  };
  TableOptions options{.execution = execution, .far_tails = true, .support = support};
  if (mixed.values.empty() && !mixed.lattice) {
    for (const double score : law.law().breaks()) {
      options.kinks.push_back((1 - p) * detail::normal_cdf(score) +
                              (law.law().at_score(score) > 0 ? p : 0));
    }
  }
  return Marginal(detail::with_errors_of(of(mixed, options).law(), law.law(), 1 - p));
}

}  // namespace variates
