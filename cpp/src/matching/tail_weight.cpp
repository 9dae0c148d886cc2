#include "matching/tail_weight.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace variates::detail {

// A linear step's size grows with the kurtosis, and the ranks that it passes with the mean density.
TailWeight::TailWeight(const SortedValues& values) {
  using namespace tuning::column;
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
  rank_sensitivity_ =
      2 * std::sqrt(std::numbers::pi) * density * std::pow(values.kurtosis() / 3, 0.25);
  const Index last = values.size() - 1;
  const double tail =
      std::max(values.at(last / 16) - values.at(0), values.at(last) - values.at(last - last / 16));
  has_long_tail_ = tail * values.scale() > long_tail_span;
  if (rank_sensitivity_ > rank_penalty_sensitivity) {
    penalty_ =
        std::min(rank_penalty_rows / static_cast<double>(values.size()), highest_rank_penalty);
  }
}

void TailWeight::rank_shares(std::span<const float> ascending, double scale, float* shares) const {
  Index k = 1;
  double slope = 1 / (edges_[1] - edges_[0]);
  for (const float each : ascending) {
    const double value = std::clamp(each * scale, edges_.front(), edges_.back());
    for (; value > edges_[k]; ++k) slope = 1 / (edges_[k + 1] - edges_[k]);
    *shares++ = static_cast<float>((static_cast<double>(k) - (edges_[k] - value) * slope) / bins);
  }
}

}  // namespace variates::detail
