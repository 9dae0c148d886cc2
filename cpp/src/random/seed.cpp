#include "variates/random/seed.hpp"

#include <random>

#include "random/philox.hpp"

namespace variates {

Seed::Seed() : words_{} {
  std::random_device device;
  for (std::uint64_t& word : words_) word = std::uint64_t{device()} << 32 | device();
}

Seed Seed::derive(std::uint64_t purpose) const {
  // The last counter word keeps these apart from the states of streams.
  const detail::PhiloxBlock block = detail::philox({purpose, 0, 0, 1}, words_);
  return {block[0], block[1]};
}

}  // namespace variates
