#include "random/blocks.hpp"

#include <vector>

namespace variates::detail {

void fill_by_blocks(std::span<double> out, const DrawOptions& options, Index block,
                    double nanoseconds_each, FillBlock fill) {
  const Workers workers =
      Workers(options.execution).worth(nanoseconds_each * static_cast<double>(out.size()));
  for_each_block(options, std::ssize(out), block, 64, workers,
                 [&](Stream& stream, BlockPart part, int worker) {
                   if (part.from == 0) {
                     fill(stream, out.subspan(part.out, part.to), workers.inside(worker));
                     return;
                   }
                   std::vector<double> from_start(part.to);
                   fill(stream, from_start, workers.inside(worker));
                   std::copy(from_start.begin() + part.from, from_start.end(), &out[part.out]);
                 });
}

Vector empty_draws(Index size) {
  check_draws(size, 1);
  return Vector(size);
}

}  // namespace variates::detail
