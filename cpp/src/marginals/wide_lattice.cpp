#include "marginals/wide_lattice.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "marginals/lattice_list.hpp"
#include "marginals/quantile_table.hpp"
#include "marginals/shifted_law.hpp"
#include "marginals/spliced_law.hpp"
#include "variates/core/errors.hpp"

namespace variates::detail {
namespace {

// Values that are less likely than this are as good as continuous.
constexpr double fine_probability = 5e-5;

// The first and the last of the values that are listed.
struct ListedWindow {
  double first;
  double last;
};

bool is_nearly_continuous(const Distribution& law, const IntegerLaw& lattice) {
  std::vector<double> probabilities{1e-6};
  for (int percent = 1; percent <= 90; ++percent) probabilities.push_back(percent / 100.0);
  std::vector<double> values = batch_values(law.ppf, probabilities);
  for (double& value : values) value = std::round(value - lattice.offset);
  return std::ranges::all_of(batch_values(lattice.pmf, values),
                             [](double mass) { return mass < fine_probability; });
}

// The farthest power of 2 from `start` at which the law is too coarse for a table, or 0.
double farthest_coarse(const IntegerLaw& lattice, double start) {
  std::vector<double> points;
  for (int power = 5; power <= 40; ++power) {
    for (const double distance : {-std::ldexp(1, power), std::ldexp(1, power)}) {
      points.push_back(start + distance);
      points.push_back(start + distance + 1);
    }
  }
  const std::vector<double> pmf = batch_values(lattice.pmf, points);
  double farthest = 0;
  for (std::size_t k = 0; k < points.size(); k += 2) {
    // The smoothed law has a kink at each value, an eighth as deep as the change in the pmf.
    const bool is_fine = pmf[k] < fine_probability && std::abs(pmf[k] - pmf[k + 1]) < 4e-11;
    if (!is_fine) farthest = std::abs(points[k] - start);
  }
  return farthest;
}

std::optional<ListedWindow> window_to_list(const IntegerLaw& lattice, double centre,
                                           std::optional<double> spike) {
  const std::vector<double> starts =
      spike ? std::vector{*spike} : std::vector{lattice.lowest, lattice.highest, centre};
  for (const double start : starts) {
    if (std::isinf(start)) continue;
    const double farthest = farthest_coarse(lattice, start);
    const double extent = 2 * std::max(farthest, 16.0);
    if ((farthest > 0 || spike) && extent <= widest_list) {
      return ListedWindow{std::max(start - extent, lattice.lowest),
                          std::min(start + extent, lattice.highest)};
    }
  }
  return std::nullopt;
}

// The quantiles of the continuous law that spreads each value k evenly over (k - 1, k], without the
// offset. They stand still over the window, so that the kinks there need no table.
QuantileBatch smoothed_quantiles(const Distribution& law, const IntegerLaw& lattice, bool upper,
                                 std::optional<ListedWindow> window) {
  if (upper && !law.isf) return nullptr;
  return [&law, &lattice, upper, window](std::span<const double> p, std::span<double> x) {
    std::vector<double> k = batch_values(upper ? law.isf : law.ppf, p);
    for (double& value : k) value = std::round(value - lattice.offset);
    const std::vector<double> tails = batch_values(upper ? lattice.sf : lattice.cdf, k);
    const std::vector<double> pmf = batch_values(lattice.pmf, k);
    for (std::size_t i = 0; i < k.size(); ++i) {
      const double excess = (upper ? p[i] - tails[i] : tails[i] - p[i]) / pmf[i];
      // Stopping just short of k - 1 keeps the lowest value from being rounded down.
      x[i] = k[i] - (excess > 0 ? std::min(excess, 1 - 1e-6) : 0);
      if (window && x[i] > window->first - 1) x[i] = std::max(x[i], window->last);
    }
  };
}

// The middle of each value's stretch in the smoothed law, and a step for all that is on each side.
std::shared_ptr<const StepLaw> steps_within(const IntegerLaw& lattice, ListedWindow window) {
  std::vector<double> values = whole_numbers(window.first, window.last);
  std::vector<double> weights = batch_values(lattice.pmf, values);
  for (double& value : values) value -= 0.5;
  values.insert(values.begin(), window.first - 1);
  weights.insert(weights.begin(), batch_value(lattice.cdf, window.first - 1));
  values.push_back(window.last + 1e-3);
  weights.push_back(batch_value(lattice.sf, window.last));
  return std::make_shared<StepLaw>(std::move(values), StepLaw::thresholds_for(weights), 0);
}

}  // namespace

std::optional<Marginal> rounded_from_table(const Distribution& law, double centre,
                                           std::optional<double> spike,
                                           const TableOptions& options) {
  if (!law.lattice || law.lattice->cdf_is_a_sum) return std::nullopt;
  const IntegerLaw& lattice = *law.lattice;
  std::optional<ListedWindow> window;
  if (!is_nearly_continuous(law, lattice)) {
    if (!lattice.ppf_is_a_search) window = window_to_list(lattice, centre, spike);
    if (!window) return std::nullopt;
  }
  std::shared_ptr<const Law> smooth;
  try {
    smooth = Marginal::tabulate(smoothed_quantiles(law, lattice, false, window),
                                smoothed_quantiles(law, lattice, true, window), options)
                 .law()
                 .shared_from_this();
  } catch (const TabulationError&) {
    return std::nullopt;  // The table's own advice, to give a discrete law, is of no use here.
  }
  if (window) smooth = std::make_shared<SplicedLaw>(steps_within(lattice, *window), smooth);
  return Marginal(std::make_shared<ShiftedLaw>(smooth, lattice.offset, true));
}

std::optional<Marginal> listed_before_power_tail(const IntegerLaw& lattice,
                                                 const TableOptions& options) {
  const double last = lattice.lowest + widest_list;
  const std::vector<double> pmf = batch_values(lattice.pmf, std::array{last, 4 * last, 16 * last});
  const double index = std::log2(pmf[0] / pmf[1]) / 2 - 1;
  const double drift = std::log2(pmf[1] / pmf[2]) / 2 - 1 - index;
  // The value k stands for the stretch (k - 1/2, k + 1/2] of a continuous power law.
  const double start = last + 0.5;
  const double beyond = pmf[0] * last / index * std::pow(start / last, -index);
  if (!(last > 0 && index > 0 && std::abs(drift) * beyond <= 1e-10 * index &&
        std::abs(batch_value(lattice.sf, last) - beyond) <= 1e-9)) {
    return std::nullopt;
  }
  const auto isf = [=](double p) {
    return start * std::pow(std::max(beyond / p, 1.0), 1 / index) - 0.5;
  };
  const Marginal power =
      Marginal::tabulate(batched([=](double p) { return isf(1 - p); }), batched(isf), options);
  const std::span<const Piece> pieces = dynamic_cast<const QuantileTable&>(power.law()).pieces();
  IntegerLaw listed = lattice;
  listed.sf = batched([=](double) { return beyond; });
  const auto spliced = std::make_shared<SplicedLaw>(
      steps_within(listed, {lattice.lowest, last}),
      std::make_shared<QuantileTable>(std::vector(pieces.begin(), pieces.end()),
                                      power.table_error(), Variance::infinite));
  return Marginal(std::make_shared<ShiftedLaw>(spliced, lattice.offset, true));
}

}  // namespace variates::detail
