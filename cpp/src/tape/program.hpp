#pragma once

#include <memory>
#include <vector>

#include "core/buffer.hpp"
#include "tape/expression.hpp"

namespace variates::detail {

/// What one thread needs to run any program.
struct Workspace {
  Buffer<double> registers;
  std::vector<double*> bases;
  std::vector<double*> arguments;
};

/// Expressions, compiled to a list of SIMD loops. It runs them one at a time over a tile of lanes
/// that stays in cache, so the cost of interpreting is shared by the whole tile.
class Program {
 public:
  /// Fusing is faster, but interval bounds hold only for operations that are rounded one by one.
  enum class Rounding : std::uint8_t { fused, separate };

  Program() = default;
  explicit Program(const Expressions& outputs, Rounding rounding = Rounding::fused);

  /// Takes the `shared` nodes as inputs that hold one number for all lanes, from input `first` on.
  Program(const Expressions& outputs, std::span<const NodeId> shared, Index first);

  /// Each row is read or written in whole registers, and no output may overlap an input.
  void run(Workspace& workspace, Index count, const double* const* in, double* const* out) const;

  [[nodiscard]] bool reads(Index input) const;
  [[nodiscard]] bool has_calls() const { return !calls_.empty(); }
  [[nodiscard]] Index size() const { return std::ssize(steps_); }

 private:
  class Compiler;
  friend class PackLoop;

  static constexpr std::int32_t constant_base = 0;
  static constexpr std::int32_t register_base = 1;
  static constexpr std::int32_t first_output_base = 2;

  /// bases[base] + offset, where the bases are the constants, the registers, the outputs, the
  /// shared inputs and the other inputs.
  struct Place {
    std::int32_t base = 0;
    std::int32_t offset = 0;
  };

  /// Without a kernel, it stands for the next of the calls.
  struct Step {
    OpKernel kernel;
    Place out;
    std::array<Place, 3> in;
    Op op;
  };

  struct CallStep {
    std::shared_ptr<const Opaque> function;
    std::vector<Place> places;  // of the arguments, then of the results
  };

  std::vector<Step> steps_;
  std::vector<CallStep> calls_;
  std::vector<double> constants_;
  LookupTables tables_;
  std::vector<Index> inputs_;
  Index outputs_ = 0;
  Index shared_ = 0;
  Index first_shared_ = 0;
  Index registers_ = 0;
  Index tile_ = 1;
};

}  // namespace variates::detail
