#include "variates/random/stream.hpp"

#include <algorithm>
#include <numbers>

#include "numerics/elementary.hpp"
#include "random/philox.hpp"

namespace variates {
namespace {

namespace series = detail::series;
namespace simd = detail::simd;
using simd::Doubles;
using simd::Words;

constexpr Index packs = Stream::lanes / simd::width;

using State = std::array<std::array<std::uint64_t, Stream::lanes>, 3>;

// Writes `rounds` rounds of SFC64 (Doty-Humphrey's small fast chaotic generator) to `out`.
template <class T, class Convert>
void generate(State& state, std::uint64_t& counter, Index rounds, T* out, Convert convert) {
  Words a[packs];
  Words b[packs];
  Words c[packs];
  std::memcpy(a, state[0].data(), sizeof a);
  std::memcpy(b, state[1].data(), sizeof b);
  std::memcpy(c, state[2].data(), sizeof c);
  Words count = simd::broadcast(counter);
  for (Index round = 0; round < rounds; ++round, count += 1) {
    for (Index p = 0; p < packs; ++p, out += simd::width) {
      const Words bits = a[p] + b[p] + count;
      a[p] = b[p] ^ (b[p] >> 11);
      b[p] = c[p] + (c[p] << 3);
      c[p] = (c[p] << 24 | c[p] >> 40) + bits;
      simd::store(out, convert(bits));
    }
  }
  std::memcpy(state[0].data(), a, sizeof a);
  std::memcpy(state[1].data(), b, sizeof b);
  std::memcpy(state[2].data(), c, sizeof c);
  counter += rounds;
}

// Fills `out` by fill(pointer, groups), which writes whole groups of values.
template <Index Group, class T, class Fill>
void fill_in_groups(std::span<T> out, Fill fill) {
  const Index whole = std::ssize(out) / Group;
  fill(out.data(), whole);
  if (const Index rest = std::ssize(out) - whole * Group; rest > 0) {
    std::array<T, Group> last{};
    fill(last.data(), 1);
    std::copy_n(last.begin(), rest, out.end() - rest);
  }
}

// The top 52 bits, as a number in [1, 2).
Doubles one_to_two(Words bits) { return simd::from_bits(bits >> 12 | 0x3FF0000000000000); }

Doubles uniform(Words bits) { return one_to_two(bits) - (1 - 0x1p-53); }

// The angle is drawn within a quarter turn, where short series are exact to rounding. Two spare
// bits then reflect it into one of the four quarters.
void turn(Doubles radius, Words angular, double* first, double* second) {
  const Doubles angle = (uniform(angular) - 0.5) * (std::numbers::pi / 2);
  const Doubles square = angle * angle;
  const Doubles cosine = simd::polynomial(series::short_cosine, square);
  const Doubles x = radius * simd::from_bits(simd::to_bits(cosine) ^ angular << 63);
  const Doubles y = radius * angle * simd::polynomial(series::short_sine, square);
  const auto swap = (angular & 2) != 0;
  simd::store(first, swap ? y : x);
  simd::store(second, swap ? x : y);
}

}  // namespace

Stream::Stream(const Seed& seed, std::uint64_t block) {
  for (std::uint64_t lane = 0; lane < lanes; ++lane) {
    const detail::PhiloxBlock words = detail::philox({block, lane, 0, 0}, seed.words());
    for (int i = 0; i < 3; ++i) state_[i][lane] = words[i];
  }
}

void Stream::fill_bits(std::span<std::uint64_t> out) {
  fill_in_groups<lanes>(out, [&](std::uint64_t* to, Index rounds) {
    generate(state_, counter_, rounds, to, [](Words bits) { return bits; });
  });
}

void Stream::fill_uniform(std::span<double> out) {
  fill_in_groups<lanes>(out, [&](double* to, Index rounds) {
    generate(state_, counter_, rounds, to, [](Words bits) { return uniform(bits); });
  });
}

void Stream::fill_normal(std::span<double> out) {
  constexpr Index group = Index{2} * lanes;
  constexpr Index batch = 32;
  fill_in_groups<group>(out, [&](double* to, Index groups) {
    alignas(64) std::array<std::uint64_t, batch * group> bits;
    for (; groups > 0; groups -= batch, to += batch * group) {
      const Index count = std::min(groups, batch);
      generate(state_, counter_, 2 * count, bits.data(), [](Words word) { return word; });
      // Short loops overlap their iterations far better than one long chain of latencies.
      const auto each_pack = [&](auto work) {
        for (Index g = 0; g < count * group; g += group) {
          for (Index i = g; i < g + lanes; i += simd::width) work(i);
        }
      };
      each_pack([&](Index i) {
        const auto [e, s] = simd::Logarithm::of(uniform(simd::load(&bits[i])));
        simd::store(to + i, e);
        simd::store(to + i + lanes, s);
      });
      each_pack([&](Index i) {
        const simd::Logarithm log{simd::load(to + i), simd::load(to + i + lanes)};
        simd::store(to + i, -2.0 * log.value());
      });
      each_pack([&](Index i) {
        turn(simd::sqrt(simd::load(to + i)), simd::load(&bits[i + lanes]), to + i, to + i + lanes);
      });
    }
  });
}

}  // namespace variates
