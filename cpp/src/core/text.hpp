#pragma once

#include <concepts>
#include <string>
#include <string_view>
#include <vector>

#include "variates/core/types.hpp"

// The pieces of error messages.
namespace variates::detail {

std::string significant(double value, int digits);
std::string fixed(double value, int decimals);

inline void append(std::string& out, std::string_view part) { out += part; }
inline void append(std::string& out, double part) { out += significant(part, 10); }
void append(std::string& out, std::integral auto part) { out += std::to_string(part); }

/// Joins strings and numbers.
template <class... Parts>
std::string text(const Parts&... parts) {
  std::string out;
  (append(out, parts), ...);
  return out;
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
