#include "estimates/value_traits.hpp"

#include <algorithm>
#include <vector>

#include "core/checks.hpp"

namespace variates::detail {
namespace {

// Up to so many distinct values, each seen five times on average, are kept as they are.
constexpr Index few_distinct_values = 24;

// How far below 0 an error in reading it may be, as a share of the mean of the positive values.
constexpr double slight_negative = 0.05;

}  // namespace

bool is_from_zero_on(const Vector& column) {
  const auto is_positive = column.array() > 0;
  const auto count = static_cast<double>(is_positive.count());
  return count > 0 && -column.minCoeff<Eigen::PropagateNumbers>() <=
                          slight_negative * is_positive.select(column / count, 0).sum();
}

ValueTraits::ValueTraits(const Vector& column) {
  std::vector<double> values;
  std::ranges::copy_if(column, std::back_inserter(values), [](double x) { return !std::isnan(x); });
  std::ranges::sort(values);
  check_range("data", values.front(), values.back());
  is_whole = std::ranges::all_of(values, [](double x) { return x == std::floor(x); });
  const auto size = static_cast<double>(values.size());
  const auto zeros = std::ranges::equal_range(values, 0.0);
  negative_share = static_cast<double>(zeros.begin() - values.begin()) / size;
  if (is_from_zero_on(column)) std::fill(values.begin(), zeros.begin(), 0.0);
  lowest = values.front();
  highest = values.back();
  std::vector<double> shares;
  for (auto first = values.begin(); first != values.end();) {
    const auto end = std::find_if(first, values.end(), [&](double x) { return x != *first; });
    shares.push_back(static_cast<double>(end - first) / size);
    first = end;
  }
  const Index distinct = std::ssize(shares);
  const double six = 5.5 / size;
  const auto is_atom = [&](Index k, Index beside, double least) {
    return distinct > 1 && shares[k] > std::max({six, least, 2 * shares[beside]});
  };
  has_floor = lowest == 0 ? shares[0] > std::max(six / 2, 0.002) : is_atom(0, 1, 0.01);
  if (lowest >= 0 && highest > 0.9 && highest <= 100 && (highest <= 1 || highest > 90)) {
    ceiling = highest <= 1 ? 1 : 100;
  }
  const auto crowd = values.end() - std::ranges::lower_bound(values, 0.98 * ceiling);
  const bool has_top = is_atom(distinct - 1, distinct - 2, 0.003) ||
                       (100 * crowd >= std::ssize(values) && crowd >= 3);
  std::ranges::sort(shares, std::greater());
  const bool is_mode_zero = static_cast<double>(zeros.size()) / size == shares[0];
  const bool has_inner_atom =
      distinct > 1 && is_atom(0, 1, is_mode_zero ? 0.005 : 0.05) && shares[0] > 4 * shares[1];
  const bool has_few = distinct <= few_distinct_values && std::ssize(values) >= 5 * distinct;
  keeps_values = distinct == 1 || has_few || has_top || (has_inner_atom && !has_floor);
}

}  // namespace variates::detail
