#include "estimates/sparse_phases.hpp"

#include <algorithm>

#include "estimates/observations.hpp"
#include "series/lag_tables.hpp"

namespace variates::detail {
namespace {

// With so many wet values, an estimate stands alone. Below that, its weight is the square of its
// share of them.
constexpr double ample_wet_values = 40;

// A sample that is mostly wet counts as ample.
double wet_values_of(const std::vector<double>& ascending) {
  const auto wet = std::ranges::count_if(ascending, [&](double x) { return x > ascending[0]; });
  if (2 * wet > std::ssize(ascending)) return ample_wet_values;
  return std::min(static_cast<double>(wet), ample_wet_values);
}

}  // namespace

void pool_sparse_phases(AcfEstimate& estimate, const SmoothYear& year, const RecordTimes& times) {
  if (times.period == 1) return;
  Autocorrelation& acf = estimate.acf;
  const Index d = acf.variables();
  const SeriesLayout layout{times.seasons, d, times.order, {}, times.period};
  std::vector<double> wet(year.samples.size());
  std::ranges::transform(year.samples, wet.begin(), wet_values_of);
  for (Index first = 0; first < times.seasons; first += times.period) {
    for (Index e = 0; e < (acf.lags() + 1) * d * d; ++e) {
      const Index k = e / d / d;
      const Index i = e / d % d;
      const Index j = e % d;
      const auto count_in = [&](Index s) {
        return std::isnan(acf(s, k, i, j))
                   ? 0
                   : std::min(wet[s * d + i], wet[layout.back(s, k) * d + j]);
      };
      double total = 0;
      double sum = 0;
      for (Index s = first; s < first + times.period; ++s) {
        total += count_in(s);
        sum += count_in(s) > 0 ? count_in(s) * acf(s, k, i, j) : 0;
      }
      for (Index s = first; s < first + times.period && (k > 0 || i != j); ++s) {
        const double count = count_in(s);
        if (count == 0 || count == ample_wet_values) continue;
        double& r = acf(s, k, i, j);
        r = std::lerp(sum / total, r, std::pow(count / ample_wet_values, 2));
        estimate.errors(s, k, i, j) = correlation_error(r, count);
      }
    }
  }
}

}  // namespace variates::detail
