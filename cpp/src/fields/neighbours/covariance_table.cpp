#include "fields/neighbours/covariance_table.hpp"

#include <cmath>

namespace variates::detail {

std::optional<CovarianceTable> CovarianceTable::of(const Covariance& covariance, double farthest) {
  // At the range of a spherical kernel, cubics are off by about this much.
  constexpr double allowed = 1e-5;
  if (!covariance.metrics().is_radial() || !(farthest > 1e-30 && farthest < 1e30)) {
    return std::nullopt;
  }
  CovarianceTable table;
  table.least_ = std::exp2(2 * std::floor(std::log2(std::min(farthest, 1.0))) - 80);
  table.most_ = farthest * farthest;
  table.first_ = std::bit_cast<std::uint64_t>(table.least_) >> place_bits;
  table.cubics_ = static_cast<Index>((std::bit_cast<std::uint64_t>(table.most_) >> place_bits) -
                                     table.first_ + 1);
  const std::vector<ChannelPair> pairs = channel_pairs(covariance.channels());
  // A whole register is read at each cubic.
  table.powers_.assign(4 * table.cubics_ * pairs.size() + simd::width, 0);
  for (const ChannelPair pair : pairs) {
    if (!(table.fit(covariance, pair) <= allowed)) return std::nullopt;
  }
  return table;
}

// Each cubic passes through the ends of its range and two points within, and is tried at the
// middle. The last may reach beyond the covariance's own range, so it ends at the farthest
// distance.
double CovarianceTable::fit(const Covariance& covariance, ChannelPair pair) {
  constexpr std::array nodes{0.0, 0.25, 0.75, 1.0, 0.5};
  Matrix values(nodes.size(), cubics_);
  double last_share = 1;
  for (Index k = 0; k < cubics_; ++k) {
    const auto from = std::bit_cast<double>((first_ + k) << place_bits);
    const auto to = std::bit_cast<double>((first_ + k + 1) << place_bits);
    last_share = std::clamp((most_ - from) / (to - from), 1e-3, 1.0);
    for (Index j = 0; const double t : nodes) {
      values(j++, k) = std::sqrt(std::lerp(from, to, t * last_share));
    }
  }
  covariance.along(pair.a, pair.b, std::span(values.data(), values.size()));
  double error = 0;
  for (Index k = 0; k < cubics_; ++k) {
    const Eigen::Array<double, 5, 1> y = values.col(k).array() - values(0, k);
    double* const c = &powers_[4 * (start(pair.a, pair.b) + k)];
    c[0] = values(0, k);
    c[1] = 8 * y[1] - 8 * y[2] / 3 + y[3];
    c[2] = (40 * y[2] - 56 * y[1] - 16 * y[3]) / 3;
    c[3] = (32 * y[1] - 32 * y[2] + 16 * y[3]) / 3;
    error = std::max(error, std::abs(c[1] / 2 + c[2] / 4 + c[3] / 8 - y[4]));
    for (int j = 1; j < 4 && k + 1 == cubics_; ++j) c[j] /= std::pow(last_share, j);
  }
  return error;
}

void CovarianceTable::at(Index a, Index b, const Distances& distances,
                         std::span<double> out) const {
  const simd::Words starts = simd::broadcast(start(a, b));
  simd::transform(std::span(distances.data(), out.size()), out.data(), [&](simd::Doubles r) {
    const Spots spots = find(r * r, starts);
    read({&spots, 1}, &r);
    return r;
  });
}

}  // namespace variates::detail
