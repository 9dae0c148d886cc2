#include "targets/completion.hpp"
#include "variates/core/arguments.hpp"

namespace variates {

Matrix symmetric_target(std::string_view name, const Matrix& matrix,
                        std::vector<std::string> names) {
  return detail::checked_partial(name, matrix, {std::move(names), matrix.rows()}, {});
}

}  // namespace variates
