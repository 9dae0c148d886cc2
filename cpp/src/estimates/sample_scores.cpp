#include "estimates/sample_scores.hpp"

#include <algorithm>
#include <cmath>

#include "fields/neighbours/graph.hpp"

namespace variates::detail {
namespace {

// More neighbours cost little where entries are few, and where each tells more of the kernel.
Index fit_neighbour_count(Index entries, Index channels) {
  const Index base = entries <= 400 ? 60 : entries <= 10'000 ? 40 : 30;
  return std::min(entries - 1, std::max(base, std::min<Index>(10 * channels + 20, 80)));
}

// An entry's nearest others are among its predecessors, or have it among theirs.
Conditionals nearest_to_ranges(const SampleScores& scores, const Matrix& positions,
                               const Conditionals& before, const Workers& workers) {
  Conditionals around{{}, before.most, {}};
  std::vector<std::vector<std::int32_t>> near(scores.size());
  for (Index k = 0; k < scores.size(); ++k) {
    const std::int32_t entry = before.responses[k];
    const bool is_wide = is_wide_range(scores.ranges[entry]);
    if (is_wide) around.responses.push_back(entry);
    for (Index j = 0; j < std::min(k, before.most); ++j) {
      const std::int32_t other = before.lists[k * before.most + j];
      if (is_wide) near[entry].push_back(other);
      if (is_wide_range(scores.ranges[other])) near[other].push_back(entry);
    }
  }
  around.lists.assign(around.responses.size() * around.most, -1);
  workers.run_blocks(std::ssize(around.responses), 256, [&](Index first, Index count, int) {
    std::vector<std::pair<double, std::int32_t>> others;
    for (Index k = first; k < first + count; ++k) {
      const std::int32_t entry = around.responses[k];
      others.clear();
      for (const std::int32_t other : near[entry]) {
        others.emplace_back((positions.row(other) - positions.row(entry)).squaredNorm(), other);
      }
      std::ranges::sort(others);
      for (Index j = 0; j < std::min(around.most, std::ssize(others)); ++j) {
        around.lists[k * around.most + j] = others[j].second;
      }
    }
  });
  return around;
}

}  // namespace

SampleScores SampleScores::some(const std::vector<Index>& entries) const {
  SampleScores part;
  part.positions = positions(entries, Eigen::indexing::all);
  part.columns = columns(entries, Eigen::indexing::all);
  part.noises = noises(entries);
  part.variances = variances;
  part.is_standard = is_standard;
  for (const Index k : entries) {
    part.channels.push_back(channels[k]);
    part.samples.push_back(samples[k]);
    part.ranges.push_back(ranges[k]);
  }
  return part;
}

SampleNeighbours::SampleNeighbours(const SampleScores& scores, Matrix in_metric,
                                   const Workers& workers)
    : metric(std::move(in_metric)) {
  const Index channels = scores.variances.size();
  const Matrix positions = scores.positions.lazyProduct(metric.transpose());
  before.most = fit_neighbour_count(scores.size(), channels);
  const NeighbourGraph graph = neighbour_graph(
      positions, std::span(scores.channels).first(channels > 1 ? scores.size() : 0), before.most,
      workers);
  before.responses = graph.order;
  before.lists.assign(scores.size() * before.most, -1);
  for (Index rank = 0; rank < scores.size(); ++rank) {
    for (Index j = rank * before.most; const std::int32_t other : graph.of(rank)) {
      before.lists[j++] = graph.order[other];
    }
  }
  if (std::ranges::any_of(scores.ranges, is_wide_range)) {
    around = nearest_to_ranges(scores, positions, before, workers);
  }
}

}  // namespace variates::detail
