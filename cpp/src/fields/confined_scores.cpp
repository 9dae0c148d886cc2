#include "fields/confined_scores.hpp"

#include <queue>

#include "core/simd.hpp"
#include "fields/factor_columns.hpp"

// Gibbs sampling on all scales. The first ranks of a factor are a coarse version of the readings.
// A bump on that level raises one of them, holds the others, and takes the finer ones along as
// their weights say. A step draws the height of every bump in turn. Any shape of bump keeps the
// law, so cutting off its skirts costs only some speed.
namespace variates::detail {
namespace {

// Each level has this many times fewer readings than the last.
constexpr Index level_ratio = 3;

// A reading is left behind if that adds less than this share to its bump's precision.
constexpr double least_bump_share = 1e-3;

// The first sweep of a step draws each height afresh. The others mirror it, which travels further.
constexpr Index sweeps_per_step = 4;

// No coarser level is added once the bumps have this many entries.
constexpr std::size_t most_bump_entries = 40'000'000;

using BumpEntry = FactorColumns::Entry;

// Some bumps, one after another.
struct Bumps {
  struct Bump {
    std::uint32_t shifts;
    std::uint32_t pulls;
    double deviation;  // of its height, without the walls
  };

  std::vector<Bump> bumps;
  std::vector<BumpEntry> shifts;  // of the confined scores, by their number
  std::vector<BumpEntry> pulls;   // on the whitened scores, by rank, with the norm 1
};

class BumpMaker {
 public:
  /// `numbers` has each rank's number among the confined ones, or -1.
  BumpMaker(const FactorColumns& columns, const std::vector<std::int32_t>& numbers)
      : columns_(columns), numbers_(numbers), means_(numbers.size(), 0), is_due_(numbers.size()) {}

  /// Adds the bump at a rank among the first `level`, unless exact readings pin it down.
  void add(std::int32_t top, Index level, Bumps& out) {
    const std::size_t first_shift = out.shifts.size();
    pulls_.clear();
    double own = 0;
    double lost = 0;
    bool is_pinned = false;
    for (due_.push(top); !due_.empty(); due_.pop()) {
      const std::int32_t rank = due_.top();
      const double mean = std::exchange(means_[rank], 0);
      is_due_[rank] = 0;
      if (is_pinned) continue;
      const double deviation = columns_.deviation(rank);
      const bool follows = rank >= level && numbers_[rank] >= 0 &&
                           mean * mean > least_bump_share * own * deviation * deviation;
      const float shift = rank == top ? 1 : follows ? static_cast<float>(mean) : 0;
      const double pull = (shift - mean) / deviation;
      if (!follows || std::abs(pull) > 1e-6 * std::sqrt(own)) pulls_.emplace_back(rank, pull);
      (rank < level ? own : lost) += pull * pull;
      is_pinned = lost > 20 * own;
      if (shift == 0) continue;
      out.shifts.push_back({numbers_[rank], shift});
      for (const auto [later, weight] : columns_.of(rank)) {
        means_[later] += static_cast<double>(weight) * shift;
        if (std::exchange(is_due_[later], 1) == 0) due_.push(later);
      }
    }
    if (is_pinned) {
      out.shifts.resize(first_shift);
      return;
    }
    const double deviation = 1 / std::sqrt(own + lost);
    for (const auto& [rank, pull] : pulls_) {
      out.pulls.push_back({rank, static_cast<float>(pull * deviation)});
    }
    out.bumps.push_back({static_cast<std::uint32_t>(out.shifts.size() - first_shift),
                         static_cast<std::uint32_t>(pulls_.size()), deviation});
  }

