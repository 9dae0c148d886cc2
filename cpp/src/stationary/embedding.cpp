#include "stationary/embedding.hpp"

#include <algorithm>
#include <atomic>

#include "core/checks.hpp"
#include "core/simd.hpp"

namespace variates::detail {
namespace {

// Padding may go to so many cells times pairs of channels, or to four times the least torus.
constexpr double usual_most_cells = 0x1p23;

// The limit for several channels on a line, whose every length of path pays for its own search.
constexpr double most_cells_of_linked_series = 0x1p19;

double count_cells(const Triple& shape) {
  return static_cast<double>(shape[0]) * static_cast<double>(shape[1]) *
         static_cast<double>(shape[2]);
}

void check_torus_fits(const Triple& size, const Triple& torus, Index channels) {
  const auto count = static_cast<double>(channels);
  const double bytes_per_cell = channels == 1 ? 2 : 12 * count * count;
  check_fits_in_memory(text("A grid or path of ", fixed(count_cells(size), 0), " points",
                            channels > 1 ? text(" and ", channels, " linked variables") : "",
                            ", with the padding that its correlation takes,"),
                       RealFft::bytes_for(torus, 2) + bytes_per_cell * count_cells(torus) +
                           8 * count * count_cells(size));
}

// The covariance that the smooth part leaves for the torus.
ChannelFunction remainder_of(ChannelFunction whole, std::shared_ptr<const SmoothPart> smooth,
                             double range) {
  if (!smooth) return whole;
  return [whole = std::move(whole), smooth = std::move(smooth), range](Index a, Index b,
                                                                       std::span<double> values) {
    constexpr std::size_t batch = 256;
    std::array<double, batch> distances;
    std::array<double, batch> slow;
    for (std::size_t first = 0; first < values.size(); first += batch) {
      const std::span<double> part = values.subspan(first, std::min(batch, values.size() - first));
      std::ranges::copy(part, distances.begin());
      std::ranges::copy(part, slow.begin());
      smooth->covariance()(std::span(slow.data(), part.size()));
      whole(a, b, part);
      for (std::size_t i = 0; i < part.size(); ++i) {
        part[i] = distances[i] <= range ? part[i] - slow[i] : 0;
      }
    }
  };
}

}  // namespace

void check_embeddable(const Triple& size) {
  check_fits_in_memory(text("A grid or path of ", fixed(count_cells(size), 0), " points"),
                       20 * count_cells(size));
}

class Embedding::Search {
 public:
  Search(Embedding& owner, const EmbeddingTarget& target, const Workers& workers)
      : owner_(owner),
        lattice_(owner.lattice_),
        best_(owner.best_),
        target_(target),
        channels_(target.channels),
        goal_(target.goal),
        workers_(workers) {}

  void run() {
    know_up_to(farthest_on(torus_for(0, HUGE_VAL)));
    const double reach = reach_of(wanted_);
    attempt(torus_for(0, reach), nullptr);
    if (is_met()) return;
    if (reach >= lattice_.inner_radius() && count_cells(torus_for(0, HUGE_VAL)) < most_cells()) {
      if (channels_ == 1) split_off_smooth_part();
      const double growth = is_linked_series() ? 2 : 1.6;
      pad(nullptr, growth * lattice_.inner_radius(), growth, HUGE_VAL);
    }
    if (!best_) {
      best_ = std::make_unique<Candidate>(
          Candidate{spectrum_on(chosen_.torus, chosen_.smooth), chosen_.smooth, chosen_.miss});
    }
    if (chosen_.miss > (count_cells(chosen_.torus) > usual_most_cells ? 2 : 1) * goal_) repair();
  }

 private:
  [[nodiscard]] bool is_met() const { return chosen_.miss <= goal_; }
  [[nodiscard]] bool is_linked_series() const { return channels_ > 1 && lattice_.is_line(); }
  [[nodiscard]] double negligible() const { return goal_ / 50; }

  [[nodiscard]] double farthest_on(const Triple& torus) const {
    return lattice_.diagonal({torus[0] / 2, torus[1] / 2, torus[2] / 2});
  }

  void know_up_to(double distance) {
    if (wanted_ && distance <= known_) return;
    wanted_ = target_.source(distance);
    known_ = distance;
  }

  [[nodiscard]] double most_cells() const {
    const auto pairs = static_cast<double>(channels_ * channels_);
    if (is_linked_series()) return most_cells_of_linked_series / pairs;
    return std::max(usual_most_cells / pairs, 4 * count_cells(torus_for(0, HUGE_VAL)));
  }

  // The torus with the lattice's lags and all within `radius`. Lags beyond `reach` may overlap.
  [[nodiscard]] Triple torus_for(double radius, double reach) const {
    Triple torus{1, 1, 1};
    for (int axis = 0; axis < 3; ++axis) {
      if (lattice_.size[axis] == 1) continue;
      const auto steps = [&](double distance) {
        return static_cast<Index>(std::min(distance * lattice_.steps_within_one(axis), 1e9));
      };
      const Index last = lattice_.size[axis] - 1;
      torus[axis] = steps(reach) < last ? last + steps(reach) + 1
                                        : 2 * std::max(last, steps(std::min(radius, reach))) + 1;
    }
    return RealFft::shape_for(torus);
  }

