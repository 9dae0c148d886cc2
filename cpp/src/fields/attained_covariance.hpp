#pragma once

#include "fields/covariance.hpp"
#include "fields/sites.hpp"
#include "stationary/embedding.hpp"

namespace variates::detail {

/// The covariances that a reversible embedding attains, at all the lags of its lattice.
class AttainedLags {
 public:
  AttainedLags(const Lattice& lattice, Index channels, const Embedding& embedding,
               const Workers& workers);

  /// On a periodic axis, the lag may go the longer way round.
  [[nodiscard]] double at(ChannelPair pair, Triple lag) const;

  /// The values from a lag on that the embedding hands over.
  [[nodiscard]] const double* from(ChannelPair pair, const Triple& lag) const {
    return &values_[place(pair, lag)];
  }

 private:
  [[nodiscard]] Index place(ChannelPair pair, const Triple& lag) const;

  Lattice lattice_;
  Triple first_;
  Triple shape_;
  Buffer<double> values_;
};

/// The covariance of a periodic grid that misses its target, which is then no valid one. It is
/// what the draws attain at the grid's lags. Between those, its miss is interpolated linearly.
class AttainedCovariance {
 public:
  /// `target` is what the embedding aimed at, and `metrics` are its own without the periods.
  AttainedCovariance(const Sites& sites, Covariance target, Metrics metrics,
                     const Embedding& embedding, const Workers& workers);

  /// Writes the continuous part for a channel at one position, with a row for each of some
  /// positions and a column for each channel there.
  void column(const Offsets& positions, const Vector& one, Index channel,
              Eigen::Ref<Matrix> out) const;

 private:
  void tabulate(const Lattice& lattice, const AttainedLags& attained, const Workers& workers);
  [[nodiscard]] double miss_at(ChannelPair pair, const Eigen::Array3d& lag) const;

  Covariance target_;
  Metrics metrics_;
  Matrix steps_;     // a row for each of the lattice's axes, with its step as a position
  Matrix to_steps_;  // turns an offset between positions into a lag
  Eigen::Array3d periods_ = Eigen::Array3d::Zero();  // in steps, or 0
  Triple last_{};
  Triple shape_{};
  Buffer<double> misses_;  // by pair, and at the lags from -last_ to last_
};

}  // namespace variates::detail
