// With Y standardised and divided by √M, E the residual, G = Y E and v = Yₐ - Y_b, swapping rows a
// and b of column j lowers the squared norm of E[:, j] by
//   -2 vⱼ (Gₐ - G_b)ⱼ - vⱼ² (‖v‖² - vⱼ²).
// So one pair of rows is tried in all columns at once.
#include "matching/neighbour_swaps.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "core/buffer.hpp"
#include "core/hash.hpp"
#include "core/simd.hpp"
#include "core/team.hpp"
#include "matching/random_rows.hpp"

namespace variates::detail {
namespace {

// Shares of the squared residual that a sweep must get below for another to follow, and all the
// sweeps together for the neighbours to be found anew.
constexpr float share_to_sweep_again = 0.92F;
constexpr float share_to_renew = 0.3F;

// The same for the largest entry, once that is slight.
constexpr float share_to_pursue = 0.9F;

// Some rows of the sample, each paired with a few that are near it.
class Neighbourhood {
 public:
  Neighbourhood(SampleRef& sample, const SortedColumns& sorted, const ColumnGroups& grouping,
                const std::vector<TailWeight>& tails, const Matrix& residual)
      : sample_(sample),
        sorted_(sorted),
        grouping_(grouping),
        tails_(tails),
        n_(grouping.count()),
        stride_(round_up(n_, lanes)),
        size_(std::min<Index>(sample.rows(), most_rows) / rows_at_once * rows_at_once),
        residual_(Eigen::MatrixXf::Zero(stride_, n_)),
        y_(Eigen::MatrixXf::Zero(stride_, size_)),
        pulls_(stride_, size_),
        least_gains_(Eigen::VectorXf::Zero(stride_)),
        parts_(ceil_div(size_, rows_in_a_part)) {
    residual_.topRows(n_) = residual.cast<float>();
    residual_.diagonal().setZero();
  }

  [[nodiscard]] float largest() const { return residual_.cwiseAbs().maxCoeff(); }
  [[nodiscard]] float squares() const { return residual_.squaredNorm(); }

  /// Takes other rows, and finds their neighbours.
  void renew(std::uint64_t key, Team& team) {
    const Index total = sample_.rows();
    rows_ = random_rows(total, size_, key);
    // The last column holds the squared norms. The spare rows keep the columns apart in the cache.
    Eigen::MatrixXf by_column(size_ + rows_at_once, n_ + 1);
    const double unit = 1 / std::sqrt(static_cast<double>(total));
    for (Index j = 0; j < n_; ++j) {
      const SortedValues& values = sorted_[grouping_.free[j]];
      const double* const column = sample_.col(grouping_.free[j]).data();
      const double centre = values.centre();
      const double scale = values.scale();
      for (Index i = 0; i < size_; ++i) {
        y_(j, i) = by_column(i, j) = static_cast<float>((column[rows_[i]] - centre) * scale * unit);
      }
    }
    by_column.col(n_).head(size_) = y_.colwise().squaredNorm();
    for (Part& part : parts_) part.pairs.clear();
    for_each_eight(team,
                   [&](Index first, Part& part) { find_neighbours(first, by_column, part.pairs); });
  }

  /// Tries every pair, and makes the swaps that gain, the best first.
  void sweep(Team& team) {
    if (parts_.empty()) return;
    for_each_eight(team, [&](Index first, Part&) { find_pulls(first); });
    for (Index j = 0; j < n_; ++j) {
      const double own = residual_.col(j).squaredNorm();
      least_gains_(j) = static_cast<float>(1e-3 * own / static_cast<double>(n_) +
                                           tails_[j].price_of_ranks(own) / 3);
    }
    // Only so many swaps can be made before the others' gains are out of date. The first part shows
    // what it takes to be among them.
    const Index most = 32 * n_;
    std::vector<Proposal>& pilot = parts_.front().proposals;
    propose(parts_.front(), 0);
    const Index share = ceil_div(3 * most / 2, std::ssize(parts_));
    float bar = 0;
    if (share < std::ssize(pilot)) {
      std::ranges::nth_element(pilot, pilot.begin() + share, std::greater(), &Proposal::gain);
      bar = 0.999F * pilot[share].gain;
      pilot.resize(share);
    }
    team.run(std::ssize(parts_) - 1, [&](Index k) { propose(parts_[k + 1], bar); });
    proposals_.clear();
    for (const Part& part : parts_) {
      proposals_.insert(proposals_.end(), part.proposals.begin(), part.proposals.end());
    }
    const auto end = proposals_.begin() + std::min<Index>(std::ssize(proposals_), most);
    std::ranges::nth_element(proposals_, end, std::greater(), &Proposal::gain);
    std::ranges::sort(proposals_.begin(), end, std::greater(), &Proposal::gain);
    std::for_each(proposals_.begin(), end, [&](const Proposal& each) { try_swap(each); });
  }

