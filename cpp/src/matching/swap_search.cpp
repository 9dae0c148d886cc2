// With Y standardised and divided by √M, E the residual and g = Y E[:, j], swapping rows a and b of
// column j lowers the squared norm of E[:, j] by
//   2 d (gₐ - g_b) - d² D,  where d = Y[b, j] - Y[a, j] and D = ‖Yₐ - Y_b‖² over the other columns.
// The rows with the largest gradient g each look for a partner, with an estimate of D that needs no
// pair of rows. A swap is made only if its exact gain is positive.
#include "matching/swap_search.hpp"

#include <algorithm>
#include <limits>

#include "core/simd.hpp"
#include "matching/tuning.hpp"

namespace variates::detail {
namespace {

using Floats = simd::Pack<float>;
using Bits = simd::Pack<std::uint32_t>;
constexpr Index floats = simd::lanes<float>;

float total_of(Floats x) { return Eigen::internal::predux<simd::Packet<float>>(x); }

// The sums of the pairs of neighbouring lanes: those of a, and then those of b.
template <std::size_t... Lane>
Floats pair_sums(Floats a, Floats b, std::index_sequence<Lane...> /*lanes*/) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, 2 * Lane...) +
         __builtin_shufflevector(a, b, 2 * Lane + 1 ...);
#else
  using Lanes = simd::Pack<std::int32_t>;
  return __builtin_shuffle(a, b, Lanes{2 * Lane...}) +
         __builtin_shuffle(a, b, Lanes{2 * Lane + 1 ...});
#endif
}

// Lane k is the total of register k.
[[gnu::always_inline]] inline Floats totals_of(std::array<Floats, floats> sums) {
#pragma GCC unroll 4
  for (Index count = floats / 2; count > 0; count /= 2) {
#pragma GCC unroll 8
    for (Index k = 0; k < count; ++k) {
      sums[k] = pair_sums(sums[2 * k], sums[2 * k + 1], std::make_index_sequence<floats>());
    }
  }
  return sums[0];
}

// Two floats in the room of one, with 8 bits each. As it stands, the pair reads as the first.
Floats pack_halves(Floats first, Floats second) {
  return std::bit_cast<Floats>((std::bit_cast<Bits>(first) & 0xFFFF0000U) |
                               (std::bit_cast<Bits>(second) + 0x8000U) >> 16);
}

Floats second_of(Floats both) { return std::bit_cast<Floats>(std::bit_cast<Bits>(both) << 16); }

}  // namespace

SwapSearch::SwapSearch(const SwapPool& pool, const Matrix& aim, bool thorough)
    : pool_(pool),
      aim_(aim),
      thorough_(thorough),
      packed_stride_(round_up(pool.stride() / 2, floats)),
      residual_(Eigen::VectorXf::Zero(2 * packed_stride_)),
      axis_(residual_),
      centre_(residual_) {}

void SwapSearch::plan(Index column, const TailWeight& tail, const Eigen::VectorXf& residual,
                      float longest, float tolerance) {
  using namespace tuning::guided;
  column_ = column;
  longest_ = longest;
  residual_.head(residual.size()) = residual;
  swaps_.clear();
  if (pool_.candidates(column).slots.size() < 2) return;
  survey(tail);
  const float enough = visit_share * residual_.squaredNorm();
  for (int pass = 0; pass < most_passes; ++pass) {
    const float before = residual_.squaredNorm();
    if (before <= enough || residual_.cwiseAbs().maxCoeff() <= tolerance) break;
    penalty_ = static_cast<float>(tail.rank_penalty(before));
    find_gradients();
    propose();
    for (Proposal proposal : best_first_) {
      const auto [a, b] = proposal.swap;
      // Among tied values, all rows ask for the same partner.
      if (is_used(b) && !is_used(a)) proposal = best_partner(a);
      try_swap(proposal);
    }
    if (residual_.squaredNorm() > pass_share * before) break;
  }
}

