#pragma once

#include <functional>

#include "numerics/real_fft.hpp"
#include "variates/random/seed.hpp"

namespace variates::detail {

/// Scores or values, with a row for each place and a column for each draw.
using DrawsRef = Eigen::Map<Matrix>;

/// Scores at the places 0 to size() - 1. It is immutable, and any threads may use it at once.
/// The functions that it gives out borrow it.
class ScoreSource {
 public:
  /// Writes the draws from `first` on, at every place. It may keep memory from call to call.
  using Drawer = std::function<void(DrawsRef scores, Index first)>;

  ScoreSource() = default;
  ScoreSource(const ScoreSource&) = delete;
  ScoreSource& operator=(const ScoreSource&) = delete;
  virtual ~ScoreSource() = default;

  [[nodiscard]] virtual Index size() const = 0;

  /// Draw k depends on the seed and on k alone. The drawer borrows `workers`. Free draws must leave
  /// the purposes of Seed::derive from 2⁶³ on to the conditioning.
  [[nodiscard]] virtual Drawer drawer(const Seed& seed, const Workers& workers) const = 0;

  /// How many draws are best made at a time.
  [[nodiscard]] virtual Index batch() const { return std::max<Index>((1 << 20) / size(), 1); }
};

/// Gaussian scores with the mean 0.
class LatentProcess : public ScoreSource {
 public:
  /// Gives the covariances of the scores at the places `rows` with those at some fixed places,
  /// which are the columns. Any threads may call it at once.
  using Covariances = std::function<Matrix(const std::vector<Index>& rows, const Workers&)>;

  [[nodiscard]] virtual Covariances covariances(const std::vector<Index>& columns,
                                                const Workers& workers) const = 0;

  /// The largest miss of the stated correlations by those of the output, or a bound on it.
  [[nodiscard]] virtual double max_error() const = 0;

  /// The variance of the error that the draws have at a place. Kriging must not magnify it.
  [[nodiscard]] virtual double noise(Index place) const = 0;
};

/// A batch that is a whole number of RowMaker's blocks, and pays for a pass over a large matrix.
inline constexpr Index matrix_batch = 1080;

/// Writes one draw, for which it has the seed to itself.
using DrawOne =
    std::function<void(const Seed&, double* scores, RealFft::Workspace&, const Workers&)>;

/// The drawer of a process that makes each draw apart, in about so many nanoseconds. Threads share
/// out small draws, and work together on large ones.
LatentProcess::Drawer one_by_one(DrawOne draw, double nanoseconds, const Seed& seed,
                                 const Workers& workers);

}  // namespace variates::detail
