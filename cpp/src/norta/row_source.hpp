#pragma once

#include <memory>

#include "norta/column_maps.hpp"
#include "norta/mixing.hpp"
#include "variates/random/normal.hpp"
#include "variates/random/sampler.hpp"

namespace variates::detail {

/// The random numbers of a row that importance sampling may draw from another law.
struct Drivers {
  /// How many independent standard normals the variables share.
  Index normals = 0;

  ScaleLaw scale = {};

  /// Whether each variable has noise of its own as well, which own_law() describes.
  bool has_own_noise = false;

  /// Whether some entries are confined to intervals, and drawn apart from the drivers.
  bool omits_intervals = false;
};

/// How the drivers of one block are changed.
struct Steering {
  /// Gets the drivers as they were drawn, a row for each row, and may change them. `scales` is
  /// empty unless their law has a df.
  FunctionRef<void(MatrixRef normals, std::span<double> scales)> change;

  /// Under intervals, the drivers make a proposal and not the model's own row. Each row's entry is
  /// then set to an unbiased estimate of the model's density over the proposal's. It may be empty.
  std::span<double> ratios = {};
};

/// Gets the values of some neighbouring variables from `first` on, a column each.
using StripVisitor = FunctionRef<void(Index first, const Eigen::Ref<const Matrix>& values)>;

/// Draws blocks of rows on one thread. A row depends on the stream, its place in the block and the
/// steering, and not on how many rows are drawn.
class BlockDrawer {
 public:
  BlockDrawer() = default;
  BlockDrawer(const BlockDrawer&) = delete;
  BlockDrawer& operator=(const BlockDrawer&) = delete;
  virtual ~BlockDrawer() = default;

  /// Visits all the variables in order, in the first `rows` rows. `steering` may be null.
  virtual void draw(Stream& stream, Index rows, const Steering* steering, StripVisitor visit,
                    const Workers& workers) = 0;

  /// The weighted totals of the rows that draw() would give.
  virtual void add_up(Stream& stream, const Steering* steering, std::span<const double> weights,
                      std::span<double> totals, const Workers& workers);

  /// In the whole block that was drawn last, the variable's entry of the copula's vector is
  /// `centres` plus `deviations` times its own noise. Under an Archimedean copula, `centres` gets
  /// the logarithms of the frailties. Only for a model with such noise.
  virtual void own_law(Index /*variable*/, std::span<double> /*centres*/,
                       std::span<double> /*deviations*/) {}
};

/// The endless sequence of a model's rows. Block b comes from Stream(seed, b).
class RowSource {
 public:
  RowSource(ColumnMaps maps, Index block) : maps_(std::move(maps)), block_(block) {}
  RowSource(const RowSource&) = delete;
  RowSource& operator=(const RowSource&) = delete;
  virtual ~RowSource() = default;

  [[nodiscard]] const ColumnMaps& maps() const { return maps_; }
  [[nodiscard]] Index columns() const { return maps_.size(); }

  /// The number of rows in a block.
  [[nodiscard]] Index block() const { return block_; }

  /// Roughly the time of one row.
  [[nodiscard]] virtual double nanoseconds() const = 0;

  [[nodiscard]] virtual Drivers drivers() const { return {}; }

  /// It borrows the source.
  [[nodiscard]] virtual std::unique_ptr<BlockDrawer> drawer() const = 0;

  /// Memory for that many rows.
  [[nodiscard]] RowMatrix allocate(Index rows) const;

  virtual void fill(Eigen::Ref<RowMatrix> out, const DrawOptions& options) const;

 protected:
  /// Checks the width of the output.
  [[nodiscard]] Workers team_for(const Eigen::Ref<RowMatrix>& out,
                                 const Execution& execution) const;

 private:
  ColumnMaps maps_;
  Index block_;
};

Sampler sampler_of(const std::shared_ptr<const RowSource>& rows);

}  // namespace variates::detail
