#pragma once

#include <span>
#include <stdexcept>
#include <string_view>

#include "core/text.hpp"
#include "variates/core/arguments.hpp"

// Argument checks. Each is written so that NaN fails.
namespace variates::detail {

template <class Error>
[[noreturn, gnu::cold, gnu::noinline]] void throw_text(std::initializer_list<TextPart> parts) {
  throw Error(joined_text(parts));
}

template <class Error = std::invalid_argument, class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  throw_text<Error>({TextPart(parts)...});
}

void check_at_least(std::string_view name, double value, double lowest);
void check_between(std::string_view name, double value, double lowest, double highest);
using variates::check_draws;
using variates::check_finite;

/// Refuses values so far apart, or so close, that their spread or its inverse overflows.
void check_range(std::string_view name, double lowest, double highest);

/// For a function that gives a result for each argument.
void check_same_size(std::size_t in, std::size_t out);

/// How far a matrix entry of order 1 may be off by rounding alone, single precision included.
inline constexpr double rounding_allowance = 1e-6;

}  // namespace variates::detail
