// With Y standardised and divided by √M, E the residual and g = Y E[:, j], swapping rows a and b of
// column j lowers the squared norm of E[:, j] by
//   2 d (gₐ - g_b) - d² D,  where d = Y[b, j] - Y[a, j] and D = ‖Yₐ - Y_b‖² over the other columns.
// The rows that g pulls hardest each look for a partner, with an estimate of D that needs no pair
// of rows. A swap is made only if its exact gain is positive.
#include "matching/swap_search.hpp"

#include <algorithm>
#include <limits>

#include "core/simd.hpp"

namespace variates::detail {
namespace {

using Floats = simd::Pack<float>;
constexpr Index floats = simd::lanes<float>;

// Shares of the squared residual: what a visit leaves for later, as the other columns will move
// too, and what a round must get below for another to be tried.
constexpr float share_to_leave = 0.2F;
constexpr float share_to_go_on = 0.93F;

// A row looks for a partner if it promises this many times the average.
constexpr float least_promise = 3;

// Earlier swaps change the gain of a proposal. It must keep this share.
constexpr float least_share_kept = 0.3F;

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

// Lane r is the total of term(k, rows[r] + k) over the registers of that row. With `LooksAhead`,
// the next rows are fetched meanwhile.
template <bool LooksAhead = false, class Add>
[[gnu::always_inline]] inline Floats over_rows(const float* const* rows, Index stride, Add add) {
  std::array<Floats, floats> sums{};
  for (Index k = 0; k < stride; k += floats) {
#pragma GCC unroll 16
    for (Index r = 0; r < floats; ++r) {
      if constexpr (LooksAhead) simd::prefetch<2>(rows[floats + r] + k, 0);
      sums[r] = add(k, simd::load(rows[r] + k), sums[r]);
    }
  }
  return totals_of(sums);
}

}  // namespace

SwapSearch::SwapSearch(const SwapPool& pool, const Matrix& aim, bool thorough)
    : pool_(pool), aim_(aim), thorough_(thorough), axis_(pool.stride()), centre_(pool.stride()) {}

void SwapSearch::plan(Index column, const TailWeight& tail, const Eigen::VectorXf& residual,
                      float longest, float tolerance) {
  column_ = column;
  longest_ = longest;
  residual_ = residual;
  swaps_.clear();
  if (pool_.offer(column).slots.size() < 2) return;
  survey(tail);
  const float enough = share_to_leave * residual_.squaredNorm();
  for (int round = 0; round < 30; ++round) {
    const float before = residual_.squaredNorm();
    if (before <= enough || residual_.cwiseAbs().maxCoeff() <= tolerance) break;
    price_ = static_cast<float>(tail.price_of_ranks(before));
    find_pulls();
    propose();
    for (Proposal proposal : proposals_) {
      const auto [a, b] = proposal.swap;
      // Among tied values, all rows ask for the same partner.
      if (is_used(b) && !is_used(a)) proposal = best_partner(a);
      try_swap(proposal);
    }
    if (residual_.squaredNorm() > share_to_go_on * before) break;
  }
}

// D is estimated exactly along the axis on which the other columns follow this one. Across it, two
// rows are taken to leave the centre at right angles.
void SwapSearch::survey(const TailWeight& tail) {
  const SwapPool::Offer& offer = pool_.offer(column_);
  const Index stride = pool_.stride();
  size_ = std::ssize(offer.values);
  const Index padded = round_up(size_, floats);
  for (Buffer<float>* each :
       {&values_, &ranks_, &pull_, &along_, &across_, &open_across_, &promise_}) {
    each->resize(padded);
  }
  rows_.resize(padded + floats);
  for (Index place = 0; place < padded + floats; ++place) {
    rows_[place] = pool_.row(offer.slots[std::min(place, size_ - 1)]);
  }
  std::fill(std::ranges::copy(offer.values, values_.begin()).out, values_.end(),
            std::numeric_limits<float>::quiet_NaN());
  std::ranges::fill(ranks_, 0.0F);
  if (tail.price_of_ranks(1) > 0) {
    tail.rank_shares(offer.values, pool_.root_of_rows(), ranks_.data());
  }
  axis_.setZero();
  axis_.head(aim_.rows()) = aim_.col(column_).cast<float>();
  axis_(column_) = 0;
  axis_.normalize();
  centre_.setZero();
  for (Index place = 0; place < size_; place += 4) {
    centre_ += Eigen::Map<const Eigen::VectorXf>(rows_[place], stride);
  }
  centre_ /= static_cast<float>(ceil_div(size_, 4));
  centre_(column_) = 0;

  const float centre_along = centre_.dot(axis_);
  for (Index place = 0; place < padded; place += floats) {
    const Floats along = over_rows(&rows_[place], stride,
                                   [&](Index k, Floats y, Floats sum) {
                                     return simd::fma<float>(y, simd::load(&axis_(k)), sum);
                                   }) -
                         centre_along;
    const Floats all = over_rows<true>(&rows_[place], stride, [&](Index k, Floats y, Floats sum) {
      const Floats offset = y - simd::load(&centre_(k));
      return simd::fma<float>(offset, offset, sum);
    });
    const Floats own = simd::load(&values_[place]);
    const Floats across = all - own * own - along * along;
    simd::store(&along_[place], along);
    simd::store(&across_[place], across > 1e-6F * all ? across : 1e-6F * all);
  }
}

void SwapSearch::find_pulls() {
  const float* const e = residual_.data();
  for (Index place = 0; place < size_; place += floats) {
    simd::store(&pull_[place],
                over_rows(&rows_[place], pool_.stride(), [e](Index k, Floats y, Floats sum) {
                  return simd::fma<float>(y, simd::load(e + k), sum);
                }));
  }
}

void SwapSearch::propose() {
  using Places = Eigen::Map<Eigen::ArrayXf, Eigen::Aligned64>;
  const Places across(across_.data(), size_);
  Places promise(promise_.data(), size_);

  // The most that a row could gain with an ordinary partner.
  usual_pull_ = centre_.dot(residual_);
  std::ranges::copy(across_, open_across_.begin());
  promise = (Places(pull_.data(), size_) - usual_pull_).square() / (across + across.mean());
  const float least = thorough_ ? 0 : least_promise * promise.mean();
  proposals_.clear();
  for (int a = 0; a < size_; ++a) {
    if (!(promise(a) >= least)) continue;
    if (const Proposal best = best_partner(a); best.swap.b >= 0) proposals_.push_back(best);
  }
  std::ranges::sort(proposals_, std::greater(), &Proposal::gain);
}

// With g counted from its usual value, a swap that raises row a and lowers row b can gain only if
//   d < 2 (gₐ - g_b) / (acrossₐ + across_b) ≤ max(2 gₐ / acrossₐ, -2 g_b / across_b).
// So it is enough for each row to look that far, in the direction of its own pull.
SwapSearch::Proposal SwapSearch::best_partner(int a) const {
  const float reach = std::clamp(2 * (pull_[a] - usual_pull_) / across_[a], -longest_, longest_);
  const Index first = a / floats * floats;
  const Index step = reach > 0 ? floats : -floats;
  Floats best{};
  Floats where = simd::broadcast(-1.0F);
  Floats place{};
  for (int lane = 0; lane < floats; ++lane) place[lane] = static_cast<float>(lane);
  place += static_cast<float>(first);
  const float x = values_[a];
  const float pull = 2 * pull_[a];
  const float rank = ranks_[a];
  const float price = price_;
  const float along = along_[a];
  const float across = across_[a];
  const float longest = longest_ * longest_;
  for (Index b = first; b >= 0 && b < size_; b += step, place += static_cast<float>(step)) {
    if (reach > 0 ? values_[b] > x + reach : values_[b + floats - 1] < x + reach) break;
    const Floats d = simd::load(&values_[b]) - x;
    const Floats apart = simd::load(&along_[b]) - along;
    const Floats distance = simd::fma<float>(apart, apart, simd::load(&open_across_[b]) + across);
    const Floats passed = simd::load(&ranks_[b]) - rank;
    const Floats gain = d * (pull - 2.0F * simd::load(&pull_[b]) - d * distance) -
                        price * Eigen::internal::pabs<simd::Packet<float>>(passed);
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
  Floats pull{};
  Floats squares{};
  for (Index k = 0; k < pool_.stride(); k += floats) {
    const Floats v = simd::load(from + k) - simd::load(to + k);
    pull = simd::fma<float>(v, simd::load(e + k), pull);
    squares = simd::fma<float>(v, v, squares);
  }
  const float own = from[column_] - to[column_];
  const float distance = std::max(total_of(squares) - own * own, 0.0F);
  const float d = values_[b] - values_[a];
  const float cost = price_ * std::abs(ranks_[b] - ranks_[a]);
  if (!(d * (2 * total_of(pull) - d * distance) - cost > least_share_kept * proposal.gain)) return;
  for (Index k = 0; k < pool_.stride(); k += floats) {
    simd::store(e + k, simd::load(e + k) - d * (simd::load(from + k) - simd::load(to + k)));
  }
  e[column_] = 0;
  swaps_.push_back(proposal.swap);
  std::swap(rows_[a], rows_[b]);
  std::swap(along_[a], along_[b]);
  std::swap(across_[a], across_[b]);
  open_across_[a] = open_across_[b] = used;
}

}  // namespace variates::detail
