#pragma once

#include <filesystem>
#include <stdexcept>

namespace variates::detail {

/// Throws `cause` again, with the file that it is about and the way out.
[[noreturn]] void refuse_file(const std::filesystem::path& path, const std::exception& cause);

}  // namespace variates::detail
