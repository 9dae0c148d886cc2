#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "core/buffer.hpp"
#include "norta/column_maps.hpp"
#include "norta/copula_law.hpp"
#include "variates/vectors/factors.hpp"

// A variable with two values, such as a default, needs no normal noise: given the factors, it has
// its rarer value if a uniform is below Φ(x). The first 16 bits of that uniform, and a polynomial
// for Φ in single precision, settle all but one case in 3,000. The rest are settled exactly.
namespace variates::detail {

/// The rows of a tile have one bit each of a word.
inline constexpr Index threshold_tile = 64;

/// The random words that one variable takes for a tile.
inline constexpr Index threshold_tile_words = threshold_tile / 4;

/// The shared entries of a block, as all its thresholds read them.
struct ThresholdBlock {
  ThresholdBlock(Index block, Index factors);

  /// `entries` has a column for each factor.
  void set(const Eigen::Ref<const Matrix>& entries, std::span<const double> scales, Stream& stream);

  Matrix exact;                        // the factors over the scale, and then 1 over the scale
  Buffer<float> rounded;               // the same, tile after tile
  float largest = 0;                   // of the factors over the scale, in magnitude
  std::array<std::uint64_t, 2> key{};  // for the later bits of the uniforms
};

class Thresholds {
 public:
  struct Variable {
    Index column;
    double usual;
    double rare;

    /// The value is rare if (the systematic part - level) times this exceeds a standard normal.
    double slope;
    double level;
  };

  /// Takes the variables with two values and some own noise that `may_take` allows.
  Thresholds(const Factors& factors, const CopulaLaw& copula, const ColumnMaps& maps,
             FunctionRef<bool(Index)> may_take);

  /// In the order of their columns.
  [[nodiscard]] const std::vector<Variable>& variables() const { return variables_; }

  /// For `count` variables from `first` on, and the first `tiles` tiles, the rows that have the
  /// rare value. Each variable has the room of a whole block in `bits` and in `rare`.
  void decide(Index first, Index count, Index tiles, const ThresholdBlock& block,
              const std::uint64_t* bits, std::uint64_t* rare) const;

 private:
  [[nodiscard]] bool is_rare(const Variable& variable, Index row, std::uint32_t leading_bits,
                             const ThresholdBlock& block) const;

  Factors factors_;
  Index terms_;  // the factors that a variable loads on
  std::vector<Variable> variables_;

  // For each variable: x's weights of its factors and of 1 over the scale, and the sum of the
  // magnitudes of the former.
  Buffer<float> weights_;
};

}  // namespace variates::detail
