#include "matching/tail_weight.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace variates::detail {

// The step's size grows with the kurtosis, and the ranks that it passes with the mean density.
TailWeight::TailWeight(const SortedValues& values) {
  if (values.size() < 2 * bins || values.is_constant()) return;
  double density = 0;
  for (Index k = 0; k < bins; ++k) {
    const Index rank = (2 * k + 1) * values.size() / (2 * bins);
    const double offset = values.offsets().empty() ? 0 : values.offsets()[rank];
    edges_[k] = (values.at(rank) - values.centre()) * values.scale() + offset;
    if (k == 0) continue;
    edges_[k] = std::max(edges_[k], edges_[k - 1] + 1e-9);
    density += 1.0 / (bins * bins) / (edges_[k] - edges_[k - 1]);
  }
  fragility_ = 2 * std::sqrt(std::numbers::pi) * density * std::pow(values.kurtosis() / 3, 0.25);
  if (fragility_ > 4) price_ = std::min(200 / static_cast<double>(values.size()), 0.5);
}

double TailWeight::rank_share(double value) const {
  value = std::clamp(value, edges_.front(), edges_.back());
  const Index k = std::lower_bound(edges_.begin() + 1, edges_.end(), value) - edges_.begin();
  return (static_cast<double>(k) - (edges_[k] - value) / (edges_[k] - edges_[k - 1])) / bins;
}

}  // namespace variates::detail
