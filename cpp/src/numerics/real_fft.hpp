#pragma once

#include <optional>
#include <span>

#include "core/buffer.hpp"
#include "core/parallel.hpp"
#include "numerics/line_fft.hpp"

namespace variates::detail {

class ChirpFft;

/// Sizes or positions along three axes. Fewer dimensions use the last ones.
using Triple = std::array<Index, 3>;

constexpr Index cells_of(const Triple& shape) { return shape[0] * shape[1] * shape[2]; }

/// Fourier transforms between real values on a circle or torus and half of their spectrum.
///
/// Values and frequencies pass through callbacks, a little at a time, so neither has to be stored.
/// Several threads call them at once. The frequencies come in lines of octets, in an order of this
/// class's own that is the same in both directions.
class RealFft {
 public:
  /// Values along the last axis, from the position `at` on.
  using Run = FunctionRef<void(const Triple& at, std::span<double>)>;
  using Line = FunctionRef<void(Index line, std::span<Octet>)>;

  /// Memory that one transform leaves to the next.
  struct Workspace {
    Buffer<Octet> between;
    std::vector<Buffer<Octet>> scratch;
  };

  /// The least shape from `least` on that is transformed at full speed. Any shape will do.
  static Triple shape_for(Triple least);

  /// The most memory that a transform takes.
  static double bytes_for(const Triple& shape, int workers);

  explicit RealFft(const Triple& shape);

  [[nodiscard]] const Triple& shape() const { return shape_; }
  [[nodiscard]] Index lines() const { return batches_ * first_.size(); }
  [[nodiscard]] Index line_size() const { return second_.size(); }

  /// How many frequencies each lane of a line stands for: 2 with its conjugate, 1, or 0 if unused.
  [[nodiscard]] std::array<double, fft_lanes> multiplicities(Index line) const;

  /// X[k] = Σ x[j] exp(-2πi j k / n)
  /// On a torus, `even_rows` saves work and memory. It says that x[-j] = x[j], and that x is 0 from
  /// that many steps on along the middle axis.
  void analyse(Run read, Line take, Workspace& space, const Workers& workers,
               std::optional<Index> even_rows = {}) const;

  /// x[j] = Re Σ multiplicity X[k] exp(2πi j k / n), for the corner `window` alone.
  void synthesise(Line fill, const Triple& window, Run take, Workspace& space,
                  const Workers& workers) const;

 private:
  [[nodiscard]] bool is_folded() const { return second_.size() != shape_[1]; }
  [[nodiscard]] Octet& between(Workspace& space, Index row, Index batch) const;
  Workers prepare(Workspace& space, Index rows, const Workers& workers) const;
  void twist(Octet* line, Index batch) const;
  void analyse_rows(Run read, Index group, Index kept, Workspace& space, Octet* scratch) const;
  void synthesise_rows(Run take, Index group, const Triple& window, Workspace& space,
                       Octet* scratch) const;

  void analyse_unfolded(Run read, Line take, const Workers& workers) const;
  void synthesise_unfolded(Line fill, Index window, Run take, const Workers& workers) const;

  // A circle whose size is a multiple of 16 is folded into a table: position j + k second_.size()
  // is in row j and column k.
  Triple shape_;
  LineFft first_;
  LineFft second_;
  LineFft last_;
  std::shared_ptr<const ChirpFft> unfolded_;  // for any other circle, in place of those three
  Index batches_;
  std::vector<Octet> twists_;  // of the first batch, by row
  std::vector<std::complex<double>> fine_roots_;
  std::vector<std::complex<double>> coarse_roots_;
};

}  // namespace variates::detail
