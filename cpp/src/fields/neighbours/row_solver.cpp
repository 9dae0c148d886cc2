#include "fields/neighbours/row_solver.hpp"

namespace variates::detail {

RowSolver::RowSolver(const RankedEntries& entries, Index most, double ridge)
    : entries_(entries),
      most_(most),
      ridge_(ridge),
      loaded_(most + 1),
      spots_(most + 1),
      regression_(most, ridge) {}

RowSolver::Loaded RowSolver::load(const Lanes& lanes, Index k) const {
  Loaded loaded;
  for (Index j = 0; const auto& [rank, neighbours] : lanes) {
    loaded.ranks[j++] = k < rank ? neighbours[k] : rank;
  }
  for (Index j = 0; j < 4; j += simd::width) {
    const auto columns = simd::transposed(
        [&](Index lane) { return entries_.entries[loaded.ranks[lane]].data() + j; });
    std::copy_n(columns.begin(), std::min<Index>(4, simd::width), &loaded.entry[j]);
  }
  return loaded;
}

void RowSolver::covariances(const Loaded& one, Index count, simd::Doubles* out) {
  const auto& [covariance, table, entries, channels, sites] = entries_;
  const auto square_to = [x = one.entry[0], y = one.entry[1], z = one.entry[2]](const Loaded& to) {
    const std::array gaps{to.entry[0] - x, to.entry[1] - y, to.entry[2] - z};
    return simd::fma(gaps[0], gaps[0], simd::fma(gaps[1], gaps[1], gaps[2] * gaps[2]));
  };
  const Loaded* const others = loaded_.data();
  CovarianceTable::Spots* const spots = spots_.data();
  if (!table) {
    untabulated(one, count, out);
  } else if (channels.empty()) {
    for (Index k = 0; k < count; ++k) spots[k] = table->find(square_to(others[k]), simd::Words{});
  } else {
    for (Index k = 0; k < count; ++k) {
      simd::Words starts{};
      for (Index j = 0; j < simd::width; ++j) {
        starts[j] = table->start(channels[one.ranks[j]], channels[others[k].ranks[j]]);
      }
      spots[k] = table->find(square_to(others[k]), starts);
    }
  }
  if (table) table->read(std::span(spots, count), out);
  for (Index k = 0; k < count && !sites.empty(); ++k) {
    if (!simd::any(square_to(others[k]) == 0)) continue;
    for (Index j = 0; j < simd::width; ++j) {
      const auto [a, b] = std::pair(one.ranks[j], others[k].ranks[j]);
      if (sites[a] != sites[b]) continue;
      out[k][j] += covariance.nugget()(channels.empty() ? 0 : channels[a],
                                       channels.empty() ? 0 : channels[b]);
    }
  }
}

void RowSolver::untabulated(const Loaded& one, Index count, simd::Doubles* out) {
  const Covariance& covariance = entries_.covariance;
  offsets_.resize(count * simd::width, covariance.metrics().dimensions());
  for (Index a = 0; a < offsets_.cols(); ++a) {
    for (Index k = 0; k < count; ++k) {
      simd::store(&offsets_(k * simd::width, a), loaded_[k].entry[a] - one.entry[a]);
    }
  }
  const Matrix distances = covariance.metrics().distances(offsets_);
  const std::span values(offsets_.data(), offsets_.rows());
  const auto channel = [&](Index rank) {
    return entries_.channels.empty() ? 0 : entries_.channels[rank];
  };
  for (const auto [a, b] : channel_pairs(covariance.channels())) {
    covariance.at(a, b, distances, values);
    for (Index k = 0; k < count; ++k) {
      for (Index j = 0; j < simd::width; ++j) {
        const int first = channel(one.ranks[j]);
        const int second = channel(loaded_[k].ranks[j]);
        if (std::max(first, second) == a && std::min(first, second) == b) {
          out[k][j] = values[k * simd::width + j];
        }
      }
    }
  }
}

void RowSolver::solve(const Lanes& lanes) {
  for (Index k = 0; k < most_; ++k) loaded_[k] = load(lanes, k);
  loaded_[most_] = load(lanes, std::numeric_limits<Index>::max());
  for (Index i = 0; i <= most_; ++i) {
    covariances(loaded_[i], i + 1, regression_.row(i));
    regression_.row(i)[i] += loaded_[i].entry[3];
  }
  simd::Doubles counts{};
  for (Index j = 0; j < simd::width; ++j) counts[j] = static_cast<double>(lanes[j].rank);
  regression_.solve(counts);
}

simd::Doubles RowSolver::neglected(const Lanes& lanes, Index end) {
  simd::Doubles largest{};
  simd::Doubles counts{};
  for (Index j = 0; j < simd::width; ++j) counts[j] = static_cast<double>(lanes[j].rank);
  Buffer<simd::Doubles> with_others(most_ + 1);
  for (Index k = most_; k < end; ++k) {
    covariances(load(lanes, k), most_ + 1, with_others.data());
    simd::Doubles left = with_others[most_];
    for (Index j = 0; j < most_; ++j) {
      left = simd::fma(-regression_.weight(j), with_others[j], left);
    }
    largest = counts > static_cast<double>(k) ? simd::max(largest, simd::abs(left)) : largest;
  }
  return largest;
}

}  // namespace variates::detail
