#pragma once

#include <vector>

#include "core/buffer.hpp"
#include "jumps/path_blocks.hpp"

namespace variates::detail {

/// The switches of one block, which come in any order of paths.
class SwitchBook {
 public:
  SwitchBook(const PathOptions& options, const PathBlock& block)
      : options_(options), block_(block), is_kept_(options.log_switches) {}

  /// `path` counts from the start of the block.
  void add(Index path, double t, int source, int target) {
    if (!is_kept_) return;
    if (next_ == end_) turn_page();
    *next_++ = {t, static_cast<std::int32_t>(path), target};
    if (counts_[path + 1]++ == 0) regimes_[path] = source;
  }

  [[nodiscard]] std::vector<Switch> by_path();

 private:
  struct Entry {
    double time;
    std::int32_t path;
    std::int32_t target;
  };

  static constexpr Index page_size = 2048;

  void turn_page();

  const PathOptions& options_;
  const PathBlock& block_;
  bool is_kept_;
  std::vector<Buffer<Entry>> pages_;
  Entry* next_ = nullptr;
  Entry* end_ = nullptr;
  std::vector<Index> counts_;  // of each path, after a 0
  std::vector<int> regimes_;   // before its first switch
};

}  // namespace variates::detail
