#include "matching/joint_extremes.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/simd.hpp"
#include "matching/tuning.hpp"
#include "norta/archimedean/law.hpp"

namespace variates::detail {
namespace {

// The rows that hold a column's most extreme values on one side, a bit each. Tied values are all
// in or all out.
struct ExtremeBits {
  ExtremeBits() = default;

  ExtremeBits(const double* column, const SortedValues& ascending, Index wanted, bool is_upper)
      : words(ceil_div(ascending.size(), 64)) {
    const Index size = ascending.size();
    const double side = is_upper ? -1 : 1;
    const auto at = [&](Index rank) { return side * ascending.at(is_upper ? size - 1 - rank : rank); };
    const double edge = at(wanted - 1);
    const bool is_wide = at(size / tuning::extremes::widest_divisor) == edge;
    const double limit = is_wide ? std::nextafter(edge, -HUGE_VAL) : edge;
    for (Index first = 0; first < size; first += 64) {
      std::uint64_t word = 0;
      for (Index k = 0; k < std::min<Index>(64, size - first); ++k) {
        word |= static_cast<std::uint64_t>(side * column[first + k] <= limit) << k;
      }
      words[first / 64] = word;
      count += std::popcount(word);
    }
  }

  [[nodiscard]] Index shared_with(const ExtremeBits& other) const {
    Index both = 0;
    for (std::size_t k = 0; k < words.size(); ++k) both += std::popcount(words[k] & other.words[k]);
    return both;
  }

  std::vector<std::uint64_t> words;
  Index count = 0;
};

struct TailFinding {
  double deviations = 0;
  JointExtremes extremes = {};
};

class TailCounter {
 public:
  TailCounter(const ConstSampleRef& sample, const SortedColumns& sorted, const ArchimedeanLaw& law,
              Index wanted, const Workers& workers)
      : law_(law), rows_(static_cast<double>(sample.rows())), bits_(sample.cols()) {
    workers.worth(static_cast<double>(sample.size())).run(sample.cols(), [&](Index j, int) {
      for (const int tail : {0, 1}) {
        bits_[j][tail] = ExtremeBits(sample.col(j).data(), sorted[j], wanted, tail == 1);
      }
    });
  }

  // The worst of the pairs that a column makes with those before it.
  [[nodiscard]] TailFinding worst_of(Index j) const {
    using namespace tuning::extremes;
    TailFinding worst;
    std::array<double, 2> here{};
    std::array<double, 2> opposite{};
    for (Index i = 0; i < j; ++i) {
      for (const int tail : {0, 1}) {
        const ExtremeBits& first = bits_[i][tail];
        const ExtremeBits& second = bits_[j][tail];
        if (i == 0 || first.count != bits_[i - 1][tail].count) {
          here[tail] = expected(first.count, second.count, tail == 1);
          opposite[tail] = expected(first.count, second.count, tail == 0);
        }
        const Index count = first.shared_with(second);
        const double change = std::abs(static_cast<double>(count) - here[tail]);
        const double deviations =
            change / std::sqrt(std::max({here[tail], static_cast<double>(count), 1.0}));
        if (change > noticeable_share * std::max(here[tail], opposite[tail]) &&
            deviations > std::max(least_deviations, worst.deviations)) {
          worst = {deviations, {i, j, tail == 1, first.count, second.count, count, here[tail]}};
        }
      }
    }
    return worst;
  }

 private:
  [[nodiscard]] double expected(Index first, Index second, bool is_upper) const {
    const bool is_mirrored = is_upper != law_.is_flipped();
    const Level u = Level::of(static_cast<double>(first) / rows_);
    const Level v = Level::of(static_cast<double>(second) / rows_);
    const double excess = law_.generator().excess(u.mirrored(is_mirrored), v.mirrored(is_mirrored));
    return rows_ * std::max(u.below * v.below + excess, 0.0);
  }

  const ArchimedeanLaw& law_;
  double rows_;
  std::vector<std::array<ExtremeBits, 2>> bits_;
};

}  // namespace

std::optional<JointExtremes> find_changed_tail(const ConstSampleRef& sample,
                                               const SortedColumns& sorted, const Copula& copula,
                                               const Workers& workers) {
  using namespace tuning::extremes;
  const Index n = sample.cols();
  TailFinding worst;
  for (Index wanted = std::min(fewest_rows, sample.rows() / share_divisor);
       wanted > 0 && wanted <= sample.rows() / share_divisor; wanted *= level_ratio) {
    const TailCounter counter(sample, sorted, *archimedean_law(copula), wanted, workers);
    std::vector<TailFinding> found(n);
    workers.worth(static_cast<double>(n * sample.size()) / 64).run(n, [&](Index j, int) {
      found[j] = counter.worst_of(j);
    });
    for (const TailFinding& each : found) {
      if (each.deviations > worst.deviations) worst = each;
    }
  }
  return worst.deviations > 0 ? std::optional(worst.extremes) : std::nullopt;
}

}  // namespace variates::detail
