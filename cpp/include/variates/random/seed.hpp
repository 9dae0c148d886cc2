#pragma once

#include <array>
#include <cstdint>

namespace variates {

/// The 128-bit key from which all random numbers of a call derive. Keys are hashed before use,
/// so seeds 1 and 2 are as unrelated as any other pair.
class Seed {
 public:
  /// A fresh seed from the operating system.
  Seed();

  Seed(std::uint64_t low, std::uint64_t high = 0) : words_{low, high} {}

  /// An independent seed for each `purpose`.
  [[nodiscard]] Seed derive(std::uint64_t purpose) const;

  [[nodiscard]] const std::array<std::uint64_t, 2>& words() const { return words_; }

 private:
  std::array<std::uint64_t, 2> words_;
};

}  // namespace variates