 private:
  const FactorColumns& columns_;
  const std::vector<std::int32_t>& numbers_;
  std::vector<double> means_;
  std::vector<std::uint8_t> is_due_;
  std::priority_queue<std::int32_t, std::vector<std::int32_t>, std::greater<>> due_;
  std::vector<std::pair<std::int32_t, double>> pulls_;
};

class BumpSteps final : public BoxSteps {
 public:
  /// `scores` has those of the exact readings by rank, and `ranks` are the others.
  BumpSteps(const NeighbourFactor& factor, Vector scores, std::vector<std::int32_t> ranks,
            Vector low, Vector high, const Workers& workers)
      : BoxSteps(std::move(low), std::move(high)),
        columns_(factor),
        scores_(std::move(scores)),
        ranks_(std::move(ranks)) {
    std::vector<std::int32_t> numbers(factor.size(), -1);
    for (std::int32_t k = 0; const Index rank : ranks_) numbers[rank] = k++;
    std::vector<std::optional<BumpMaker>> makers(workers.count());
    for (Index level = factor.size(); level > 0 && entries_ < most_bump_entries;
         level /= level_ratio) {
      const Index count = std::ranges::lower_bound(ranks_, level) - ranks_.begin();
      const Index block = std::max<Index>(256 * level / factor.size(), 1);
      std::vector<Bumps> made(ceil_div(count, block));
      workers.worth(1e4 * static_cast<double>(ranks_.size()))
          .run_blocks(count, block, [&](Index first, Index size, int worker) {
            std::optional<BumpMaker>& own = makers[worker];
            BumpMaker& maker = own ? *own : own.emplace(columns_, numbers);
            for (Index k = first; k < first + size; ++k) {
              maker.add(ranks_[k], level, made[first / block]);
            }
          });
      for (Bumps& part : made) {
        entries_ += 2 * part.shifts.size() + part.pulls.size() + 20 * part.bumps.size();
        if (!part.bumps.empty()) parts_.push_back(std::move(part));
      }
    }
    std::ranges::reverse(parts_);
  }

  void advance(MatrixRef states, std::span<Stream> streams, Index steps,
               const Workers& workers) const override {
    const Index chains = states.cols();
    Lanes x = start_.transpose().replicate(most_chains, 1);
    Lanes white = Lanes::Zero(most_chains, scores_.size());
    x.topRows(chains) = states.transpose();
    Vector scores = scores_;
    for (Index k = 0; k < chains; ++k) {
      scores(ranks_) = states.col(k);
      white.row(k) = columns_.whiten(scores);
    }
    constexpr Index most_uniforms = 512;
    Lanes uniforms = Lanes::Constant(most_chains, most_uniforms, 0.5);
    Vector fresh(most_uniforms);
    for (Index done = 0; done < steps * sweeps_per_step; ++done) {
      for (const Bumps& part : parts_) {
        workers.poll();
        const Index count = 2 * std::ssize(part.bumps);
        for (Index k = 0; k < chains; ++k) {
          streams[k].fill_uniform(std::span(fresh.data(), count));
          uniforms.row(k).head(count) = fresh.head(count);
        }
        sweep(part, done % sweeps_per_step > 0, uniforms.data(), x.data(), white.data());
      }
    }
    for (Index k = 0; k < chains; ++k) {
      states.col(k) = x.row(k).transpose().cwiseMax(low_).cwiseMin(high_);
    }
  }

  [[nodiscard]] Index lanes() const override { return most_chains; }
  [[nodiscard]] double nanoseconds() const override {
    return 0.4 * static_cast<double>(entries_ * sweeps_per_step);
  }

 private:
  using Lanes = Eigen::Matrix<double, most_chains, Eigen::Dynamic>;
  static constexpr Index packs = most_chains / simd::width;
  using Packs = std::array<simd::Doubles, packs>;

  static void add_entries(std::span<const BumpEntry> entries, const Packs& amounts, double* to) {
    for (const auto [k, weight] : entries) {
      for (Index j = 0; j < packs; ++j) {
        double* const at = to + k * most_chains + j * simd::width;
        simd::store(at, simd::fma(simd::broadcast<double>(weight), amounts[j], simd::load(at)));
      }
    }
  }

