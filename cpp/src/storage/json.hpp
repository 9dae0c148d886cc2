#pragma once

#include <string>
#include <string_view>

#include "core/parallel.hpp"
#include "variates/storage/state.hpp"

namespace variates::detail {

/// Indented JSON, from a state without arrays. Doubles keep every bit; those that JSON lacks become
/// the texts "inf", "-inf" and "nan".
std::string json_of(const ModelState& state);

/// Refuses whatever is not JSON in UTF-8, as well as repeated keys and very deep nesting.
ModelState parsed_json(std::string_view json, const Workers& workers);

}  // namespace variates::detail