// D is estimated exactly along the axis on which the other columns follow this one. Across it, two
// rows are taken to leave the centre at right angles.
void SwapSearch::survey(const TailWeight& tail) {
  const SwapPool::Candidates& candidates = pool_.candidates(column_);
  const Index stride = pool_.stride();
  size_ = std::ssize(candidates.values);
  const Index padded = round_up(size_, floats);
  for (Buffer<float>* each :
       {&values_, &ranks_, &gradient_, &along_, &across_, &open_across_, &potential_, &gains_}) {
    each->resize(padded);
  }
  packed_rows_.resize(padded * packed_stride_);
  proposals_.resize(size_ + 1);
  rows_.resize(padded + floats);
  for (Index place = 0; place < padded + floats; ++place) {
    rows_[place] = pool_.row(candidates.slots[std::min(place, size_ - 1)]);
  }
  std::fill(std::ranges::copy(candidates.values, values_.begin()).out, values_.end(),
            std::numeric_limits<float>::quiet_NaN());
  std::ranges::fill(ranks_, 0.0F);
  if (tail.rank_penalty(1) > 0) {
    tail.rank_shares(candidates.values, pool_.root_of_rows(), ranks_.data());
  }
  axis_.setZero();
  axis_.head(aim_.rows()) = aim_.col(column_).cast<float>();
  axis_(column_) = 0;
  axis_.normalize();
  centre_.setZero();
  for (Index place = 0; place < size_; place += 4) {
    centre_.head(stride) += Eigen::Map<const Eigen::VectorXf>(rows_[place], stride);
  }
  centre_ /= static_cast<float>(ceil_div(size_, 4));
  centre_(column_) = 0;

  for (Index place = 0; place < padded; place += floats) split_rows(place);
}

// Splits a register's worth of rows into their parts along the axis and across it.
void SwapSearch::split_rows(Index first) {
  const Index stride = pool_.stride();
  const float* const* const rows = &rows_[first];
  const float* const axis = axis_.data();
  const float* const centre = centre_.data();
  std::array<Floats, floats> sums{};
  for (Index k = 0; k < stride; k += floats) {
#pragma GCC unroll 16
    for (Index r = 0; r < floats; ++r) {
      simd::prefetch<2>(rows[floats + r] + k, 0);
      sums[r] = simd::fma<float>(simd::load(rows[r] + k) - simd::load(centre + k),
                                 simd::load(axis + k), sums[r]);
    }
  }
  const Floats along = totals_of(sums);
  simd::store(&along_[first], along);

  const float* const lengths = &along_[first];
  const auto across_at = [&](Index r, Index k) {
    return simd::load(rows[r] + k) - simd::fma<float>(simd::broadcast(lengths[r]),
                                                      simd::load(axis + k), simd::load(centre + k));
  };
  float* const packed = &packed_rows_[first * packed_stride_];
  sums = {};
  for (Index k = 0; k < stride; k += 2 * floats) {
    const bool has_second = k + floats < stride;
#pragma GCC unroll 16
    for (Index r = 0; r < floats; ++r) {
      const Floats u = across_at(r, k);
      const Floats v = has_second ? across_at(r, k + floats) : Floats{};
      sums[r] = simd::fma<float>(u, u, simd::fma<float>(v, v, sums[r]));
      simd::store(packed + k / 2 * floats + r * floats, pack_halves(u, v));
    }
  }
  const Floats own = simd::load(&values_[first]);
  const Floats all = totals_of(sums);
  const Floats across = all - own * own;
  const Floats least = 1e-6F * (all + along * along);
  simd::store(&across_[first], across > least ? across : least);
}

// Finds each row's gradient g, less that of the centre.
void SwapSearch::find_gradients() {
  const float* const e = residual_.data();
  const float on_axis = axis_.dot(residual_);
  const float* packed = packed_rows_.data();
  for (Index place = 0; place < size_; place += floats) {
    std::array<Floats, floats> sums{};
    for (Index k = 0; k < 2 * packed_stride_; k += 2 * floats) {
#pragma GCC unroll 16
      for (Index r = 0; r < floats; ++r, packed += floats) {
        const Floats both = simd::load(packed);
        sums[r] = simd::fma<float>(both, simd::load(e + k), sums[r]);
        sums[r] = simd::fma<float>(second_of(both), simd::load(e + k + floats), sums[r]);
      }
    }
    simd::store(&gradient_[place], totals_of(sums) + on_axis * simd::load(&along_[place]));
  }
}

void SwapSearch::propose() {
  using Places = Eigen::Map<Eigen::ArrayXf, Eigen::Aligned64>;
  const Places across(across_.data(), size_);
  Places potential(potential_.data(), size_);

  // The most that a row could gain with an ordinary partner.
  std::ranges::copy(across_, open_across_.begin());
  potential = Places(gradient_.data(), size_).square() / (across + across.mean());
  const float least = thorough_ ? 0 : tuning::guided::least_relative_gain * potential.mean();

  // Hardly a branch here could be foreseen, so the lists are made and sorted without any.
  Index count = 0;
  for (int a = 0; a < size_; ++a) {
    proposals_[count].swap.a = a;
    count += potential(a) >= least ? 1 : 0;
  }
  Index kept = 0;
  for (Index k = 0; k < count; ++k) {
    const Proposal best = proposals_[kept] = best_partner(proposals_[k].swap.a);
    gains_[kept] = best.gain;
    kept += best.swap.b >= 0 ? 1 : 0;
  }
  std::fill(gains_.begin() + kept, gains_.begin() + round_up(kept, floats), 0.0F);
  best_first_.assign(kept, {0, {0, -1}});
  for (Index k = 0; k < kept; ++k) {
    const Floats own = simd::broadcast(gains_[k]);
    Index better = 0;
    for (Index m = 0; m < kept; m += floats) {
      better += std::popcount(simd::lane_bits(simd::load(&gains_[m]) > own));
    }
    while (best_first_[better].swap.b >= 0) ++better;  // past those that gain as much
    best_first_[better] = proposals_[k];
  }
}

