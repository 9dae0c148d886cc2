#include "series/embedded_series.hpp"

#include <algorithm>

#include "core/checks.hpp"
#include "core/simd.hpp"
#include "latent/score_draws.hpp"
#include "series/older_rows.hpp"
#include "stationary/embedding.hpp"

namespace variates::detail {
namespace {

constexpr Index usual_length = 1024;
constexpr Index most_channels = 64;

// About the white noise that the rounding of a spectrum adds to a smooth process.
constexpr double spectrum_noise = 1e-9;

}  // namespace

// The scores of paths of one length, at the places step × variables + variable. The variables come
// in independent groups, all in one or each alone, and each group has an embedding. Its points are
// whole periods, with a channel for each step of a period and variable of the group.
class EmbeddedSeries::Plan final : public LatentProcess {
 public:
  Plan(const EmbeddedSeries& model, Index length, const Workers& workers)
      : period_(model.period_),
        linked_(model.function_.variables),
        channels_(period_ * linked_),
        variables_(model.layout().variables),
        length_(length),
        blocks_(ceil_div(length + period_ - 1, period_)) {
    check_embeddable({1, variables_, length});
    std::map<Maps, std::shared_ptr<const Embedding>> shared;
    for (Index first = 0; first < variables_; first += linked_) {
      Maps maps;
      for (const auto [a, b] : channel_pairs(channels_)) {
        maps.push_back(
            &model.map_of(a / linked_, first + a % linked_, b / linked_, first + b % linked_));
      }
      auto& made = shared[maps];
      if (!made) made = embed(model, first, maps, workers);
      groups_.push_back(made);
    }
    // An embedding's miss is of its own target, which is within reach and goes on to whole periods.
    bool may_differ = is_out_of_reach_ || (period_ > 1 && miss_ > model.goal_);
    for (Index k = 0; k < model.laws().size() && channels_ > 1; ++k) {
      may_differ |= model.laws().is_constant(k);
    }
    if (may_differ) miss_ = miss_at_every_lag(model, workers);
    if (period_ == model.layout().seasons) return;
    // The maps are means over the seasons, each of which misses by more.
    const Index lags = std::min(length, usual_length) - 1;
    const Autocorrelation attained =
        model.output_acf(gaussian_acf(model.layout(), lags, workers), workers);
    const double first = largest_miss(model.stated(model.target(lags, workers)), attained);
    miss_ = length > usual_length ? std::max(miss_, first) : first;
  }

  [[nodiscard]] Index length() const { return length_; }
  [[nodiscard]] double max_error() const override { return miss_; }

  /// A repair leaves exact relations among the scores, which real observations do not obey. They
  /// are let off by noise of this variance, which is within what the plan misses.
  [[nodiscard]] double noise(Index /*place*/) const override {
    return miss_ > 1e-5 ? std::min(miss_, 1e-3) : 1e-10;
  }

  /// It has whole periods.
  [[nodiscard]] Index size() const override { return blocks_ * period_ * variables_; }

  /// The attained Gaussian correlation of two places: step × variables + variable.
  [[nodiscard]] auto covariance(const Workers& workers) const {
    std::vector<Buffer<double>> tables;
    for (const auto& group : groups_) {
      Buffer<double>& table = tables.emplace_back(blocks_ * channels_ * channels_);
      group->each_lag(
          [&](ChannelPair pair, const Triple& lag, std::span<const double> values) {
            for (Index k = lag[2]; const double value : values) {
              if (k >= 0) table[(k * channels_ + pair.a) * channels_ + pair.b] = value;
              if (k <= 0) table[(-k * channels_ + pair.b) * channels_ + pair.a] = value;
              ++k;
            }
          },
          workers);
    }
    return [this, tables = std::move(tables)](Index x, Index y) {
      if (x < y) std::swap(x, y);
      if (variables_ * period_ == 1) return tables[0][x - y];
      const auto [t, i, u, j] =
          std::array{x / variables_, x % variables_, y / variables_, y % variables_};
      if (i / linked_ != j / linked_) return 0.0;
      const Index a = t % period_ * linked_ + i % linked_;
      const Index b = u % period_ * linked_ + j % linked_;
      return tables[i / linked_][((t / period_ - u / period_) * channels_ + a) * channels_ + b];
    };
  }

  [[nodiscard]] Covariances covariances(const std::vector<Index>& columns,
                                        const Workers& workers) const override {
    return [columns, between = covariance(workers)](const std::vector<Index>& rows,
                                                    const Workers&) -> Matrix {
      return Matrix::NullaryExpr(std::ssize(rows), std::ssize(columns),
                                 [&](Index i, Index j) { return between(rows[i], columns[j]); });
    };
  }

