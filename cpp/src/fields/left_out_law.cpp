#include "fields/left_out_law.hpp"

#include <algorithm>
#include <array>

#include "norta/normal_interval.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// A law is tabulated up to 11 deviations from its mean, most finely in the middle.
constexpr Index left_out_nodes = 49;

double node_offset(double node) { return 2 * std::sinh(0.1 * (node - (left_out_nodes - 1) / 2.0)); }

double offset_at_node(Index k) {
  static const auto offsets = [] {
    std::array<double, left_out_nodes> all{};
    for (double node = 0; double& offset : all) offset = node_offset(node++);
    return all;
  }();
  return offsets[k];
}

NormalInterval standardised_range(const Atom& range, double mean, double variance) {
  const double deviation = std::sqrt(variance);
  return {(range.from - mean) / deviation, (range.to - mean) / deviation,
          (range.to - range.from) / deviation};
}

// The line through two neighbouring nodes: those around x, or else the outermost.
double through_nodes(double x, auto from, auto to) {
  Index k = 1;
  while (k < left_out_nodes - 1 && from(k) < x) ++k;
  return to(k - 1) + (x - from(k - 1)) / (from(k) - from(k - 1)) * (to(k) - to(k - 1));
}

// The normal law without the stand-in that it includes.
std::pair<double, double> without_stand_in(double mean, double variance, const StandIn& own) {
  const double rest = variance / std::max(1 - variance / own.noise, 1e-12);
  return {mean + (mean - own.value) * rest / own.noise, rest};
}

}  // namespace

StandIn StandIn::of(const Atom& range, double mean, double variance) {
  const NormalInterval::Shape shape = standardised_range(range, mean, variance).shape();
  const double kept = std::clamp(shape.variance, 1e-6, 1 - 1e-4);
  return {mean + std::sqrt(variance) * shape.mean / (1 - kept), variance * kept / (1 - kept)};
}

// Expectation propagation gives a normal law. Its density is then multiplied, for each range, by
// the ratio of that range's likelihood to its stand-in's (Cseke and Heskes, JMLR 12, 2011).
LeftOutLaw LeftOutLaw::given(Vector means, Matrix cov, const std::vector<Atom>& ranges) {
  const Index count = std::ssize(ranges);
  std::vector<StandIn> stand_ins(count, {0, HUGE_VAL});
  Vector column(count + 1);
  for (int round = 0; round < 6; ++round) {
    for (Index j = 1; j <= count; ++j) {
      StandIn& own = stand_ins[j - 1];
      const auto [mean, variance] = without_stand_in(means[j], cov(j, j), own);
      own = StandIn::of(ranges[j - 1], mean, variance);
      const double gain = variance / (variance + own.noise);
      column = cov.col(j) / cov(j, j);
      means += (mean + gain * (own.value - mean) - means[j]) * column;
      cov += (gain * own.noise - cov(j, j)) * column.lazyProduct(column.transpose());
    }
  }
  LeftOutLaw law(means[0], std::sqrt(cov(0, 0)));
  Eigen::Array<double, left_out_nodes + 1, 1> masses;
  for (Index k = 0; k <= left_out_nodes; ++k) {
    const auto node = static_cast<double>(k);
    const double offset = node_offset(node - 0.5);
    masses[k] = std::log(node_offset(node) - node_offset(node - 1)) - offset * offset / 2;
    for (Index j = 1; j <= count; ++j) {
      const StandIn& own = stand_ins[j - 1];
      const double slope = cov(j, 0) / law.deviation_;
      const auto [mean, variance] = without_stand_in(
          means[j] + slope * offset, std::max(cov(j, j) - slope * slope, 1e-8 * cov(j, j)), own);
      masses[k] += standardised_range(ranges[j - 1], mean, variance).log_mass() +
                   std::pow(own.value - mean, 2) / (2 * (variance + own.noise));
    }
  }
  if (!masses.allFinite()) return law;
  masses = (masses - masses.maxCoeff()).exp();
  masses /= masses.sum();
  for (Index k = 1; k <= left_out_nodes; ++k) {
    const double below = masses.head(k).sum();
    const double tail = std::max(std::min(below, masses.tail(masses.size() - k).sum()), 1e-100);
    const auto normal = static_cast<float>(std::copysign(normal_quantile(tail), below - 0.5));
    law.normals_.push_back(k == 1 ? normal : std::max(normal, law.normals_.back() + 1e-4F));
  }
  return law;
}

double LeftOutLaw::probability(double score) const {
  const double offset = (score - mean_) / deviation_;
  if (normals_.empty() || std::isinf(offset)) return normal_cdf(offset);
  return normal_cdf(
      through_nodes(offset, offset_at_node, [&](Index k) -> double { return normals_[k]; }));
}

double LeftOutLaw::at_normal(double normal) const {
  if (normals_.empty()) return mean_ + deviation_ * normal;
  return mean_ +
         deviation_ *
             through_nodes(normal, [&](Index k) -> double { return normals_[k]; }, offset_at_node);
}

}  // namespace variates::detail
