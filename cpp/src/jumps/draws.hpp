#pragma once

#include <array>

#include "jumps/majorant.hpp"
#include "numerics/elementary.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {

/// The waiting times and the discrete decisions of one block of paths.
class Draws {
 public:
  Draws(const Seed& seed, std::uint64_t block, bool reuse) : stream_(seed, block), reuse_(reuse) {}

  /// The uniforms that decisions have used.
  [[nodiscard]] std::int64_t uniforms() const { return uniforms_; }

  void fill_exponentials(std::span<double> out) {
    stream_.fill_uniform(out);
    simd::transform(out, out.data(), [](auto u) { return -simd::log_of_normal(u); });
  }

  double exponential() {
    if (waits_used_ == batch) {
      fill_exponentials(waits_);
      waits_used_ = 0;
    }
    return waits_[waits_used_++];
  }

  /// True with probability part / whole.
  bool accept(double part, double whole) {
    const double point = next() * whole;
    const bool yes = point < part;
    if (reuse_) narrow(yes ? point : point - part, yes ? part : whole - part, whole);
    return yes;
  }

  /// The same for whole rows, as 1 or 0.
  void accept_each(Index count, const double* parts, const double* wholes, double* out) {
    if (reuse_) {
      for (Index i = 0; i < count; ++i) out[i] = accept(parts[i], wholes[i]) ? 1 : 0;
      return;
    }
    stream_.fill_uniform({out, static_cast<std::size_t>(count)});
    uniforms_ += count;
    for (Index i = 0; i < count; i += simd::width) {
      const auto yes = simd::load(out + i) * simd::load(wholes + i) < simd::load(parts + i);
      simd::store(out + i, yes ? simd::broadcast(1.0) : simd::Doubles{});
    }
  }

  /// k with probability (sums[k + 1] - sums[k]) / sums[count], where sums[0] is 0.
  Index pick(const double* sums, Index count) {
    if (count == 1) return 0;
    const double point = next() * sums[count];
    const Index k = count_at_most(sums + 1, count - 1, point);
    if (reuse_) narrow(point - sums[k], sums[k + 1] - sums[k], sums[count]);
    return k;
  }

 private:
  static constexpr std::size_t batch = 256;

  // Below this width, a uniform would have fewer than 31 bits left for a rare transition.
  static constexpr double narrowest = 0x1p-21;

  double next() {
    if (width_ >= narrowest) return value_;
    if (fresh_used_ == batch) {
      stream_.fill_uniform(fresh_);
      fresh_used_ = 0;
    }
    ++uniforms_;
    if (reuse_) width_ = 1;
    return fresh_[fresh_used_++];
  }

  // Where a uniform lies within the cell that it chose is uniform again, whatever the choice.
  void narrow(double offset, double cell, double whole) {
    value_ = std::min(1 - 0x1p-53, offset / cell);
    width_ *= cell / whole;
  }

  Stream stream_;
  bool reuse_;
  double value_ = 0;
  double width_ = 0;
  std::int64_t uniforms_ = 0;
  std::size_t waits_used_ = batch;
  std::size_t fresh_used_ = batch;
  std::array<double, batch> waits_{};
  std::array<double, batch> fresh_{};
};

}  // namespace variates::detail
