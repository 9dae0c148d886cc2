#pragma once

#include <optional>

#include "core/buffer.hpp"
#include "core/simd.hpp"
#include "fields/covariance.hpp"

namespace variates::detail {

/// A radial covariance as cubics in the square of the distance, with 64 for each doubling of that.
/// The bits of the square say which cubic it is in, so arguments in any order are equally fast.
class CovarianceTable {
 public:
  /// Nothing if the covariance is not radial, or if cubics can't follow it up to `farthest`.
  static std::optional<CovarianceTable> of(const Covariance& covariance, double farthest);

  [[nodiscard]] double farthest() const { return std::sqrt(most_); }

  /// Where the cubics of two channels start.
  [[nodiscard]] std::uint64_t start(Index a, Index b) const {
    return ChannelPair{std::max(a, b), std::min(a, b)}.number() * cubics_;
  }

  /// Where some squares are: the offset of each one's cubic, and its argument from 0 to 1.
  struct Spots {
    std::array<std::uint64_t, simd::width> offsets;
    simd::Doubles arguments;
  };

  /// For the pairs of channels with these starts. Loops that take the two steps apart are faster,
  /// as the processor then overlaps more of them.
  [[nodiscard, gnu::always_inline]] Spots find(simd::Doubles squares, simd::Words starts) const {
    const simd::Words bits = simd::to_bits(simd::min(squares + least_, simd::broadcast(most_)));
    Spots spots;
    simd::store(spots.offsets.data(), ((bits >> place_bits) - first_ + starts) * 4);
    spots.arguments = simd::from_bits(((bits << (52 - place_bits)) & fraction) | one_bits) - 1.0;
    return spots;
  }

  /// Writes the continuous part at each.
  void read(std::span<const Spots> spots, simd::Doubles* out) const {
    const double* const powers = powers_.data();
    for (const auto& [offsets, t] : spots) {
      std::array<simd::Doubles, std::max<Index>(4, simd::width)> c;
      for (Index j = 0; j < 4; j += simd::width) {
        const auto row = [&, at = offsets.data()](Index k) { return powers + at[k] + j; };
        std::ranges::copy(simd::transposed(row), &c[j]);
      }
      *out++ = simd::fma(simd::fma(c[3], t, c[2]), t * t, simd::fma(c[1], t, c[0]));
    }
  }

  /// As Covariance::at.
  void at(Index a, Index b, const Distances& distances, std::span<double> out) const;

 private:
  /// The last bits of a square, which give its place within its cubic.
  static constexpr int place_bits = 46;
  static constexpr std::uint64_t fraction = (std::uint64_t{1} << 52) - 1;
  static constexpr std::uint64_t one_bits = std::uint64_t{1023} << 52;

  CovarianceTable() = default;

  /// Returns the largest error.
  double fit(const Covariance& covariance, ChannelPair pair);

  double least_ = 0;
  double most_ = 0;
  std::uint64_t first_ = 0;
  Index cubics_ = 0;
  Buffer<double> powers_;
};

}  // namespace variates::detail
