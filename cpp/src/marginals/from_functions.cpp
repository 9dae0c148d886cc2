// Gives quantiles to a law that is known by its density, its cdf or its probabilities.
#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>

#include "core/checks.hpp"
#include "marginals/cdf_inverse.hpp"
#include "marginals/density_inverse.hpp"
#include "marginals/lattice_list.hpp"
#include "marginals/wide_lattice.hpp"
#include "variates/core/errors.hpp"
#include "variates/marginals/distribution.hpp"

namespace variates::detail {
namespace {

void check_function_and_ends(std::string_view name, const ArrayFunction& function, double lowest,
                             double highest) {
  if (!function) refuse(name, " is null. Pass a function.");
  if (!(lowest <= highest && lowest < HUGE_VAL && highest > -HUGE_VAL)) {
    refuse("lowest = ", lowest, " and highest = ", highest,
           " must be the ends of the law, in that order. Either may be infinite.");
  }
}

// x ↦ after(function(before(x))).
template <class Before, class After>
ArrayFunction composed_batch(Before before, const ArrayFunction& function, After after) {
  return [=](std::span<const double> points, std::span<double> values) {
    std::vector<double> moved(points.size());
    std::ranges::transform(points, moved.begin(), before);
    function(moved, values);
    std::ranges::transform(values, values.begin(), after);
  };
}

QuantileBatch inverse_of_cdf(ArrayFunction cdf, double lowest, double highest) {
  return [inverse = std::make_shared<CdfInverse>(std::move(cdf), lowest, highest)](
             std::span<const double> p, std::span<double> x) { inverse->quantiles(p, x); };
}

// The cdf of a lattice that has only a pmf. It is NaN further out than a list can reach.
ArrayFunction cdf_by_summing(const IntegerLaw& lattice) {
  if (std::isinf(lattice.lowest)) {
    refuse("lowest = ", lattice.lowest, " leaves no value at which to start adding up the pmf. ",
           "Give a finite one, or a cdf.");
  }
  ArrayFunction cdf = batched([lattice](double k) -> double {
    k = std::min(k, lattice.highest);
    if (k < lattice.lowest) return 0;
    if (!(k - lattice.lowest <= widest_list)) return NAN;
    const std::vector<double> pmf = batch_values(lattice.pmf, whole_numbers(lattice.lowest, k));
    const auto total = static_cast<double>(std::accumulate(pmf.begin(), pmf.end(), 0.0L));
    const bool has_ended =
        k == lattice.highest || (k - lattice.lowest == widest_list && pmf.back() == 0);
    if (has_ended && k < lattice.highest && total < 1 - 1e-9) {
      refuse("pmf adds up to ", total, " from ", lattice.lowest, " to ", k,
             ", which is as far as it can be summed. If that is all of it, divide it by its total. "
             "If more lies beyond, raise lowest, or pass a cdf to Distribution::from_lattice.");
    }
    if (total > 1 + 1e-9 || (has_ended && total < 1 - 1e-9)) {
      refuse("pmf adds up to ", total, " from ", lattice.lowest, " to ", k,
             ", but its total must be 1. Divide it by its total, or correct the ends.");
    }
    return total;
  });
  batch_value(cdf, lattice.highest);  // Checks the total, if the law is narrow enough.
  return cdf;
}

ArrayFunction pmf_by_differences(const ArrayFunction& cdf) {
  return [cdf, before = composed_batch([](double k) { return k - 1; }, cdf, std::identity())](
             std::span<const double> k, std::span<double> pmf) {
    std::ranges::transform(batch_values(cdf, k), batch_values(before, k), pmf.begin(),
                           [](double to, double from) { return std::max(to - from, 0.0); });
  };
}

// A whole number shortly before the first with a probability, if that is far above `lowest`. The
// search takes steps of 0.1%, and the check of the total finds any mass that they pass over.
double start_of_mass(const std::function<double(double)>& pmf, double lowest, double highest) {
  double empty = 0;
  double next = 0;
  while (!(pmf(lowest + next) > 0)) {
    empty = next;
    next = std::floor(1.001 * next) + 1;
    if (next > 0x1p52 || lowest + next > highest) return lowest;
  }
  if (empty < widest_list / 2) return lowest;
  const auto has_mass = [&](double k) { return pmf(k) > 0; };
  const bool is_sparse =
      std::ranges::any_of(whole_numbers(lowest, lowest + std::min(empty, widest_list)), has_mass);
  return is_sparse ? lowest : lowest + empty;
}

// Follows a cdf from `start` towards an infinite end, at doubling distances, until it gets to 0 or
// to 1. Within `slack` of that limit, a formula may fail in any way.
void check_limit_of_cdf(const std::function<double(double)>& cdf, double start, double side,
                        double slack) {
  const double limit = side > 0 ? 1 : 0;
  double place = start;
  double value = cdf(start);
  const bool starts_there = std::abs(value - limit) <= slack;
  for (int power = 0; power < (starts_there ? 64 : 1000); ++power) {
    const double x = start + side * std::ldexp(1, power);
    const double next = cdf(x);
    const bool has_arrived = !starts_there && std::abs(value - limit) <= slack;
    if (!std::isfinite(next)) return;
    if (next > 1 + 1e-6 || next < -1e-6) {
      refuse("cdf is ", next, " at ", x,
             ", but must be from 0 to 1. Correct it, or the law's ends.");
    }
    if (has_arrived) return;
    if (side * (next - value) < -1e-6) {
      refuse("cdf decreases: it is ", value, " at ", place, ", and ", next, " at ", x,
             ". Pass the probability of at most x, and not a density or a survival function.");
    }
    place = x;
    value = next;
  }
  if (std::abs(value - limit) > slack) {
    refuse("cdf never reaches ", limit, ": it is ", value, " at ", place,
           ". Pass a distribution function that rises from 0 to 1.");
  }
}

ArrayFunction batched_unless_null(const std::function<double(double)>& function) {
  return function ? batched(std::cref(function)) : nullptr;
}

}  // namespace
}  // namespace variates::detail