 private:
  using Floats = simd::Pack<float>;
  static constexpr Index lanes = simd::lanes<float>;
  static constexpr Index rows_at_once = std::max<Index>(lanes, 8);
  static constexpr Index most_rows = 1024;
  static constexpr int most_neighbours = 8;
  static constexpr Index rows_in_a_part = 64;

  struct Pair {
    int a;
    int b;
    float distance;  // squared, and as it was before any swaps
  };

  struct Proposal {
    float gain;
    int a;
    int b;
    int column;
  };

  // What one task finds for its rows.
  struct alignas(64) Part {
    std::vector<Pair> pairs;
    std::vector<Proposal> proposals;
  };

  void for_each_eight(Team& team, FunctionRef<void(Index, Part&)> visit) {
    team.run(std::ssize(parts_), [&](Index k) {
      const Index end = std::min(size_, (k + 1) * rows_in_a_part);
      for (Index first = k * rows_in_a_part; first < end; first += 8) visit(first, parts_[k]);
    });
  }

  // Eight rows look through the half of all rows that follows them. Each lane keeps its nearest.
  void find_neighbours(Index first, const Eigen::MatrixXf& by_column,
                       std::vector<Pair>& pairs) const {
    std::array<Floats, 8> nearest;
    std::array<Floats, 8> where{};
    nearest.fill(simd::broadcast(std::numeric_limits<float>::infinity()));
    const Index start = round_up(first + 8, lanes);
    for (Index offset = 0; offset + rows_at_once <= size_ / 2; offset += lanes) {
      const Index b = (start + offset) % size_;
      std::array<Floats, 8> products{};
      for (Index j = 0; j < n_; ++j) {
        const Floats others = simd::load(&by_column(b, j));
        const float* const own = &by_column(first, j);
#pragma GCC unroll 8
        for (Index r = 0; r < 8; ++r) {
          products[r] = simd::fma<float>(others, simd::broadcast(own[r]), products[r]);
        }
      }
      const Floats norms = simd::load(&by_column(b, n_));
      const Floats here = simd::broadcast(static_cast<float>(b));
#pragma GCC unroll 8
      for (Index r = 0; r < 8; ++r) {
        const Floats sum = norms + by_column(first + r, n_);
        const Floats distance = sum - 2.0F * products[r];
        // Equal rows have nothing to swap.
        const auto is_nearer = (distance < nearest[r]) & (distance > 1e-5F * sum);
        where[r] = is_nearer ? here : where[r];
        nearest[r] = is_nearer ? distance : nearest[r];
      }
    }
    for (int r = 0; r < 8; ++r) {
      for (int k = 0; k < std::min<Index>(lanes, most_neighbours); ++k) {
        int lane = k;
        for (int other = k + most_neighbours; other < lanes; other += most_neighbours) {
          lane = nearest[r][other] < nearest[r][lane] ? other : lane;
        }
        if (std::isinf(nearest[r][lane])) continue;
        pairs.push_back({static_cast<int>(first) + r, static_cast<int>(where[r][lane]) + lane,
                         nearest[r][lane]});
      }
    }
  }

  // Of eight rows.
  void find_pulls(Index first) {
    for (Index k = 0; k < stride_; k += lanes) {
      std::array<Floats, 8> sums{};
      for (Index j = 0; j < n_; ++j) {
        const Floats e = simd::load(&residual_(k, j));
#pragma GCC unroll 8
        for (Index r = 0; r < 8; ++r) {
          sums[r] = simd::fma<float>(e, simd::broadcast(y_(j, first + r)), sums[r]);
        }
      }
#pragma GCC unroll 8
      for (Index r = 0; r < 8; ++r) simd::store(&pulls_(k, first + r), 2.0F * sums[r]);
    }
  }

