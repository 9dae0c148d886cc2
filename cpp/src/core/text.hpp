#pragma once

#include <concepts>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "variates/core/types.hpp"

// The pieces of error messages.
namespace variates::detail {

std::string significant(double value, int digits);
std::string fixed(double value, int decimals);

/// A string or a number in a message. Messages are many, so little of their code is inline.
struct TextPart {
  explicit TextPart(std::string_view part) : words(part) {}
  explicit TextPart(double part) : kind(Kind::real), real(part) {}
  explicit TextPart(std::integral auto part) : kind(Kind::whole), whole(static_cast<Index>(part)) {}

  enum class Kind : std::uint8_t { words, real, whole } kind = Kind::words;
  std::string_view words;
  double real = 0;
  Index whole = 0;
};

std::string joined_text(std::initializer_list<TextPart> parts);

/// Joins strings and numbers.
template <class... Parts>
std::string text(const Parts&... parts) {
  return joined_text({TextPart(parts)...});
}

/// Refers to variables by name where they have names, and by position otherwise.
class Names {
 public:
  Names() = default;
  Names(std::vector<std::string> names, Index variables);

  /// 'rain', or 0
  [[nodiscard]] std::string operator[](Index i) const;

  /// corr['rain', 'wind'], or corr[0, 1]
  [[nodiscard]] std::string entry(std::string_view matrix, Index i, Index j) const;

 private:
  std::vector<std::string> names_;
};

}  // namespace variates::detail