// A swap that raises row a and lowers row b can gain only if
//   d < 2 (gₐ - g_b) / (acrossₐ + across_b) ≤ max(2 gₐ / acrossₐ, -2 g_b / across_b).
// So it is enough for each row to look that far, in the direction of its own gradient.
SwapSearch::Proposal SwapSearch::best_partner(int a) const {
  const float reach = std::clamp(2 * gradient_[a] / across_[a], -longest_, longest_);
  const Index first = a / floats * floats;
  const Index rises = reach > 0 ? 1 : 0;
  const Index step = (2 * rises - 1) * floats;
  const auto sign = static_cast<float>(2 * rises - 1);
  const float* const nearest = &values_[(1 - rises) * (floats - 1)];  // of each register
  Floats best{};
  Floats where = simd::broadcast(-1.0F);
  Floats place{};
  for (int lane = 0; lane < floats; ++lane) place[lane] = static_cast<float>(lane);
  place += static_cast<float>(first);
  const float x = values_[a];
  const float gradient = 2 * gradient_[a];
  const float rank = ranks_[a];
  const float penalty = penalty_;
  const float along = along_[a];
  const float across = across_[a];
  const float longest = longest_ * longest_;
  for (Index b = first; b >= 0 && b < size_; b += step, place += static_cast<float>(step)) {
    if (sign * (nearest[b] - x) > sign * reach) break;
    const Floats d = simd::load(&values_[b]) - x;
    const Floats apart = simd::load(&along_[b]) - along;
    const Floats distance = simd::fma<float>(apart, apart, simd::load(&open_across_[b]) + across);
    const Floats passed = simd::load(&ranks_[b]) - rank;
    const Floats gain = d * (gradient - 2.0F * simd::load(&gradient_[b]) - d * distance) -
                        penalty * Eigen::internal::pabs<simd::Packet<float>>(passed);
    const Floats allowed = d * d <= longest ? gain : Floats{};
    where = allowed > best ? place : where;
    best = allowed > best ? allowed : best;
  }
  const float most = Eigen::internal::predux_max<simd::Packet<float>>(best);
  return {most, {a, static_cast<int>(where[std::countr_zero(simd::lane_bits(best == most))])}};
}

void SwapSearch::try_swap(const Proposal& proposal) {
  const auto [a, b] = proposal.swap;
  if (b < 0 || is_used(a) || is_used(b)) return;
  const float* const from = rows_[a];
  const float* const to = rows_[b];
  float* const e = residual_.data();
  Floats gradient{};
  Floats squares{};
  for (Index k = 0; k < pool_.stride(); k += floats) {
    const Floats v = simd::load(from + k) - simd::load(to + k);
    gradient = simd::fma<float>(v, simd::load(e + k), gradient);
    squares = simd::fma<float>(v, v, squares);
  }
  const float own = from[column_] - to[column_];
  const float distance = std::max(total_of(squares) - own * own, 0.0F);
  const float d = values_[b] - values_[a];
  const float cost = penalty_ * std::abs(ranks_[b] - ranks_[a]);
  const float gain = d * (2 * total_of(gradient) - d * distance) - cost;
  if (!(gain > tuning::guided::least_gain_kept * proposal.gain)) return;
  for (Index k = 0; k < pool_.stride(); k += floats) {
    simd::store(e + k, simd::load(e + k) - d * (simd::load(from + k) - simd::load(to + k)));
  }
  e[column_] = 0;
  swaps_.push_back(proposal.swap);
  std::swap(rows_[a], rows_[b]);
  const auto packed = [&](Index place) {
    return &packed_rows_[place / floats * floats * packed_stride_ + place % floats * floats];
  };
  for (Index k = 0; k < packed_stride_ * floats; k += floats * floats) {
    std::swap_ranges(packed(a) + k, packed(a) + k + floats, packed(b) + k);
  }
  std::swap(along_[a], along_[b]);
  std::swap(across_[a], across_[b]);
  open_across_[a] = open_across_[b] = used;
}

}  // namespace variates::detail
