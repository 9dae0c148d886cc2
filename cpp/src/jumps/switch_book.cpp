#include "jumps/switch_book.hpp"

#include <bit>
#include <numeric>
#include <utility>

namespace variates::detail {

void SwitchBook::turn_page() {
  if (std::has_single_bit(pages_.size()) && pages_.size() >= 512) {
    check_log_fits(static_cast<double>(std::ssize(pages_) * page_size), block_.paths,
                   options_.paths);
  }
  counts_.resize(block_.paths + 1);
  regimes_.resize(block_.paths);
  next_ = pages_.emplace_back(page_size).data();
  end_ = next_ + page_size;
}

std::vector<Switch> SwitchBook::by_path() {
  if (pages_.empty()) return {};
  pages_.back().resize(next_ - pages_.back().data());
  std::partial_sum(counts_.begin(), counts_.end(), counts_.begin());
  std::vector<Switch> sorted(counts_.back());
  for (const Buffer<Entry>& page : pages_) {
    for (const auto& [time, path, target] : page) {
      sorted[counts_[path]++] = {block_.first + path, time, std::exchange(regimes_[path], target),
                                 target};
    }
  }
  return sorted;
}

}  // namespace variates::detail
