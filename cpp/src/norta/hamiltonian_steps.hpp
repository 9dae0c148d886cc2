#pragma once

#include "norta/box_chain.hpp"

namespace variates::detail {

/// Exact Hamiltonian steps (Pakman and Paninski, JCGS 23, 2014). A state x gets a fresh velocity v
/// with its own covariance, moves as x cos t + v sin t, and is reflected at the walls of the box.
/// So strong correlations don't slow it, but narrow intervals do. These therefore come first, and
/// each step has a further stage in which they are held while the wider ones move on.
class HamiltonianSteps final : public BoxSteps {
 public:
  /// The entries must be in ascending order of this.
  static int width_class(double width);

  /// Gives the covariance of the entries from one on, given those before it.
  using Covariance = FunctionRef<Matrix(Index first)>;

  /// The vector has the mean 0, and `lower` is the Cholesky factor of its covariance.
  HamiltonianSteps(Matrix lower, Covariance covariance, Vector low, Vector high,
                   const Workers& workers);

  void advance(MatrixRef states, std::span<Stream> streams, Index steps,
               const Workers& workers) const override;
  [[nodiscard]] Index lanes() const override { return 1; }
  [[nodiscard]] double nanoseconds() const override;

 private:
  struct Stage {
    Index first;
    Matrix cov;
    double duration = 0;  // the mean of a step's
    double bounces = 0;   // in a typical step
  };

  struct Flight {
    double time;
    Index bounces;
  };

  /// Brings the start to a typical energy, and sets the stages' durations.
  void cool(const Workers& workers);

  /// Replaces the first entries of a state with the independent normals that give them.
  void whiten(Vector& state, Index count) const;

  [[nodiscard]] Matrix velocities(const Stage& stage, std::span<Stream> streams,
                                  const Workers& workers) const;

  /// Moves a state until the time is up, or it has bounced `most` times.
  Flight fly(const Stage& stage, Eigen::Ref<Vector> state, const Eigen::Ref<const Vector>& velocity,
             double duration, Index most, const Workers& workers) const;

  Matrix lower_;
  std::vector<Stage> stages_;
};

}  // namespace variates::detail
