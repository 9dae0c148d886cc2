#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <span>

#include "variates/core/types.hpp"

#ifdef VARIATES_SHARED
#error "This source is built once for all levels. Run CMake again, so that it sees the kernels."
#endif

// One register of the instruction set being compiled for. Arithmetic and comparisons come from the
// compiler's vector types, and the elementary functions from Eigen's packet maths.
namespace variates::detail::simd {

template <class T>
using Packet = typename Eigen::internal::packet_traits<T>::type;

inline constexpr int bytes = sizeof(Packet<double>);

template <class T>
struct PackOf {
  using Type [[gnu::vector_size(bytes)]] = T;
};

template <class T>
using Pack = typename PackOf<T>::Type;

using Doubles = Pack<double>;
using Words = Pack<std::uint64_t>;

template <class T>
inline constexpr Index lanes = bytes / sizeof(T);

inline constexpr Index width = lanes<double>;

#if defined(__AVX512F__) || defined(__aarch64__)
inline constexpr int registers = 32;
#else
inline constexpr int registers = 16;
#endif

template <class T>
Pack<T> load(const T* from) {
  Pack<T> pack;
  std::memcpy(&pack, from, bytes);
  return pack;
}

inline Doubles widen(const float* from) {
  using Floats [[gnu::vector_size(bytes / 2)]] = float;
  Floats floats;
  std::memcpy(&floats, from, sizeof(floats));
  return __builtin_convertvector(floats, Doubles);
}

/// The first of `values`, which are not empty. The last fills any lanes left over.
inline Doubles load_some(std::span<const double> values) {
  if (std::ssize(values) >= width) return load(values.data());
  Doubles some{};
  for (Index k = 0; k < width; ++k) some[k] = values[std::min(k, std::ssize(values) - 1)];
  return some;
}

template <class T>
void store(T* to, Pack<T> pack) {
  std::memcpy(to, &pack, bytes);
}

template <class T>
Pack<T> broadcast(T value) {
  return value - Pack<T>{};
}

inline Words to_bits(Doubles x) { return std::bit_cast<Words>(x); }
inline Doubles from_bits(Words x) { return std::bit_cast<Doubles>(x); }

/// a b + c, fused where the instruction set can.
template <class T = double>
Pack<T> fma(Pack<T> a, Pack<T> b, Pack<T> c) {
  return Eigen::internal::pmadd<Packet<T>>(a, b, c);
}

[[gnu::flatten]] inline Doubles exp(Doubles x) {
  const Doubles power = Eigen::internal::pexp<Packet<double>>(x);
#if EIGEN_MAJOR_VERSION < 5
  // Eigen 3.4 clamps its argument at this value, and so never reaches 0.
  return x < -709.784 ? Doubles{} : power;
#else
  return power;
#endif
}

inline Doubles log(Doubles x) { return Eigen::internal::plog<Packet<double>>(x); }
inline Doubles abs(Doubles x) { return Eigen::internal::pabs<Packet<double>>(x); }
inline Doubles min(Doubles a, Doubles b) { return a < b ? a : b; }
inline Doubles max(Doubles a, Doubles b) { return a > b ? a : b; }

/// Correctly rounded, which Eigen's own is not on every instruction set.
inline Doubles sqrt(Doubles x) {
  Doubles root{};
  for (Index i = 0; i < width; ++i) root[i] = __builtin_sqrt(x[i]);
  return root;
}

inline Doubles reversed(Doubles x) {
  Doubles result{};
  for (Index i = 0; i < width; ++i) result[i] = x[width - 1 - i];
  return result;
}

/// 0, 1, 2, ...
inline Doubles iota() {
  Doubles x{};
  for (Index i = 0; i < width; ++i) x[i] = static_cast<double>(i);
  return x;
}

inline double sum(Doubles x) { return Eigen::internal::predux<Packet<double>>(x); }

/// Bit k is set if a comparison holds in lane k.
template <class Mask>
std::uint32_t lane_bits(Mask mask) {
  [[maybe_unused]] constexpr bool wide = sizeof(mask[0]) == 8;
#if defined(__AVX512DQ__)
  const auto all = std::bit_cast<__m512i>(mask);
  return wide ? _mm512_movepi64_mask(all) : _mm512_movepi32_mask(all);
#elif defined(__AVX__) && !defined(__AVX512F__)
  return wide ? _mm256_movemask_pd(std::bit_cast<__m256d>(mask))
              : _mm256_movemask_ps(std::bit_cast<__m256>(mask));
#elif defined(__SSE2__) && !defined(__AVX__)
  return wide ? _mm_movemask_pd(std::bit_cast<__m128d>(mask))
              : _mm_movemask_ps(std::bit_cast<__m128>(mask));
#elif defined(__aarch64__)
  // NEON can't gather sign bits, so each lane keeps its own bit and the lanes are added up.
  return wide ? vaddvq_u64(std::bit_cast<uint64x2_t>(mask) & uint64x2_t{1, 2})
              : vaddvq_u32(std::bit_cast<uint32x4_t>(mask) & uint32x4_t{1, 2, 4, 8});
#else
  std::uint32_t bits = 0;
  for (unsigned k = 0; k < sizeof mask / sizeof mask[0]; ++k) bits |= (mask[k] & 1U) << k;
  return bits;
#endif
}

template <class Mask>
bool any(Mask mask) {
  return lane_bits(mask) != 0;
}

/// Bit k is set if lane k is infinite or NaN.
inline std::uint32_t not_finite(Doubles x) {
#ifdef __AVX512DQ__
  constexpr int nans_and_infinities = 0x99;
  return _mm512_fpclass_pd_mask(x, nans_and_infinities);
#else
  return lane_bits(x * 0.0 != 0.0);
#endif
}

/// Starts to load the cache line that lies `offset` bytes from `base`. It need not exist.
template <int Locality = 3>
void prefetch(const void* base, std::uintptr_t offset) {
  const std::uintptr_t address = std::bit_cast<std::uintptr_t>(base) + offset;
  __builtin_prefetch(std::bit_cast<const void*>(address), 0, Locality);
}

/// c[0] + c[1] x + c[2] x^2 + ...
template <std::size_t Terms>
[[gnu::always_inline]] inline Doubles polynomial(const std::array<double, Terms>& c, Doubles x) {
  // The even and the odd terms are two chains, which the processor overlaps.
  const Doubles square = x * x;
  std::array<Doubles, 2> chains{};
#pragma GCC unroll 32
  for (std::size_t k = Terms; k > 0; --k) {
    Doubles& chain = chains[(k - 1) % 2];
    chain = k + 2 > Terms ? broadcast(c[k - 1]) : fma(chain, square, broadcast(c[k - 1]));
  }
  return fma(chains[1], x, chains[0]);
}

/// The transpose of the square whose row k starts at row(k).
template <class RowAt>
[[gnu::always_inline]] inline std::array<Doubles, width> transposed(RowAt row) {
#if defined(__AVX__) && !defined(__AVX512F__)
  // Loading half rows spares the shuffles across the middle of a register, which are slow.
  const auto halves = [&](Index k, Index j) {
    return _mm256_loadu2_m128d(row(k + 2) + j, row(k) + j);
  };
  const auto [a, b, c, d] = std::array{halves(0, 0), halves(1, 0), halves(0, 2), halves(1, 2)};
  return {_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b), _mm256_unpacklo_pd(c, d),
          _mm256_unpackhi_pd(c, d)};
#else
  Eigen::internal::PacketBlock<Packet<double>, width> block;
#pragma GCC unroll 8
  for (Index k = 0; k < width; ++k) block.packet[k] = load(row(k));
  Eigen::internal::ptranspose(block);
  std::array<Doubles, width> result;
#pragma GCC unroll 8
  for (Index k = 0; k < width; ++k) result[k] = block.packet[k];
  return result;
#endif
}

/// out[i] = f(in[i]), in place if wanted. The last few values take the same instructions as the
/// rest, so a result never depends on where in an array its argument stands.
template <class Function>
void transform(std::span<const double> in, double* out, Function f) {
  const Index size = std::ssize(in);
  Index i = 0;
  for (; i + width <= size; i += width) store(out + i, f(load(&in[i])));
  if (i == size) return;
  const Doubles rest = f(load_some(in.subspan(i)));
  for (Index k = 0; i + k < size; ++k) out[i + k] = rest[k];
}

}  // namespace variates::detail::simd