  // Few pairs gain, and no branch can foresee which. So they are first listed without one.
  void propose(Part& part, float bar) const {
    part.proposals.clear();
    std::array<Pair, rows_in_a_part * most_neighbours> gaining;
    for (Index k = 0; k < stride_; k += lanes) {
      const Floats own = simd::load(&least_gains_(k));
      const Floats least = own > bar ? own : simd::broadcast(bar);
      const auto gains = [y = &y_(k, 0), pulls = &pulls_(k, 0), stride = stride_](Pair pair) {
        const Floats d = simd::load(y + pair.b * stride) - simd::load(y + pair.a * stride);
        const Floats pull =
            simd::load(pulls + pair.a * stride) - simd::load(pulls + pair.b * stride);
        return d * (pull - d * (pair.distance - d * d));
      };
      std::size_t count = 0;
      for (const Pair pair : part.pairs) {
        gaining[count] = pair;
        count += simd::any(gains(pair) > least) ? 1 : 0;
      }
      for (const Pair pair : std::span(gaining).first(count)) {
        const Floats gain = gains(pair);
        for (auto bits = simd::lane_bits(gain > least); bits != 0; bits &= bits - 1) {
          const int lane = std::countr_zero(bits);
          part.proposals.push_back({gain[lane], pair.a, pair.b, static_cast<int>(k) + lane});
        }
      }
    }
  }

  void try_swap(const Proposal& proposal) {
    const auto [promised, a, b, j] = proposal;
    const float d = y_(j, b) - y_(j, a);
    apart_ = y_.col(a) - y_.col(b);
    apart_(j) = 0;
    const float gain = d * (2 * residual_.col(j).dot(apart_) - d * apart_.squaredNorm());
    if (!(gain > std::max<float>(0.3F * promised, least_gains_(j)))) return;
    residual_.col(j) -= d * apart_;
    for (Index i = 0; i < n_; ++i) residual_(j, i) = residual_(i, j);
    std::swap(y_(j, a), y_(j, b));
    for (const ColumnGroups::Member& member : grouping_.groups[j]) {
      std::swap(sample_(rows_[a], member.column), sample_(rows_[b], member.column));
    }
  }

  SampleRef& sample_;
  const SortedColumns& sorted_;
  const ColumnGroups& grouping_;
  const std::vector<TailWeight>& tails_;
  Index n_;
  Index stride_;
  Index size_;

  // Their columns are padded with zeros to whole registers.
  Eigen::MatrixXf residual_;
  Eigen::MatrixXf y_;      // a column for each of rows_
  Eigen::MatrixXf pulls_;  // 2 G, likewise
  Eigen::VectorXf least_gains_;
  Eigen::VectorXf apart_;

  std::vector<Index> rows_;
  std::vector<Part> parts_;
  std::vector<Proposal> proposals_;
};

void sweep_while_it_pays(Neighbourhood& rows, GuidedSwaps::Goal wanted, std::uint64_t key,
                         Team& team) {
  const auto is_open = [&] { return rows.largest() > wanted.tolerance; };
  // A slight miss is pursued only while it falls, or is all but gone.
  const auto is_settled = [&](float largest_before) {
    const float largest = rows.largest();
    return largest < wanted.enough && largest > 1.3 * wanted.tolerance &&
           largest > share_to_pursue * largest_before;
  };
  // After many swaps, other rows have become neighbours.
  float at_start = 0;
  do {
    at_start = rows.squares();
    key = hash(key, 1);
    rows.renew(key, team);
    float before = 0;
    do {
      team.poll();
      before = rows.squares();
      const float largest = rows.largest();
      rows.sweep(team);
      if (is_settled(largest)) return;
    } while (is_open() && rows.squares() < share_to_sweep_again * before);
  } while (is_open() && rows.squares() < share_to_renew * at_start);
}

}  // namespace

void swap_between_neighbours(SampleRef sample, const SortedColumns& sorted,
                             const ColumnGroups& grouping, const std::vector<TailWeight>& tails,
                             const Matrix& residual, GuidedSwaps::Goal wanted, std::uint64_t key,
                             const Workers& workers) {
  Neighbourhood rows(sample, sorted, grouping, tails, residual);
  Team::gather(workers.worth(30.0 * static_cast<double>(sample.size())).at_most(8),
               [&](Team& team) { sweep_while_it_pays(rows, wanted, key, team); });
}

}  // namespace variates::detail
