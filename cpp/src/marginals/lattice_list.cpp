#include "marginals/lattice_list.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

#include "core/checks.hpp"

namespace variates::detail {
namespace {

constexpr double negligible_beyond_list = 1e-20;

// The outermost value to list on one side, and the probability beyond it.
struct ListEnd {
  double value;
  double beyond;
};

ListEnd find_list_end(const IntegerLaw& lattice, double centre, double side,
                      std::string_view name) {
  const double limit = side > 0 ? lattice.highest : lattice.lowest;
  ListEnd reached{centre, 1};
  for (int doublings = 5; side * (limit - centre) > std::ldexp(1, doublings); ++doublings) {
    const double extent = std::ldexp(1, doublings);
    const double end = centre + side * extent;
    const double beyond =
        side > 0 ? batch_value(lattice.sf, end) : batch_value(lattice.cdf, end - 1);
    // Powers and factorials overflow long before their ratio does.
    if (std::isnan(beyond) && reached.beyond < 1e-12) return reached;
    if (std::isnan(beyond) && lattice.cdf_is_a_sum) {
      refuse(name, " has probabilities that overflow or are NaN between ", reached.value, " and ",
             end, ". Check its parameters, or compute its pmf from logarithms.");
    }
    // A tail that is computed as 1 - cdf never falls below its rounding error.
    if (beyond < negligible_beyond_list ||
        (beyond < 1e-9 && batch_value(lattice.pmf, end) * extent < negligible_beyond_list)) {
      return {end, 0};
    }
    reached = {end, beyond};
    if (extent >= widest_list) return reached;
  }
  return {limit, 0};
}

// Differences of the cdf below the centre, and of the survival function from there on.
std::vector<double> weights_by_differences(const IntegerLaw& lattice,
                                           std::span<const double> values, double centre) {
  const auto middle = std::ranges::lower_bound(values.begin(), values.end() - 1, centre);
  std::vector<double> weights;
  double below = 0;
  for (const double next : batch_values(lattice.cdf, {values.begin(), middle})) {
    weights.push_back(std::max(next - std::exchange(below, next), 0.0));
  }
  double above = 1 - below;
  for (const double next : batch_values(lattice.sf, {middle, values.end() - 1})) {
    weights.push_back(std::max(std::exchange(above, next) - next, 0.0));
  }
  weights.push_back(std::max(above, 0.0));
  return weights;
}

// Spreads out what the list has left at its end `place`, if the tail is a power with a variance.
// The last of the added values holds all the variance that lies beyond it.
void add_power_tail(const IntegerLaw& lattice, std::size_t place, WeightedValues& list) {
  const double last = list.values[place];
  const std::vector<double> pmf = batch_values(lattice.pmf, std::array{last, 4 * last, 16 * last});
  const double near = std::log2(pmf[0] / pmf[1]) / 2;
  const double far = std::log2(pmf[1] / pmf[2]) / 2;
  if (!(far > 3 && std::abs(far - near) < 0.01)) return;
  // A shift of the values bends the slope by a term that falls as they rise.
  const double index = std::max(far + (far - near) / 3 - 1, 2 + 1e-6);

  constexpr double ratio = 1.01;
  const auto count = static_cast<int>(900 * std::numbers::ln2 / (index * std::log(ratio)));
  const double mass = pmf[0] * std::abs(last) / index;
  list.weights[place] = pmf[0];
  for (int k = 0; k < count; ++k) {
    const bool is_last = k + 1 == count;
    const double start = std::pow(ratio, k);
    const double typical = std::sqrt(is_last ? index / (index - 2) : ratio);
    list.values.push_back(std::round(last * start * typical));
    list.weights.push_back(mass * std::pow(start, -index) *
                           (is_last ? 1 : 1 - std::pow(ratio, -index)));
  }
}

}  // namespace

std::vector<double> batch_values(const ArrayFunction& function, std::span<const double> points) {
  std::vector<double> values(points.size());
  if (!points.empty()) function(points, values);
  return values;
}

double batch_value(const ArrayFunction& function, double point) {
  return batch_values(function, std::array{point})[0];
}

std::vector<double> whole_numbers(double first, double last) {
  std::vector<double> numbers(static_cast<std::size_t>(std::max(last - first + 1, 0.0)));
  std::iota(numbers.begin(), numbers.end(), first);
  return numbers;
}

double lattice_centre(const Distribution& law, const IntegerLaw& lattice, std::string_view name) {
  // The median could take a sum of any length to find.
  if (lattice.cdf_is_a_sum && std::isfinite(lattice.lowest)) return lattice.lowest;
  const double median = batch_value(law.ppf, 0.5);
  if (!std::isfinite(median)) {
    refuse(name, " gives ", std::isnan(median) ? "nan" : text(median),
           " for its median, so its ppf fails at these parameters. For a law with so many values, ",
           "pass a continuous one with the same mean and variance.");
  }
  return std::clamp(std::round(median - lattice.offset), lattice.lowest, lattice.highest);
}

bool lattice_lacks_variance(const IntegerLaw& lattice, double centre) {
  return std::ranges::any_of(std::array{-1.0, 1.0}, [&](double side) {
    if (std::isfinite(side > 0 ? lattice.highest : lattice.lowest)) return false;
    const std::vector<double> pmf = batch_values(
        lattice.pmf,
        std::array{centre + side * 0x1p30, centre + side * 0x1p40, centre + side * 0x1p50});
    // A law that is merely very wide is flat at first, so k³ times its probability rises steeply.
    const double near = pmf[1] / pmf[0] * 0x1p30;
    const double far = pmf[2] / pmf[1] * 0x1p30;
    return pmf[0] * 0x1p90 > 1e-9 && near > 0.99 && far > 0.99 && far < 1.5 * near &&
           1.5 * near < 0x1p21;
  });
}

std::optional<WeightedValues> listed_lattice(const IntegerLaw& lattice, double centre,
                                             const TableOptions& options) {
  const ListEnd first = find_list_end(lattice, centre, -1, options.name);
  const ListEnd last = find_list_end(lattice, centre, 1, options.name);
  const double allowed = options.smallest_probability;
  if (!(first.beyond <= allowed && last.beyond <= allowed)) return std::nullopt;
  WeightedValues list{whole_numbers(first.value, last.value), {}};
  list.weights = batch_values(lattice.pmf, list.values);
  list.weights.front() += first.beyond;
  list.weights.back() += last.beyond;
  const long double total = std::accumulate(list.weights.begin(), list.weights.end(), 0.0L);
  // Probabilities that come from logarithms of factorials lose digits in a wide law.
  if (!(std::abs(total - 1) < 1e-12) && !lattice.cdf_is_a_sum) {
    list.weights = weights_by_differences(lattice, list.values, centre);
  }
  if (options.follow_tails && options.may_round) {
    const std::size_t end = list.values.size() - 1;
    if (std::isinf(lattice.lowest) && first.value <= -0x1p16) add_power_tail(lattice, 0, list);
    if (std::isinf(lattice.highest) && last.value >= 0x1p16) add_power_tail(lattice, end, list);
  }
  for (double& value : list.values) value += lattice.offset;
  return list;
}

}  // namespace variates::detail
