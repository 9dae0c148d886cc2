#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

namespace variates::detail {

/// The two checksums of a member of a file: ZIP's CRC-32, and SHA-256.
class Checksums {
 public:
  Checksums();

  void add(std::string_view bytes);

  [[nodiscard]] std::uint32_t crc() const { return ~crc_; }

  /// In hexadecimal.
  [[nodiscard]] std::string sha256() const;

 private:
  void add_block(std::string_view block);

  std::uint32_t crc_ = ~0U;
  std::array<std::uint32_t, 8> hash_{};
  std::string pending_;  // less than a block
  std::uint64_t length_ = 0;
};

}  // namespace variates::detail