  [[nodiscard]] Autocorrelation gaussian_acf(const SeriesLayout& layout, Index lags,
                                             const Workers& workers) const {
    Autocorrelation all(layout.seasons, lags, variables_);
    const auto between = covariance(workers);
    each_entry(all, Workers(), [&](Index s, Index k, Index i, Index j, const Workers&) {
      const Index earlier = period_ == 1 ? 0 : layout.back(s, k);
      all(s, k, i, j) = between((earlier + k) * variables_ + i, earlier * variables_ + j);
    });
    return all;
  }

  [[nodiscard]] Drawer drawer(const Seed& seed, const Workers& workers) const override {
    return one_by_one(std::bind_front(&Plan::draw, this), 10 * static_cast<double>(size()), seed,
                      workers);
  }

 private:
  using Maps = std::vector<const CorrelationMap*>;

  void draw(const Seed& seed, double* out, RealFft::Workspace& space,
            const Workers& workers) const {
    Buffer<double> own(groups_.size() > 1 ? blocks_ * period_ : 0);
    for (Index k = 0; const auto& group : groups_) {
      group->draw(seed.derive(k), own.empty() ? out : own.data(), space, workers);
      for (Index t = 0; t < std::ssize(own); ++t) out[t * variables_ + k] = own[t];
      ++k;
    }
  }

  // Gives how far out of reach any was. name(k) is that of the entry k.
  static double to_gaussian(const EmbeddedSeries& model, const CorrelationMap& map,
                            std::span<double> values, FunctionRef<std::string(Index)> name,
                            const Workers& workers) {
    constexpr Index block = 1 << 13;
    Vector excess = Vector::Zero(ceil_div(std::ssize(values), block));
    const Workers team = workers.worth(3 * static_cast<double>(values.size()));
    team.run_blocks(std::ssize(values), block, [&](Index first, Index count, int worker) {
      const Workers own = count == std::ssize(values) ? workers : team.inside(worker);
      Eigen::Map<Vector> part(&values[first], count);
      const Vector given = part;
      map.to_gaussian(values.subspan(first, count), own);
      for (const double side : {-1.0, 1.0}) {
        Index k = 0;
        const double most = (side * given).maxCoeff(&k);
        // A map may be flat long before its end, so only the way back shows what is attained.
        if (most <= 0 || most - side * map.output_at(part[k], own) <= 1e-8) continue;
        const double bound = map.output_at(side, own);
        const double beyond = most - side * bound;
        if (beyond > rounding_allowance && model.must_be_feasible_) {
          refuse_out_of_reach(name(first + k), given[k], bound);
        }
        excess[first / block] = std::max(excess[first / block], beyond);
      }
    });
    return excess.maxCoeff();
  }

  [[nodiscard]] double miss_at_every_lag(const EmbeddedSeries& model,
                                         const Workers& workers) const {
    const Autocorrelation target = model.target(length_ - 1, workers);
    const auto between = covariance(workers);
    Vector misses = Vector::Zero(variables_ * linked_ * period_ * period_);
    const Workers team = workers.worth(30 * static_cast<double>(misses.size() * blocks_));
    team.run(misses.size(), [&](Index task, int worker) {
      const Index s = task % period_;
      const Index r = task / period_ % period_;
      const Index i = task / period_ / period_ / linked_;
      const Index j = i - i % linked_ + task / period_ / period_ % linked_;
      const bool has_constant = model.laws().is_constant(model.law_at(s, i)) ||
                                model.laws().is_constant(model.law_at(r, j));
      if (has_constant && model.layout().seasons > 1) return;
      const Index first = s == r && i == j ? period_ : (s - r + period_) % period_;
      std::vector<double> values;
      for (Index k = first; k < length_; k += period_) {
        values.push_back(has_constant ? 0 : between((r + k) * variables_ + i, r * variables_ + j));
      }
      model.map_of(s, i, r, j).to_output(values, team.inside(worker));
      for (Index k = first; const double value : values) {
        misses[task] =
            std::max(misses[task], std::abs(value - target(0, k, i % linked_, j % linked_)));
        k += period_;
      }
    });
    return misses.maxCoeff();
  }

  // The entry of a target for channel a at some period, with channel b so many periods before.
  struct Entry {
    Index season;
    Index lag;
    Index i;
    Index j;
  };

  [[nodiscard]] Entry entry_of(Index a, Index b, Index periods) const {
    const Index lag = periods * period_ + a / linked_ - b / linked_;
    if (lag < 0) std::swap(a, b);
    return {a / linked_, std::abs(lag), a % linked_, b % linked_};
  }