  // The distance beyond which all covariances are negligible, as far as they are known.
  [[nodiscard]] double reach_of(const ChannelFunction& covariance) const {
    double reach = 0;
    for (Index k = 0; k < channels_ * channels_ && reach < HUGE_VAL; ++k) {
      workers_.poll();
      reach = std::max(reach, reach_of(covariance, k / channels_, k % channels_));
    }
    return reach;
  }

  [[nodiscard]] double reach_of(const ChannelFunction& covariance, Index a, Index b) const {
    const double step = lattice_.is_line() ? lattice_.shortest_step() : known_ / 2e4;
    std::array<double, 1024> values;
    for (auto end = static_cast<Index>(known_ / step) + 1; end > 0; end -= std::ssize(values)) {
      const Index first = std::max<Index>(end - std::ssize(values), 0);
      const std::span<double> part(values.data(), end - first);
      Lattice{{1, 1, 2}}.distances({0, 0, first}, part);
      for (double& r : part) r *= step;
      covariance(a, b, part);
      if (Vector::Map(part.data(), end - first).cwiseAbs().maxCoeff() <= negligible()) continue;
      while (!(std::abs(values[end - 1 - first]) > negligible())) --end;
      return static_cast<double>(end) * step >= known_ ? HUGE_VAL : static_cast<double>(end) * step;
    }
    return 0;
  }

  // The map of a single channel is steepest at the largest correlation.
  [[nodiscard]] double bound_for(double gaussian_miss) const {
    std::vector<double> values(std::min<Index>(lattice_.size[2], 4096));
    double largest = 0;
    for (const Triple& lag :
         {Triple{0, 0, 0}, Triple{0, 1, -std::ssize(values) / 2}, Triple{1, 0, 0}}) {
      if (lag[0] >= lattice_.size[0] || lag[1] >= lattice_.size[1]) continue;
      lattice_.distances(lag, values);
      wanted_(0, 0, values);
      if (lag == Triple{}) values[0] = 0;
      for (const double rho : values) largest = std::max(largest, std::abs(rho));
    }
    const double top = std::min(largest + gaussian_miss, 1.0);
    const CorrelationMap& map = *target_.maps[0];
    return map.output_at(top, workers_) - map.output_at(top - gaussian_miss, workers_);
  }

  [[nodiscard]] double measure(const Candidate& candidate) const {
    std::atomic<double> worst = 0;
    owner_.each_lag(
        candidate,
        [&](ChannelPair pair, const Triple& lag, std::span<const double> gaussian) {
          const Index count = std::ssize(gaussian);
          Vector both(2 * count);
          both.head(count) = Vector::Map(gaussian.data(), count);
          lattice_.distances(lag, std::span(&both[count], count));
          const auto [ahead, behind] = lag[2] < 0 ? ChannelPair{pair.b, pair.a} : pair;
          wanted_(ahead, behind, std::span(&both[count], count));
          if (lag == Triple{} && pair.a == pair.b) both[0] = both[count] = 0;
          target_.maps[pair.number()]->to_output(std::span(both.data(), 2 * count), Workers());
          const double miss = (both.head(count) - both.tail(count)).cwiseAbs().maxCoeff();
          for (double seen = worst; miss > seen;) worst.compare_exchange_weak(seen, miss);
        },
        workers_);
    return worst;
  }

  // A padded torus comes after smaller ones, whose memory it can use.
  void make_room(const Triple& torus) const {
    if (count_cells(torus) > std::max(usual_most_cells / 2, count_cells(torus_for(0, HUGE_VAL)))) {
      release_freed_memory();
    }
  }

  void attempt(const Triple& torus, const std::shared_ptr<const SmoothPart>& smooth) {
    check_torus_fits(lattice_.size, torus, channels_);
    know_up_to(farthest_on(torus));
    best_ = nullptr;
    make_room(torus);
    Candidate candidate{spectrum_on(torus, smooth), smooth};
    bool overlaps = false;
    for (int axis = 0; axis < 3; ++axis) overlaps |= torus[axis] < 2 * lattice_.size[axis] - 1;
    const double gaussian_miss = 2 * candidate.spectrum.deficit() + SpectralMatrices::rounding +
                                 (overlaps ? 2 * negligible() : 0);
    const bool has_bound = gaussian_miss <= goal_ && !smooth && channels_ == 1;
    candidate.miss = has_bound ? bound_for(gaussian_miss) : HUGE_VAL;
    if (candidate.miss > goal_) candidate.miss = measure(candidate);
    // A larger torus makes every draw slower, so it must be clearly better. Several channels get
    // fewer rounds of repair on it, and what their repair leaves goes by the deficit.
    const bool is_better = channels_ == 1 ? candidate.miss <= chosen_.miss / 2
                                          : candidate.spectrum.deficit() < 0.6 * chosen_.deficit;
    if (candidate.miss > goal_ && !is_better) return;
    chosen_ = {torus, smooth, candidate.miss, candidate.spectrum.deficit()};
    best_ = std::make_unique<Candidate>(std::move(candidate));
  }

