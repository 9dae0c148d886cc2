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

// A number of steps along each axis.
using AxisSteps = Eigen::Array3d;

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
        within_one_(lattice_.steps_within_one()),
        workers_(workers) {}

  void run() {
    know_up_to(farthest_on(full_torus()));
    const AxisSteps reach = reach_of(wanted_);
    attempt({torus_for(AxisSteps::Zero(), reach)}, nullptr);
    if (is_met()) return;
    if (is_cut_off(reach) && count_cells(full_torus()) < most_cells()) {
      if (!is_linked_series() && !lattice_.is_periodic()) split_off_smooth_parts();
      const double growth = is_linked_series() ? 2 : 1.6;
      pad(nullptr, growth * lattice_.inner_radius() * within_one_, growth, HUGE_VAL);
    }
    if (!best_) {
      best_ = std::make_unique<Candidate>(
          Candidate{spectrum_on(chosen_.torus, chosen_.smooth), chosen_.smooth, chosen_.miss});
    }
    if (chosen_.miss > (count_cells(chosen_.torus.shape) > usual_most_cells ? 2 : 1) * goal_) {
      repair();
    }
  }

 private:
  [[nodiscard]] bool is_met() const { return chosen_.miss <= goal_; }
  [[nodiscard]] bool is_linked_series() const { return channels_ > 1 && !target_.is_reversible; }
  [[nodiscard]] double negligible() const { return goal_ / 50; }

  // Whether a covariance of this reach goes on beyond the end of some axis.
  [[nodiscard]] bool is_cut_off(const AxisSteps& reach) const {
    return std::ranges::any_of(std::array{0, 1, 2}, [&](int axis) {
      return lattice_.is_open(axis) && reach[axis] >= static_cast<double>(lattice_.size[axis] - 1);
    });
  }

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
    return std::max(usual_most_cells / pairs, 4 * count_cells(full_torus()));
  }

  // The torus with the lattice's lags and all within `radius`. Lags beyond `reach` may overlap.
  [[nodiscard]] Triple torus_for(const AxisSteps& radius, const AxisSteps& reach) const {
    const auto whole = [](double steps) { return static_cast<Index>(std::min(steps, 1e9)); };
    Triple torus{1, 1, 1};
    for (int axis = 0; axis < 3; ++axis) {
      const Index last = lattice_.size[axis] - 1;
      if (last == 0) continue;
      torus[axis] = whole(reach[axis]) < last
                        ? last + whole(reach[axis]) + 1
                        : 2 * std::max(last, whole(std::min(radius[axis], reach[axis]))) + 1;
    }
    torus = RealFft::shape_for(torus);
    for (int axis = 0; axis < 3; ++axis) {
      if (lattice_.periodic[axis]) torus[axis] = lattice_.size[axis];
    }
    return torus;
  }

  // Tries the torus on which a covariance of this reach just clears the lattice the other way
  // round, if that is smaller than `rival`, or `rival` is too large. It is of no use to an invalid
  // one.
  void try_both_ways(const AxisSteps& reach, const Triple& rival, const Smooth& smooth) {
    if (lattice_.is_line() || lattice_.is_periodic()) return;
    Triple torus{1, 1, 1};
    for (int axis = 0; axis < 3; ++axis) {
      if (lattice_.size[axis] == 1) continue;
      torus[axis] = lattice_.size[axis] + static_cast<Index>(std::min(reach[axis], 1e9));
    }
    torus = RealFft::shape_for(torus);
    if (count_cells(torus) >= std::min(count_cells(rival), most_cells())) return;
    if (std::exchange(tried_both_ways_, torus) != torus) attempt({torus, true}, smooth);
  }

  // The least torus on which no lags overlap.
  [[nodiscard]] Triple full_torus() const {
    return torus_for(AxisSteps::Zero(), AxisSteps::Constant(HUGE_VAL));
  }

  // The steps beyond which all covariances are negligible, as far as they are known. Kernels that
  // are combined fall with the distance, so the least distances that so many steps can have decide.
  [[nodiscard]] AxisSteps reach_of(const ChannelFunction& covariance) const {
    const Index metrics = std::ssize(lattice_.metrics);
    AxisSteps reach = AxisSteps::Zero();
    for (int axis = metrics == 1 ? 2 : 0; axis < 3; ++axis) {
      if (metrics > 1 && !lattice_.is_open(axis)) continue;
      const Eigen::RowVectorXd ray = Eigen::RowVectorXd::NullaryExpr(metrics, [&](Index k) {
        return within_one_[axis] / lattice_.metrics[k].steps_within_one()[axis];
      });
      // Another metric may make known_ far longer than any torus is along this axis.
      const double farthest =
          metrics == 1 ? known_ : std::min(known_, most_steps(axis) / within_one_[axis]);
      for (Index k = 0; k < channels_ * channels_ && reach[axis] < HUGE_VAL; ++k) {
        workers_.poll();
        if (target_.is_reversible && k / channels_ < k % channels_) continue;
        reach[axis] = std::max(reach[axis], reach_of(covariance, k, ray, farthest));
      }
    }
    return metrics == 1 ? AxisSteps(reach[2] * within_one_) : AxisSteps(reach * within_one_);
  }

  [[nodiscard]] double most_steps(int axis) const {
    const Triple full = full_torus();
    return most_cells() / count_cells(full) * static_cast<double>(full[axis]);
  }

  // For the ordered pair of channels `pair`, in multiples of the distances `ray`.
  [[nodiscard]] double reach_of(const ChannelFunction& covariance, Index pair,
                                const Eigen::RowVectorXd& ray, double farthest) const {
    const double step = lattice_.is_line() ? lattice_.shortest_lag() : farthest / 2e4;
    constexpr Index batch = 1024;
    Vector counts(batch);
    Matrix values(batch, ray.size());
    for (auto end = static_cast<Index>(farthest / step) + 1; end > 0; end -= batch) {
      const Index first = std::max<Index>(end - batch, 0);
      LatticeMetric().distances({0, 0, first}, std::span(counts.data(), batch));
      for (Index k = 0; k < ray.size(); ++k) values.col(k) = step * ray[k] * counts;
      covariance(pair / channels_, pair % channels_, values.topRows(end - first));
      if (values.col(0).head(end - first).cwiseAbs().maxCoeff() <= negligible()) continue;
      while (!(std::abs(values(end - 1 - first, 0)) > negligible())) --end;
      const double reach = static_cast<double>(end) * step;
      return reach >= farthest ? HUGE_VAL : reach;
    }
    return 0;
  }

  // The map of a single channel is steepest at the largest correlation. On a sheared lattice, that
  // may be at none of the nearest lags.
  [[nodiscard]] double bound_for(double gaussian_miss) const {
    Matrix nearest(1, std::ssize(lattice_.metrics));
    for (Index k = 0; k < nearest.size(); ++k) nearest(k) = lattice_.in_metric(k).shortest_lag();
    wanted_(0, 0, nearest);
    double largest = is_sheared() ? std::abs(nearest(0)) : 0;
    std::vector<double> values(std::min<Index>(lattice_.last_lag()[2] + 1, 4096));
    for (const Triple& lag :
         {Triple{0, 0, 0}, Triple{0, 1, -std::ssize(values) / 2}, Triple{1, 0, 0}}) {
      if (lag[0] >= lattice_.size[0] || lag[1] >= lattice_.size[1]) continue;
      lattice_.evaluate(wanted_, 0, 0, lag, values);
      if (lag == Triple{}) values[0] = 0;
      for (const double rho : values) largest = std::max(largest, std::abs(rho));
    }
    const double top = std::min(largest + gaussian_miss, 1.0);
    const CorrelationMap& map = *target_.maps[0];
    return map.output_at(top, workers_) - map.output_at(top - gaussian_miss, workers_);
  }

  [[nodiscard]] bool is_sheared() const {
    return std::ranges::any_of(lattice_.metrics, &LatticeMetric::is_sheared);
  }

  [[nodiscard]] double measure(const Candidate& candidate) const {
    std::atomic<double> worst = 0;
    owner_.each_lag(
        candidate,
        [&](ChannelPair pair, const Triple& lag, std::span<const double> gaussian) {
          const Index count = std::ssize(gaussian);
          Vector both(2 * count);
          both.head(count) = Vector::Map(gaussian.data(), count);
          const auto [ahead, behind] = lag[2] < 0 ? ChannelPair{pair.b, pair.a} : pair;
          lattice_.evaluate(wanted_, ahead, behind, lag, std::span(&both[count], count));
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
    if (count_cells(torus) > std::max(usual_most_cells / 2, count_cells(full_torus()))) {
      release_freed_memory();
    }
  }

  void attempt(const Torus& wrapping, const Smooth& smooth) {
    const Triple& torus = wrapping.shape;
    check_torus_fits(lattice_.size, torus, channels_);
    know_up_to(farthest_on(torus));
    best_ = nullptr;
    make_room(torus);
    Candidate candidate{spectrum_on(wrapping, smooth), smooth};
    bool overlaps = false;
    for (int axis = 0; axis < 3; ++axis) {
      overlaps |= lattice_.is_open(axis) && torus[axis] < 2 * lattice_.size[axis] - 1;
    }
    const double gaussian_miss = 2 * candidate.spectrum.deficit() + SpectralMatrices::rounding +
                                 (overlaps ? 2 * negligible() : 0);
    // Half a period is one lag both ways round, but under a shear it has two distances.
    const bool has_bound = gaussian_miss <= goal_ && !smooth && channels_ == 1 &&
                           !wrapping.adds_both_ways && !(lattice_.is_periodic() && is_sheared());
    candidate.miss = has_bound ? bound_for(gaussian_miss) : HUGE_VAL;
    if (candidate.miss > goal_) candidate.miss = measure(candidate);
    // A larger torus makes every draw slower, so it must be clearly better. Linked series get
    // fewer rounds of repair on it, and what their repair leaves goes by the deficit.
    const bool is_better = !is_linked_series()
                               ? candidate.miss <= chosen_.miss / 2
                               : candidate.spectrum.deficit() < 0.6 * chosen_.deficit;
    if (candidate.miss > goal_ && !is_better) return;
    chosen_ = {wrapping, smooth, candidate.miss, candidate.spectrum.deficit()};
    best_ = std::make_unique<Candidate>(std::move(candidate));
  }

  [[nodiscard]] PowerSpectrum spectrum_on(const Torus& torus, const Smooth& smooth) const {
    return {lattice_, torus, channels_, target_.is_reversible, remainder(smooth), workers_};
  }

  [[nodiscard]] ChannelFunction remainder(const Smooth& smooth) const {
    return remainder_of(wanted_, lattice_, smooth);
  }

  // A large torus is tried with about every fourth point first, which takes little memory. Those
  // points are a field too, so they need no more negative variance than all of them. That is only
  // roughly so where their number does not divide the torus's; a wrong skip shows in max_error.
  [[nodiscard]] bool may_help(const Triple& torus, const Smooth& smooth) {
    const double entries = count_cells(torus) * static_cast<double>(channels_ * channels_);
    if (lattice_.is_line() || entries < usual_most_cells / 4) return true;
    Triple fewer = torus;
    for (Index& cells : fewer) cells /= cells < 64 ? 1 : 4;
    fewer = RealFft::shape_for(fewer);
    const auto stretch = [&](int axis) {
      return static_cast<double>(torus[axis]) / static_cast<double>(fewer[axis]);
    };
    Lattice coarse = lattice_;
    for (LatticeMetric& metric : coarse.metrics) {
      for (int axis = 0; axis < 3; ++axis) metric.steps.col(axis) *= stretch(axis);
    }
    know_up_to(lattice_.diagonal({torus[0] / 2 + 1, torus[1] / 2 + 1, torus[2] / 2 + 1}));
    const double deficit =
        PowerSpectrum(coarse, {fewer}, channels_, true, remainder(smooth), workers_).deficit();
    return deficit <= std::max(goal_, 0.7 * chosen_.deficit);
  }

  // Each metric has its own part, of what is left where the kernels of the others have died out.
  void split_off_smooth_parts() {
    const Index metrics = std::ssize(lattice_.metrics);
    SmoothParts parts;
    AxisSteps rest = AxisSteps::Zero();
    for (Index k = 0; k < metrics; ++k) {
      const Lattice own = lattice_.in_metric(k);
      know_up_to(SmoothPart::range(own));
      const ChannelFunction alone = alone_in(wanted_, k, metrics);
      if (metrics > 1 && !lasts_to(alone, own.inner_radius())) continue;
      if (auto part = SmoothPart::fit(own, channels_, alone, goal_, workers_)) {
        parts.emplace_back(k, *std::move(part));
        rest = rest.max(SmoothPart::rest_reach(own) * own.steps_within_one());
      }
    }
    if (parts.empty()) return;
    const auto smooth = std::make_shared<const SmoothParts>(std::move(parts));
    try_both_ways(rest, torus_for(rest, AxisSteps::Constant(HUGE_VAL)), smooth);
    pad(smooth, rest, 1.3, metrics == 1 ? SmoothPart::range(lattice_) : HUGE_VAL);
  }

  [[nodiscard]] bool lasts_to(const ChannelFunction& radial, double distance) const {
    for (Index a = 0; a < channels_; ++a) {
      Matrix value = Matrix::Constant(1, 1, distance);
      radial(a, a, value);
      if (value(0) > negligible()) return true;
    }
    return false;
  }

  // Tries ever larger tori, from the radius `radius` on. No covariance goes beyond the distance
  // `last`.
  void pad(const Smooth& smooth, AxisSteps radius, double growth, double last) {
    for (Triple tried{}; !is_met(); radius *= growth) {
      double distance = 0;
      for (int axis = 0; axis < 3; ++axis) {
        if (lattice_.is_open(axis)) distance = std::max(distance, radius[axis] / within_one_[axis]);
      }
      know_up_to(distance * growth);
      const AxisSteps reach = reach_of(remainder(smooth)).min(last * within_one_);
      const Triple torus = torus_for(radius, reach);
      try_both_ways(reach, torus, smooth);
      if (is_met() || count_cells(torus) > most_cells()) return;
      if (std::exchange(tried, torus) != torus && may_help(torus, smooth)) attempt({torus}, smooth);
      const auto may_grow = [&](int axis) {
        return lattice_.is_open(axis) && radius[axis] <= reach[axis];
      };
      if (std::ranges::none_of(std::array{0, 1, 2}, may_grow)) return;
    }
  }

  void repair() {
    if (best_->spectrum.repair_rounds() == 0) return;
    const auto squared_slope = [&](Index a, Index b, Eigen::Ref<Matrix> values) {
      wanted_(a, b, values);
      const ChannelPair pair{std::max(a, b), std::min(a, b)};
      target_.maps[pair.number()]->to_squared_slopes(std::span(values.data(), values.rows()),
                                                     Workers());
    };
    make_room(chosen_.torus.shape);
    best_->spectrum.repair(remainder(best_->smooth), squared_slope, workers_);
    best_->miss = measure(*best_);
  }

  const Embedding& owner_;
  const Lattice& lattice_;
  std::unique_ptr<Candidate>& best_;
  const EmbeddingTarget& target_;
  Index channels_;
  double goal_;
  AxisSteps within_one_;
  const Workers& workers_;
  // The best so far. Its spectrum gives way to the next attempt's, to save memory.
  struct Choice {
    Torus torus;
    Smooth smooth;
    double miss;
    double deficit;
  };

  Choice chosen_{{}, nullptr, HUGE_VAL, HUGE_VAL};
  ChannelFunction wanted_;
  double known_ = 0;
  Triple tried_both_ways_{};
};

Embedding::Embedding(const Lattice& lattice, const EmbeddingTarget& target, const Workers& workers)
    : lattice_(lattice), channels_(target.channels) {
  check_embeddable(lattice.size);
  Search(*this, target, workers).run();
}

void Embedding::each_lag(const Candidate& candidate, TakeLags take, const Workers& workers) const {
  candidate.spectrum.each_lag(
      [&](ChannelPair pair, const Triple& lag, std::span<const double> values) {
        std::vector<double> sums(values.begin(), values.end());
        if (candidate.smooth) {
          std::vector<double> slow(sums.size());
          for (const auto& [metric, part] : *candidate.smooth) {
            lattice_.metrics[metric].distances(lag, slow);
            part.covariance(pair.a, pair.b)(slow);
            for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += slow[i];
          }
        }
        for (double& sum : sums) sum = std::clamp(sum, -1.0, 1.0);
        take(pair, lag, sums);
      },
      workers);
}

void Embedding::draw(const Seed& seed, double* out, RealFft::Workspace& space,
                     const Workers& workers) const {
  best_->spectrum.draw(seed, out, space, workers);
  if (!best_->smooth) return;
  Stream stream(seed.derive(1), 0);
  for (const auto& [metric, part] : *best_->smooth) part.add_draw(stream, out, workers);
}

}  // namespace variates::detail