  // The target up to `last` periods, with each ordered pair of channels in the place of a season.
  [[nodiscard]] Autocorrelation target_by_pair(const EmbeddedSeries& model, Index last,
                                               const Workers& workers) const {
    Autocorrelation target = model.target((last + 1) * period_ - 1, workers);
    if (channels_ == 1) return target;
    Autocorrelation all(channels_ * channels_, last, 1);
    workers.worth(3 * static_cast<double>(all.values().size()))
        .run(all.seasons(), [&](Index p, int) {
          const Entry nearest = entry_of(p / channels_, p % channels_, 0);
          const Entry next = entry_of(p / channels_, p % channels_, 1);
          all(p, 0, 0, 0) = target(0, nearest.lag, nearest.i, nearest.j);
          for (Index k = 0; k < last; ++k) {
            all(p, k + 1, 0, 0) = target(0, next.lag + k * period_, next.i, next.j);
          }
        });
    return all;
  }

  // Embeds the group that starts with the variable `first`.
  std::shared_ptr<const Embedding> embed(const EmbeddedSeries& model, Index first, const Maps& maps,
                                         const Workers& workers) {
    double excess = 0;
    const auto source = [&](double farthest) -> ChannelFunction {
      const auto last = static_cast<Index>(farthest) + 1;
      const auto table = std::make_shared<Autocorrelation>(target_by_pair(model, last, workers));
      excess = 0;
      for (Index p = 0; p < channels_ * channels_; ++p) {
        const Index a = p / channels_;
        const Index b = p % channels_;
        const Index from = a == b ? 1 : 0;
        const auto name = [&](Index k) {
          const Entry entry = entry_of(a, b, from + k);
          return model.layout().entry(entry.season, entry.lag, first + entry.i, first + entry.j);
        };
        const CorrelationMap& map = *maps[ChannelPair{std::max(a, b), std::min(a, b)}.number()];
        const std::span values(&(*table)(p, from, 0, 0), last + 1 - from);
        excess = std::max(excess, to_gaussian(model, map, values, name, workers));
      }
      return [table, last, channels = channels_](Index a, Index b, Eigen::Ref<Matrix> lags) {
        const double* const values = &(*table)(a * channels + b, 0, 0, 0);
        for (double& lag : lags.col(0)) lag = values[std::min(static_cast<Index>(lag), last)];
      };
    };
    const auto made = std::make_shared<const Embedding>(
        Lattice{{1, 1, std::max<Index>(blocks_, 1)}},
        EmbeddingTarget{channels_, source, maps, model.goal_}, workers);
    miss_ = std::max(miss_, made->miss() + excess);
    is_out_of_reach_ |= excess > 1e-7;
    return made;
  }

