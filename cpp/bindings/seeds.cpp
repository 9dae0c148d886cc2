// The key that numpy.random.default_rng(seed) gives, without the 20 µs that it takes to build one.
#include <bit>

#include "bindings.hpp"

namespace variates::bindings {
namespace {

// O'Neill's seed_seq_fe with a pool of four words, which is NumPy's SeedSequence.
std::array<std::uint64_t, 4> seed_sequence(std::uint64_t seed) {
  const auto hasher = [](std::uint32_t factor, std::uint32_t step) {
    return [factor, step](std::uint32_t word) mutable {
      word ^= factor;
      word *= factor *= step;
      return word ^ word >> 16;
    };
  };
  auto hash_in = hasher(0x43b0d7e5, 0x931e8875);
  std::array pool{hash_in(static_cast<std::uint32_t>(seed)),
                  hash_in(static_cast<std::uint32_t>(seed >> 32)), hash_in(0), hash_in(0)};
  for (const std::uint32_t& from : pool) {
    for (std::uint32_t& to : pool) {
      if (&to == &from) continue;
      to = 0xca01f9dd * to - 0x4973f715 * hash_in(from);
      to ^= to >> 16;
    }
  }
  auto hash_out = hasher(0x8b51f9dd, 0x58f38ded);
  std::array<std::uint64_t, 4> words{};
  for (std::size_t k = 0; k < 8; ++k) {
    words.at(k / 2) |= std::uint64_t{hash_out(pool.at(k % 4))} << (k % 2 * 32);
  }
  return words;
}

// The first two outputs of PCG64.
SeedWords key_of(std::uint64_t seed) {
  __extension__ using Wide = unsigned __int128;
  const auto wide = [](std::uint64_t high, std::uint64_t low) { return Wide{high} << 64 | low; };
  const Wide multiplier = wide(0x2360ED051FC65DA4, 0x4385DF649FCCF645);
  const auto [a, b, c, d] = seed_sequence(seed);
  const Wide increment = wide(c, d) << 1 | 1;
  Wide state = (increment + wide(a, b)) * multiplier + increment;
  SeedWords key{};
  for (std::uint64_t& word : key) {
    state = state * multiplier + increment;
    word =
        std::rotr(static_cast<std::uint64_t>(state >> 64 ^ state), static_cast<int>(state >> 122));
  }
  return key;
}

}  // namespace

void register_seeds(py::module_& module) { module.def("key_of", key_of); }

}  // namespace variates::bindings
