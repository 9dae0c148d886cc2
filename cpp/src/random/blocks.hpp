#pragma once

#include <algorithm>
#include <limits>

#include "core/checks.hpp"
#include "core/parallel.hpp"
#include "variates/random/normal.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {

/// The part of one block of draws that a call wants: [from, to) within the block, which goes to
/// the output from position `out` on.
struct BlockPart {
  Index from;
  Index to;
  Index out;
};

/// Calls body(stream, part, worker) for each block that overlaps the draws [first, first + size).
/// A thread takes `blocks_per_task` neighbouring blocks, so that it has whole pages to itself.
template <class Body>
void for_each_block(const DrawOptions& options, Index size, Index block, Index blocks_per_task,
                    const Workers& workers, Body body) {
  check_between("first", static_cast<double>(options.first), 0, 0x1p62);
  if (size == 0) return;
  const Index first = options.first;
  const Index first_block = first / block;
  const Index blocks = ceil_div(first + size, block) - first_block;
  const Index share = std::clamp<Index>(blocks / (4 * Index{workers.count()}), 1, blocks_per_task);
  workers.run_blocks(blocks, share, [&](Index start, Index count, int worker) {
    for (Index b = first_block + start; b < first_block + start + count; ++b) {
      Stream stream(options.seed, b);
      const Index from = std::max(first, b * block);
      const Index to = std::min(first + size, (b + 1) * block);
      body(stream, BlockPart{from - b * block, to - b * block, from - first}, worker);
    }
    if (worker == 0 && options.on_progress) {
      options.on_progress(std::min((first_block + start + count) * block - first, size));
    }
  });
}

/// Draws the start of a block. A longer start must begin with the shorter one.
using FillBlock = FunctionRef<void(Stream&, std::span<double>, const Workers&)>;

/// Fills `out` with single numbers, from blocks of `block` draws.
void fill_by_blocks(std::span<double> out, const DrawOptions& options, Index block,
                    double nanoseconds_each, FillBlock fill);

/// Room for `size` draws, after checking that there can be.
Vector empty_draws(Index size);

}  // namespace variates::detail