  Index period_;
  Index linked_;
  Index channels_;
  Index variables_;
  Index length_;
  Index blocks_;
  std::vector<std::shared_ptr<const Embedding>> groups_;
  double miss_ = 0;
  bool is_out_of_reach_ = false;
};

EmbeddedSeries::EmbeddedSeries(const std::vector<Marginal>& marginals, AcfFunction acf,
                               const SeriesOptions& options, RepairEffort effort)
    : SeriesModel(marginals, options, Workers(options.execution)),
      function_(std::move(acf)),
      goal_(effort == RepairEffort::full ? 5e-7 : 0.03),
      must_be_feasible_(options.on_infeasible == OnInfeasible::raise),
      period_(layout().has_runs() || layout().seasons * function_.variables > most_channels
                  ? 1
                  : layout().seasons) {
  const Workers workers(options.execution);
  check_function(function_);
  const Autocorrelation first = target(1, workers);
  if (first.variables() > 1 || first.seasons() > 1) expanded(first, layout());  // Checks its shape.
  for (Index i = 0; i < layout().variables && layout().seasons == 1; ++i) {
    const Index own = i % first.variables();
    if (!laws().is_constant(i) || first(0, 1, own, own) == 0) continue;
    refuse("Marginal ", layout().names[i],
           " is constant, so it has no autocorrelation. Leave it out.");
  }
  if (effort == RepairEffort::rough) return;
  usual_ = std::make_shared<const Plan>(*this, usual_length, workers);
  set_max_error(usual_->max_error());
  if (!must_be_feasible_ || max_error() <= rounding_allowance) return;
  check_possible(target(usual_length / function_.variables - 1, workers), {1, function_.variables},
                 workers);
}

Autocorrelation EmbeddedSeries::target(Index lags, const Workers& workers) const {
  Autocorrelation table = tabulated(function_, lags, workers);
  check_entries(table, {1, function_.variables, SeasonOrder::cycle, layout().names}, false);
  return table;
}

const CorrelationMap& EmbeddedSeries::map_of(Index s, Index i, Index r, Index j) const {
  std::vector<Index> pairs;
  std::vector<Index> key;
  for (Index k = 0; k < layout().seasons / period_; ++k) {
    const auto [a, b] = std::array{law_at(s + k, i), law_at(r + k, j)};
    if (laws().is_constant(a) || laws().is_constant(b)) continue;
    pairs.insert(pairs.end(), {a, b});
    key.insert(key.end(),
               {std::min(laws().id(a), laws().id(b)), std::max(laws().id(a), laws().id(b))});
  }
  const auto mean = [this, pairs](double rho, const Workers& workers) {
    double sum = 0;
    for (std::size_t k = 0; k < pairs.size(); k += 2) {
      sum += laws().corr(pairs[k], pairs[k + 1], rho, workers);
    }
    // A constant's scores are never seen, so any correlation serves.
    return pairs.empty() ? rho : 2 * sum / static_cast<double>(pairs.size());
  };
  const std::scoped_lock lock(mutex_);
  return maps_.try_emplace(key, mean).first->second;
}

std::shared_ptr<const EmbeddedSeries::Plan> EmbeddedSeries::plan_for(Index length,
                                                                     const Workers& workers) const {
  if (usual_ && length <= usual_length && (2 * length > usual_length || max_error() > goal_)) {
    return usual_;
  }
  {
    const std::scoped_lock lock(mutex_);
    if (latest_ && latest_->length() == length) return latest_;
    latest_ = nullptr;
  }
  const auto plan = std::make_shared<const Plan>(*this, length, workers);
  const std::scoped_lock lock(mutex_);
  return latest_ = plan;
}

Autocorrelation EmbeddedSeries::gaussian_acf(Index lags, const Workers& workers) const {
  check_between("lags", static_cast<double>(lags), 0, 0x1p40);
  return plan_for(std::max(lags + 1, usual_length), workers)->gaussian_acf(layout(), lags, workers);
}

void EmbeddedSeries::report_older_rows(const History& history, Index length,
                                       const Workers& workers) const {
  const Index d = layout().variables;
  const Index before = period_ > 1 ? history.season_of(history.all_rows()) : 0;
  const Plan whole(*this, before + history.all_rows() + length, workers);
  const auto between = whole.covariance(workers);
  history.report_older(effect_of_older_rows(
      history, length, [&](Index x, Index y) { return between(before * d + x, before * d + y); },
      whole.noise(0), workers));
}

double EmbeddedSeries::draw(double* out, Index paths, const Steps& steps,
                            const DrawOptions& options) const {
  const Workers workers(options.execution);
  if (lists_seasons(steps) && !layout().has_runs()) {
    refuse(
        "Steps::seasons is given, but the cycle of a model from a function can't repeat or skip a "
        "season. Leave it empty, or make the model with SeasonOrder::runs.");
  }
  const History history(*this, steps, std::numeric_limits<Index>::max());
  if (history.has_older()) report_older_rows(history, steps.length, workers);
  const Index skipped = history.rows() + (period_ > 1 ? history.season_of(history.rows()) : 0);
  const std::shared_ptr<const Plan> plan = plan_for(skipped + steps.length, workers);
  const Index d = layout().variables;
  std::optional<Conditioning> given;
  if (!history.places().empty()) {
    std::vector<Index> places = history.places();
    for (Index& place : places) place += (skipped - history.rows()) * d;
    const auto ridge = [&](const Matrix&) { return plan->noise(0); };
    given.emplace(condition(*plan, std::move(places), history.scores(), ridge, workers));
    std::vector<Index> probes = probe_places(d, steps.length);
    for (Index& place : probes) place += skipped * d;
    history.checks().check_fit(*given, workers);
    history.checks().check_spread(*given, probes, spectrum_noise, workers);
  }
  const auto to_paths = [&](DrawsRef& part, const Workers& team) {
    const Index block = std::max<Index>(8192 / d, 256);
    const Index parts = ceil_div(steps.length, block);
    team.worth(2 * static_cast<double>(part.size())).run(parts * part.cols(), [&](Index task, int) {
      const Index t = task % parts * block;
      to_values(std::span(&part(t * d, task / parts), std::min(block, steps.length - t) * d), steps,
                t);
    });
  };
  const Index each = steps.length * d;
  draw_in_batches({*plan, given, skipped * d, each}, {out, paths, each, steps.length}, to_paths,
                  options);
  return plan->max_error();
}

}  // namespace variates::detail
