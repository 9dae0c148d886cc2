// Says where observations may have a tail, and what bounds it.
#include "marginals/tail_sample.hpp"

#include <algorithm>
#include <functional>

namespace variates::detail {
namespace {

// How many of the descending values are at least `level`.
Index count_down_to(const std::vector<double>& values, double level) {
  return std::ranges::upper_bound(values, level, std::greater()) - values.begin();
}

// Rounding ties values too, but less and less towards an end. At an atom the ties are far more than
// those of the next values, or they are many and hardly fewer.
bool ends_in_atom(const std::vector<double>& values, double fewest_ties) {
  const Index tied = count_down_to(values, values.front());
  Index end = tied;
  Index next_values = 0;
  for (; next_values < 4 && end < std::ssize(values); ++next_values) {
    end = count_down_to(values, values[end]);
  }
  const auto ties = static_cast<double>(tied);
  const auto size = static_cast<double>(values.size());
  const double usual =
      static_cast<double>(end - tied) / static_cast<double>(std::max<Index>(next_values, 1));
  return (ties >= std::max(fewest_ties, size / 200) && ties >= 3 * usual) ||
         (ties >= std::max(10.0, size / 50) && ties >= 0.75 * usual);
}

// The greatest value of all if it is an atom, or else 0 if no value is above that.
double natural_bound(const std::vector<TailSample>& samples) {
  double greatest = -HUGE_VAL;
  for (const TailSample& sample : samples) greatest = std::max(greatest, sample.values.front());
  const bool is_atom = std::ranges::any_of(samples, [&](const TailSample& sample) {
    return sample.values.front() == greatest && ends_in_atom(sample.values, 3);
  });
  if (is_atom) return greatest;
  return greatest <= 0 ? 0 : HUGE_VAL;
}

}  // namespace

Index TailSample::count_near(double wanted) const {
  const Index rank = std::clamp<Index>(std::llround(wanted), 1, most);
  const Index above =
      std::ranges::lower_bound(values, values[rank], std::greater()) - values.begin();
  return above > 0 ? above : count_down_to(values, values.front());
}

std::vector<TailSample> tail_samples(const std::vector<std::vector<double>>& seasons, double side) {
  std::vector<TailSample> samples;
  for (const std::vector<double>& season : seasons) {
    std::vector<double>& values = samples.emplace_back(season).values;
    for (double& x : values) x *= side;
    if (side > 0) std::ranges::reverse(values);
  }
  const double bound = natural_bound(samples);
  for (TailSample& sample : samples) {
    const std::vector<double>& values = sample.values;
    const auto zeros = std::ranges::equal_range(values, 0.0, std::greater());
    sample.bound = bound;
    sample.nonzero = std::ssize(values) - std::ssize(zeros);
    if (values.front() == values.back() || values.front() == bound || ends_in_atom(values, 5)) {
      continue;
    }
    // An atom at 0 is kept whole, however few values lie beyond it.
    const Index positive = zeros.begin() - values.begin();
    sample.most = zeros.size() > 1 && positive > 0 ? positive : std::ssize(values) - 1;
  }
  return samples;
}

}  // namespace variates::detail
