#include "fields/attained_covariance.hpp"

#include "core/simd.hpp"

namespace variates::detail {

// Of two opposite lags, the one is kept that is not negative along the first axis.
AttainedLags::AttainedLags(const Lattice& lattice, Index channels, const Embedding& embedding,
                           const Workers& workers)
    : lattice_(lattice), first_(lattice.last_lag()), shape_(first_) {
  for (int axis = 0; axis < 3; ++axis) {
    const bool is_first = axis == 0 || lattice.size[axis - 1] == 1;
    first_[axis] = is_first && (channels == 1 || axis < 2) ? 0 : -first_[axis];
    shape_[axis] += 1 - first_[axis];
  }
  values_.resize(cells_of(shape_) * ChannelPair{channels, 0}.number());
  embedding.each_lag(
      [&](ChannelPair pair, const Triple& lag, std::span<const double> values) {
        std::ranges::copy(values, &values_[place(pair, lag)]);
      },
      workers);
}

Index AttainedLags::place(ChannelPair pair, const Triple& lag) const {
  Index place = pair.number();
  for (int axis = 0; axis < 3; ++axis) place = place * shape_[axis] + lag[axis] - first_[axis];
  return place;
}

double AttainedLags::at(ChannelPair pair, Triple lag) const {
  for (int axis = 0; axis < 3; ++axis) {
    const Index size = lattice_.size[axis];
    if (!lattice_.periodic[axis] || 2 * std::abs(lag[axis]) <= size) continue;
    lag[axis] -= lag[axis] > 0 ? size : -size;
  }
  return *from(pair, lag < Triple{} ? Triple{-lag[0], -lag[1], -lag[2]} : lag);
}

AttainedCovariance::AttainedCovariance(const Sites& sites, Covariance target, Metrics metrics,
                                       const Embedding& embedding, const Workers& workers)
    : target_(std::move(target)),
      metrics_(std::move(metrics)),
      steps_(Matrix::Zero(3, sites.dimensions())),
      to_steps_(Matrix::Zero(sites.dimensions(), 3)) {
  const Lattice lattice = sites.lattice();
  for (Index a = sites.dimensions() - 1, axis = 2; a >= 0; --a) {
    const GridAxis& own = sites.grid()[a];
    if (own.count == 1) continue;
    steps_.row(axis) = own.step * sites.to_position().col(a);
    to_steps_.col(axis) = sites.to_space().row(a) / own.step;
    periods_[axis] = lattice.periodic[axis] ? static_cast<double>(own.count) : 0;
    last_[axis] = lattice.periodic[axis] ? (own.count + 1) / 2 : own.count - 1;
    --axis;
  }
  for (int axis = 0; axis < 3; ++axis) shape_[axis] = 2 * last_[axis] + 1;
  tabulate(lattice, AttainedLags(lattice, target_.channels(), embedding, workers), workers);
}

void AttainedCovariance::tabulate(const Lattice& lattice, const AttainedLags& attained,
                                  const Workers& workers) {
  const std::vector<ChannelPair> pairs = channel_pairs(target_.channels());
  const Index rows = shape_[0] * shape_[1];
  misses_.resize(cells_of(shape_) * pairs.size());
  workers.worth(20 * static_cast<double>(misses_.size())).run(rows, [&](Index row, int) {
    const Triple start{row / shape_[1] - last_[0], row % shape_[1] - last_[1], -last_[2]};
    const Matrix distances = lattice.distances(start, shape_[2]);
    for (const ChannelPair pair : pairs) {
      const std::span misses(&misses_[(pair.number() * rows + row) * shape_[2]], shape_[2]);
      target_.at(pair.a, pair.b, distances, misses);
      for (Triple lag = start; double& miss : misses) {
        miss =
            attained.at(pair, lag) - (lag == Triple{} ? target_.at_site()(pair.a, pair.b) : miss);
        ++lag[2];
      }
    }
  });
}

double AttainedCovariance::miss_at(ChannelPair pair, const Eigen::Array3d& lag) const {
  Index place = pair.number();
  Eigen::Array3d shares;
  for (int axis = 0; axis < 3; ++axis) {
    const double steps = lag[axis] + static_cast<double>(last_[axis]);
    const Index below = std::min(static_cast<Index>(steps), std::max<Index>(shape_[axis] - 2, 0));
    shares[axis] = steps - static_cast<double>(below);
    place = place * shape_[axis] + below;
  }
  const auto mix = [](double share, const auto& at, Index from, Index stride) {
    return share == 0 ? at(from) : at(from) + share * (at(from + stride) - at(from));
  };
  const auto stored = [&](Index k) { return misses_[k]; };
  const auto on_row = [&](Index k) { return mix(shares[2], stored, k, 1); };
  const auto on_plane = [&](Index k) { return mix(shares[1], on_row, k, shape_[2]); };
  return mix(shares[0], on_plane, place, shape_[1] * shape_[2]);
}

// Beyond the lattice's lags, the miss at the nearest of them fades out within a length or two.
void AttainedCovariance::column(const Offsets& positions, const Vector& one, Index channel,
                                Eigen::Ref<Matrix> out) const {
  const Index n = positions.rows();
  Matrix offsets = positions.rowwise() - one.transpose();
  Matrix lags = offsets.lazyProduct(to_steps_);
  for (int axis = 0; axis < 3; ++axis) {
    const double period = periods_[axis];
    if (period > 0) {
      const Vector whole = period * (lags.col(axis) / period).array().rint();
      lags.col(axis) -= whole;
      offsets -= whole.lazyProduct(steps_.row(axis));
    }
    const auto last = static_cast<double>(last_[axis]);
    lags.col(axis) = lags.col(axis).cwiseMax(-last).cwiseMin(last);
  }
  const Matrix distances = metrics_.distances(offsets);
  const Vector fading =
      (-(offsets - lags.lazyProduct(steps_)).rowwise().squaredNorm().array().min(200)).exp();
  for (Index a = 0; a < target_.channels(); ++a) {
    target_.at(a, channel, distances, std::span(&out(0, a), n));
    const ChannelPair pair{std::max(a, channel), std::min(a, channel)};
    for (Index k = 0; k < n; ++k) out(k, a) += fading[k] * miss_at(pair, lags.row(k));
  }
}

}  // namespace variates::detail
