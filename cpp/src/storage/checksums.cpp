#include "storage/checksums.hpp"

#include <bit>
#include <cmath>

namespace variates::detail {
namespace {

constexpr std::size_t sha_block = 64;

// remainders[k][b] is the CRC's remainder of the byte b with k zero bytes after it.
constexpr auto crc_remainders = [] {
  std::array<std::array<std::uint32_t, 256>, 4> remainders{};
  for (std::uint32_t byte = 0; byte < 256; ++byte) {
    std::uint32_t rest = byte;
    for (auto& table : remainders) {
      for (int bit = 0; bit < 8; ++bit) rest = rest >> 1 ^ (rest & 1) * 0xEDB88320U;
      table[byte] = rest;
    }
  }
  return remainders;
}();

// SHA-256's constants are the first 32 fractional bits of the roots of the first primes.
struct ShaConstants {
  ShaConstants() {
    const auto fraction = [](double root) {
      return static_cast<std::uint32_t>(std::ldexp(root - std::floor(root), 32));
    };
    for (int number = 2, k = 0; k < 64; ++number) {
      int divisor = 2;
      while (number % divisor != 0) ++divisor;
      if (divisor < number) continue;
      if (k < 8) start[k] = fraction(std::sqrt(number));
      rounds[k++] = fraction(std::cbrt(number));
    }
  }

  static const ShaConstants& get() {
    static const ShaConstants constants;
    return constants;
  }

  std::array<std::uint32_t, 8> start{};
  std::array<std::uint32_t, 64> rounds{};
};

std::uint32_t byte_at(std::string_view bytes, std::size_t k) {
  return static_cast<unsigned char>(bytes[k]);
}

}  // namespace

Checksums::Checksums() : hash_(ShaConstants::get().start) {}

void Checksums::add(std::string_view bytes) {
  std::size_t k = 0;
  for (; k + 4 <= bytes.size(); k += 4) {
    std::uint32_t next = 0;
#pragma GCC unroll 4
    for (std::size_t j = 0; j < 4; ++j) {
      next ^= crc_remainders[3 - j][(crc_ >> 8 * j & 0xFF) ^ byte_at(bytes, k + j)];
    }
    crc_ = next;
  }
  for (; k < bytes.size(); ++k) {
    crc_ = crc_ >> 8 ^ crc_remainders[0][(crc_ & 0xFF) ^ byte_at(bytes, k)];
  }

  length_ += bytes.size();
  pending_ += bytes;
  for (k = 0; k + sha_block <= pending_.size(); k += sha_block) {
    add_block(std::string_view(pending_).substr(k));
  }
  pending_.erase(0, k);
}

void Checksums::add_block(std::string_view block) {
  using std::rotr;
  std::array<std::uint32_t, 64> words{};
  for (std::size_t k = 0; k < sha_block; ++k) words[k / 4] |= byte_at(block, k) << (24 - k % 4 * 8);
  for (std::size_t k = 16; k < words.size(); ++k) {
    const std::uint32_t x = words[k - 15];
    const std::uint32_t y = words[k - 2];
    words[k] = words[k - 16] + (rotr(x, 7) ^ rotr(x, 18) ^ x >> 3) + words[k - 7] +
               (rotr(y, 17) ^ rotr(y, 19) ^ y >> 10);
  }
  const auto& rounds = ShaConstants::get().rounds;
  std::array<std::uint32_t, 8> state = hash_;
#pragma GCC unroll 8
  for (std::size_t k = 0; k < words.size(); ++k) {
    const auto [a, b, c, d, e, f, g, h] = state;
    const std::uint32_t first =
        h + (rotr(e, 6) ^ rotr(e, 11) ^ rotr(e, 25)) + ((e & f) ^ (~e & g)) + rounds[k] + words[k];
    const std::uint32_t second =
        (rotr(a, 2) ^ rotr(a, 13) ^ rotr(a, 22)) + ((a & b) ^ (a & c) ^ (b & c));
    state = {first + second, a, b, c, d + first, e, f, g};
  }
  for (std::size_t k = 0; k < hash_.size(); ++k) hash_[k] += state[k];
}

std::string Checksums::sha256() const {
  std::string padding = "\x80";
  padding.append((2 * sha_block - 9 - pending_.size()) % sha_block, '\0');
  for (int shift = 56; shift >= 0; shift -= 8) padding += static_cast<char>(8 * length_ >> shift);
  Checksums padded = *this;
  padded.add(padding);
  std::string hex;
  for (const std::uint32_t word : padded.hash_) {
    for (int shift = 28; shift >= 0; shift -= 4) hex += "0123456789abcdef"[word >> shift & 15];
  }
  return hex;
}

}  // namespace variates::detail
