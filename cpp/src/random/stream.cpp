#include "variates/random/stream.hpp"

#include <algorithm>

#include "random/box_muller.hpp"
#include "random/philox.hpp"

namespace variates {
namespace {

namespace simd = detail::simd;
using simd::Words;

constexpr Index packs = Stream::lanes / simd::width;

using State = std::array<std::array<std::uint64_t, Stream::lanes>, 3>;

// Writes `rounds` rounds of the generators to `out`.
template <class T, class Convert>
void generate(State& state, std::uint64_t& counter, Index rounds, T* out, Convert convert) {
  std::array<detail::Sfc, packs> generators{};
  for (Index p = 0, i = 0; p < packs; ++p, i += simd::width) {
    generators[p] = {simd::load(&state[0][i]), simd::load(&state[1][i]), simd::load(&state[2][i])};
  }
  Words count = simd::broadcast(counter);
  for (Index round = 0; round < rounds; ++round, count += 1) {
    for (Index p = 0; p < packs; ++p, out += simd::width) {
      simd::store(out, convert(generators[p].next(count)));
    }
  }
  for (Index p = 0, i = 0; p < packs; ++p, i += simd::width) {
    simd::store(&state[0][i], generators[p].a);
    simd::store(&state[1][i], generators[p].b);
    simd::store(&state[2][i], generators[p].c);
  }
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
    generate(state_, counter_, rounds, to, [](Words bits) { return detail::uniform_of(bits); });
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
      detail::box_muller(bits.data(), &bits[lanes], to, to + lanes, [&](auto work) {
        for (Index g = 0; g < count * group; g += group) {
          for (Index i = g; i < g + lanes; i += simd::width) work(i);
        }
      });
    }
  });
}

}  // namespace variates