  // Each height is drawn by slice sampling: uniformly from those within the walls whose density is
  // above a random share of the present one.
  void sweep(const Bumps& part, bool mirrors, const double* uniforms, double* x,
             double* white) const {
    std::span<const BumpEntry> all_shifts = part.shifts;
    std::span<const BumpEntry> all_pulls = part.pulls;
    for (const Bumps::Bump& bump : part.bumps) {
      const auto shifts = all_shifts.first(bump.shifts);
      const auto pulls = all_pulls.first(bump.pulls);
      all_shifts = all_shifts.subspan(bump.shifts);
      all_pulls = all_pulls.subspan(bump.pulls);
      Packs now{};
      for (const auto [rank, pull] : pulls) {
        for (Index j = 0; j < packs; ++j) {
          now[j] = simd::fma(simd::broadcast<double>(pull),
                             simd::load(white + rank * most_chains + j * simd::width), now[j]);
        }
      }
      Packs least;
      Packs most;
      for (Index j = 0; j < packs; ++j) {
        const simd::Doubles share = simd::log(simd::load(uniforms + j * simd::width));
        const simd::Doubles radius = simd::sqrt(now[j] * now[j] - 2 * share);
        least[j] = bump.deviation * (-radius - now[j]);
        most[j] = bump.deviation * (radius - now[j]);
      }
      for (const auto [k, shift] : shifts) {
        const double inverse = 1 / static_cast<double>(shift);
        for (Index j = 0; j < packs; ++j) {
          const simd::Doubles own = simd::load(x + k * most_chains + j * simd::width);
          const simd::Doubles down = (low_[k] - own) * inverse;
          const simd::Doubles up = (high_[k] - own) * inverse;
          least[j] = simd::max(least[j], simd::min(down, up));
          most[j] = simd::min(most[j], simd::max(down, up));
        }
      }
      Packs heights;
      for (Index j = 0; j < packs; ++j) {
        const simd::Doubles u = simd::load(uniforms + most_chains + j * simd::width);
        const simd::Doubles to = mirrors ? least[j] + most[j] : least[j] + u * (most[j] - least[j]);
        heights[j] = most[j] > least[j] ? to : simd::Doubles{};
      }
      add_entries(shifts, heights, x);
      for (simd::Doubles& height : heights) height /= bump.deviation;
      add_entries(pulls, heights, white);
      uniforms += 2 * most_chains;
    }
  }

  FactorColumns columns_;
  Vector scores_;
  std::vector<std::int32_t> ranks_;
  std::vector<Bumps> parts_;  // from coarse to fine, with at most 256 bumps each
  std::size_t entries_ = 0;
};

}  // namespace

ConfinedScores::ConfinedScores(const NeighbourFactor& readings, const std::vector<Atom>& scores,
                               const Workers& workers)
    : exact_(Vector::Zero(std::ssize(scores))) {
  std::vector<std::int32_t> ranks;
  for (std::int32_t rank = 0; const Index k : readings.order()) {
    if (scores[k].from < scores[k].to) {
      ranks.push_back(rank);
      confined_.push_back(k);
    } else {
      exact_[k] = scores[k].from;
    }
    ++rank;
  }
  if (confined_.empty()) return;
  const auto ends = [&](double Atom::* end) -> Vector {
    return Vector::NullaryExpr(std::ssize(ranks),
                               [&](Index k) { return scores[confined_[k]].*end; });
  };
  chain_.emplace(std::make_shared<const BumpSteps>(readings, exact_(readings.order()), ranks,
                                                   ends(&Atom::from), ends(&Atom::to), workers),
                 workers);
}

void ConfinedScores::draw(const Seed& seed, Index first, Eigen::Ref<Matrix> out,
                          const Workers& workers) const {
  out.colwise() = exact_;
  if (!chain_) return;
  Matrix drawn(std::ssize(confined_), out.cols());
  chain_->draw(seed, first, drawn, workers);
  out(confined_, Eigen::indexing::all) = drawn;
}

}  // namespace variates::detail