namespace variates {

Distribution Distribution::from_pdf(const ArrayFunction& pdf, double lowest, double highest,
                                    double tolerance, const Execution& execution) {
  detail::check_function_and_ends("pdf", pdf, lowest, highest);
  detail::check_between("tolerance", tolerance, 0, 0.1);
  const auto inverse = std::make_shared<const detail::DensityInverse>(pdf, lowest, highest,
                                                                      detail::Workers(execution));
  if (!(inverse->error() <= tolerance)) {
    detail::refuse<TabulationError>(
        "pdf does not integrate to 1 from ", lowest, " to ", highest, " within ", tolerance,
        ". Check that it is a density there. If it has narrow spikes, give its cdf instead.");
  }
  return {.ppf = batched([inverse](double p) { return inverse->quantile(p, false); }),
          .isf = batched([inverse](double p) { return inverse->quantile(p, true); }),
          .trust_tails = true};
}

Distribution Distribution::from_cdf(const ArrayFunction& cdf, const ArrayFunction& sf,
                                    double lowest, double highest) {
  using detail::composed_batch;
  detail::check_function_and_ends("cdf", cdf, lowest, highest);
  Distribution law{.ppf = detail::inverse_of_cdf(cdf, lowest, highest), .noisy = true};
  if (sf) {
    // The upper tail of X is the lower tail of -X.
    const QuantileBatch mirrored = detail::inverse_of_cdf(
        composed_batch(std::negate(), sf, std::identity()), -highest, -lowest);
    law.isf = composed_batch(std::identity(), mirrored, std::negate());
  }
  return law;
}

Distribution Distribution::from_lattice(IntegerLaw lattice) {
  using detail::composed_batch;
  detail::check_function_and_ends("pmf", lattice.pmf ? lattice.pmf : lattice.cdf, lattice.lowest,
                                  lattice.highest);
  if (lattice.lowest != std::floor(lattice.lowest) ||
      lattice.highest != std::floor(lattice.highest) || !std::isfinite(lattice.offset)) {
    detail::refuse("lowest = ", lattice.lowest, " and highest = ", lattice.highest,
                   " must be whole numbers. Put any fraction in a finite offset.");
  }
  if (!lattice.cdf) {
    lattice.cdf = detail::cdf_by_summing(lattice);
    lattice.cdf_is_a_sum = true;
  }
  if (!lattice.pmf) lattice.pmf = detail::pmf_by_differences(lattice.cdf);

  // The quantiles are where the cdf, as a function of any real number, jumps.
  const auto at_any_number = [](const ArrayFunction& function) {
    const auto down = [](double x) { return std::floor(x); };
    return function ? composed_batch(down, function, std::identity()) : nullptr;
  };
  Distribution law = from_cdf(at_any_number(lattice.cdf), at_any_number(lattice.sf),
                              lattice.lowest - 1, lattice.highest);
  const double offset = lattice.offset;
  law.ppf = composed_batch(std::identity(), law.ppf,
                           [offset](double x) { return std::floor(x) + offset; });
  if (law.isf) {
    law.isf = composed_batch(std::identity(), law.isf,
                             [offset](double x) { return std::ceil(x) + offset; });
  } else {
    lattice.sf = composed_batch(std::identity(), lattice.cdf, [](double p) { return 1 - p; });
  }
  law.noisy = false;
  law.lattice = std::move(lattice);
  return law;
}

Marginal Marginal::from_pdf(const std::function<double(double)>& pdf, double lowest, double highest,
                            const TableOptions& options) {
  return of(Distribution::from_pdf(detail::batched_unless_null(pdf), lowest, highest, 1e-9,
                                   options.execution),
            options);
}

Marginal Marginal::from_cdf(const std::function<double(double)>& cdf, double lowest, double highest,
                            const TableOptions& options) {
  detail::check_function_and_ends("cdf", detail::batched_unless_null(cdf), lowest, highest);
  const double start = std::isfinite(lowest) ? lowest : std::isfinite(highest) ? highest : 0;
  const double slack = std::max(2e-6, options.smallest_probability);
  if (std::isinf(highest)) detail::check_limit_of_cdf(cdf, start, 1, slack);
  if (std::isinf(lowest)) detail::check_limit_of_cdf(cdf, start, -1, slack);
  // The inverse takes the cdf to be 0 and 1 at finite ends, so an atom must lie above the lower.
  if (std::isfinite(highest) && !(std::abs(cdf(highest) - 1) <= 1e-9)) {
    detail::refuse("cdf is ", cdf(highest), " at highest = ", highest,
                   ", but must be 1 there. Correct the end, or divide the cdf by that value.");
  }
  if (std::isfinite(lowest) && cdf(lowest) > 0) lowest = std::nextafter(lowest, -HUGE_VAL);
  return of(Distribution::from_cdf(detail::batched_unless_null(cdf), nullptr, lowest, highest),
            options);
}

Marginal Marginal::from_pmf(const std::function<double(double)>& pmf, double lowest, double highest,
                            const TableOptions& options) {
  if (pmf && lowest == std::floor(lowest) && std::isfinite(lowest) &&
      highest - lowest > detail::widest_list) {
    lowest = detail::start_of_mass(pmf, lowest, highest);
  }
  const Distribution law = Distribution::from_lattice(
      {.pmf = detail::batched_unless_null(pmf), .lowest = lowest, .highest = highest});
  // A list has a variance, so it can't stand for a law that has none.
  if (law.lattice && options.follow_tails && options.may_round &&
      detail::lattice_lacks_variance(*law.lattice, lowest)) {
    if (auto spliced = detail::listed_before_power_tail(*law.lattice, options)) return *spliced;
    detail::refuse<TabulationError>(
        "pmf has a tail with no variance, and either does not add up to 1 or is not close to a "
        "power far out. Check its total, or give a finite highest.");
  }
  return of(law, options);
}

}  // namespace variates