  [[nodiscard]] PowerSpectrum spectrum_on(const Triple& torus,
                                          const std::shared_ptr<const SmoothPart>& smooth) const {
    return {lattice_, torus, channels_, remainder(smooth), workers_};
  }

  [[nodiscard]] ChannelFunction remainder(const std::shared_ptr<const SmoothPart>& smooth) const {
    return remainder_of(wanted_, smooth, smooth ? SmoothPart::range(lattice_) : 0);
  }

  // A large torus is tried with about every fourth point first, which takes little memory. Those
  // points are a field too, so they need no more negative variance than all of them. That is only
  // roughly so where their number does not divide the torus's; a wrong skip shows in max_error.
  [[nodiscard]] bool may_help(const Triple& torus,
                              const std::shared_ptr<const SmoothPart>& smooth) {
    if (lattice_.is_line() || count_cells(torus) < usual_most_cells / 4) return true;
    Triple fewer = torus;
    for (Index& cells : fewer) cells /= cells < 64 ? 1 : 4;
    fewer = RealFft::shape_for(fewer);
    const auto stretch = [&](int axis) {
      return static_cast<double>(torus[axis]) / static_cast<double>(fewer[axis]);
    };
    Lattice coarse = lattice_;
    for (int axis = 0; axis < 3; ++axis) coarse.squares[axis] *= stretch(axis) * stretch(axis);
    coarse.cross *= stretch(1) * stretch(2);
    know_up_to(lattice_.diagonal({torus[0] / 2 + 1, torus[1] / 2 + 1, torus[2] / 2 + 1}));
    const double deficit =
        PowerSpectrum(coarse, fewer, channels_, remainder(smooth), workers_).deficit();
    return deficit <= std::max(goal_, 0.7 * chosen_.deficit);
  }

  void split_off_smooth_part() {
    const double range = SmoothPart::range(lattice_);
    know_up_to(range);
    const auto wanted = [&](std::span<double> distances) { wanted_(0, 0, distances); };
    if (auto smooth = SmoothPart::fit(lattice_, wanted, goal_, workers_)) {
      pad(std::make_shared<const SmoothPart>(*std::move(smooth)), SmoothPart::rest_reach(lattice_),
          1.3, range);
    }
  }

  void pad(const std::shared_ptr<const SmoothPart>& smooth, double first, double growth,
           double last) {
    Triple tried{};
    for (double radius = first; !is_met();) {
      know_up_to(radius * growth);
      const double reach = std::min(reach_of(remainder(smooth)), last);
      const Triple torus = torus_for(radius, reach);
      if (count_cells(torus) > most_cells()) return;
      if (std::exchange(tried, torus) != torus && may_help(torus, smooth)) attempt(torus, smooth);
      if (radius > reach) return;
      radius *= growth;
    }
  }

  void repair() {
    if (best_->spectrum.repair_rounds() == 0) return;
    const auto squared_slope = [&](Index a, Index b, std::span<double> values) {
      wanted_(a, b, values);
      const ChannelPair pair{std::max(a, b), std::min(a, b)};
      target_.maps[pair.number()]->to_squared_slopes(values, Workers());
    };
    make_room(chosen_.torus);
    best_->spectrum.repair(remainder(best_->smooth), squared_slope, workers_);
    best_->miss = measure(*best_);
  }

  const Embedding& owner_;
  const Lattice& lattice_;
  std::unique_ptr<Candidate>& best_;
  const EmbeddingTarget& target_;
  Index channels_;
  double goal_;
  const Workers& workers_;
  // The best so far. Its spectrum gives way to the next attempt's, to save memory.
  struct Choice {
    Triple torus;
    std::shared_ptr<const SmoothPart> smooth;
    double miss;
    double deficit;
  };

  Choice chosen_{{}, nullptr, HUGE_VAL, HUGE_VAL};
  ChannelFunction wanted_;
  double known_ = 0;
};

Embedding::Embedding(const Lattice& lattice, const EmbeddingTarget& target, const Workers& workers)
    : lattice_(lattice), channels_(target.channels) {
  check_embeddable(lattice.size);
  Search(*this, target, workers).run();
}

void Embedding::each_lag(const Candidate& candidate, TakeLags take, const Workers& workers) const {
  candidate.spectrum.each_lag(
      [&](ChannelPair pair, const Triple& lag, std::span<const double> values) {
        std::vector<double> sums(values.size());
        if (candidate.smooth) {
          lattice_.distances(lag, sums);
          candidate.smooth->covariance()(sums);
        }
        for (std::size_t i = 0; i < sums.size(); ++i) {
          sums[i] = std::clamp(sums[i] + values[i], -1.0, 1.0);
        }
        take(pair, lag, sums);
      },
      workers);
}

void Embedding::draw(const Seed& seed, double* out, RealFft::Workspace& space,
                     const Workers& workers) const {
  best_->spectrum.draw(seed, out, space, workers);
  if (!best_->smooth) return;
  Stream stream(seed.derive(1), 0);
  best_->smooth->add_draw(stream, out, workers);
}

}  // namespace variates::detail
