#include "series/stated_traits.hpp"

#include <algorithm>
#include <numeric>
#include <set>

#include "marginals/score_range.hpp"

namespace variates::detail {
namespace {

// Whole numbers are moved only if they have more values than this, as those of a record are.
constexpr std::size_t few_stated_values = 24;

// Whether a law's tail closes in on an end: from a score of 3.5 to 7 it goes at most that `share`
// as far as from 0 to 3.5. `side` is 1 for the upper tail, and -1 for the lower.
bool closes_in(const Law& law, double side, double share) {
  const double inner = law.at_score(3.5 * side);
  return std::abs(law.at_score(7 * side) - inner) <= share * std::abs(inner - law.at_score(0));
}

// The furthest value of any law, times `side`.
double furthest_of_laws(const std::vector<const Law*>& laws, double side) {
  double furthest = -HUGE_VAL;
  for (const Law* const law : laws) {
    furthest = std::max(furthest, side * law->at_score(side * last_score));
  }
  return furthest;
}

// The end of the law that goes furthest, if it has one, or else 0 if none passes that.
double bound_of_laws(const std::vector<const Law*>& laws, double side) {
  const double furthest = furthest_of_laws(laws, side);
  const bool is_end = std::ranges::any_of(laws, [&](const Law* law) {
    return side * law->at_score(side * last_score) == furthest && closes_in(*law, side, 0.95);
  });
  return side * (is_end ? furthest : furthest <= 0 ? 0 : HUGE_VAL) + 0.0;
}

// Whether the laws take many whole numbers, which are not all multiples of another.
bool have_many_whole_values(const std::vector<const Law*>& laws) {
  std::set<double> seen;
  std::int64_t divisor = 0;
  for (const Law* const law : laws) {
    for (int k = -60; k <= 60; ++k) {
      const double x = law->at_score(k / 20.0);
      if (x != std::floor(x) || std::abs(x) > 1e15) return false;
      divisor = std::gcd(divisor, static_cast<std::int64_t>(x));
      if (seen.size() <= few_stated_values) seen.insert(x);
    }
  }
  return divisor == 1 && seen.size() > few_stated_values;
}

}  // namespace

StatedTraits::StatedTraits(const std::vector<const Law*>& laws)
    : bounds{bound_of_laws(laws, -1), bound_of_laws(laws, 1)},
      is_whole(have_many_whole_values(laws)) {
  const double highest = furthest_of_laws(laws, 1);
  const bool is_share =
      bounds.low >= 0 && highest <= 100 && (highest > 98 || (highest > 0.98 && highest <= 1));
  double least_top = highest;
  bool all_end = true;
  bool nears_floor = false;
  bool has_other_atoms = false;
  for (const Law* const law : laws) {
    const double bottom = law->at_score(-last_score);
    const double top = law->at_score(last_score);
    if (bottom == top) continue;
    least_top = std::min(least_top, top);
    all_end = all_end && closes_in(*law, 1, 0.8);
    nears_floor =
        nears_floor || (bounds.low > -HUGE_VAL &&
                        law->at_score(-2.5) <= std::lerp(bounds.low, law->at_score(0), 0.3));
    for (const Atom& atom : real_atoms(*law)) {
      if (atom.mass() <= 1e-6) continue;
      (bottom == bounds.low && std::isinf(atom.from) ? has_dry_atom : has_other_atoms) = true;
    }
  }
  if (is_share) bounds.high = std::min(bounds.high, highest <= 1 ? 1.0 : 100.0);
  const bool share_a_top = highest - least_top <= 0.02 * (highest + furthest_of_laws(laws, -1));
  prefers_shift = has_other_atoms || (all_end && (share_a_top || is_share));
  if (has_other_atoms && !is_whole) return;
  moving_form = has_dry_atom || (nears_floor && !all_end) ? DriftForm::scaled : DriftForm::affine;
}

}  // namespace variates::detail
