#include "series/autoregression.hpp"

#include <algorithm>
#include <atomic>
#include <thread>

#include "core/checks.hpp"
#include "core/simd.hpp"
#include "linalg/cholesky.hpp"
#include "series/continuation.hpp"
#include "series/damping.hpp"
#include "series/memory_fit.hpp"
#include "series/older_rows.hpp"
#include "series/totals/given_totals.hpp"

namespace variates::detail {
namespace {

// A model is too sure if a combination of its scores has less than this share of the variance that
// the target gives the same combination of values.
constexpr double too_sure_share = 0.05;
constexpr double too_sure_share_if_repaired = 0.2;

// Above this share, as repaired estimates are, noise on the readings is known to make up for it.
constexpr double nearly_singular_share = 0.015;

constexpr double far_miss = 0.15;

// The normals of the slow components come from a stream's blocks beyond this one.
constexpr std::uint64_t slow_blocks = std::uint64_t{1} << 63;

// A thread's room for one block of steps.
struct BlockScratch {
  Buffer<double> fast;  // the normals of the recursion, which become the scores
  Buffer<double> slow;  // the normals of the memory, which become its levels
  std::vector<int> seasons;
};

// Otherwise the threads that share a path would wait for each other's page faults.
void touch_pages(double* out, Index size, const Workers& workers) {
  if (size < 1 << 20 || workers.count() == 1) return;
  workers.run_blocks(size, 1 << 19, [&](Index first, Index count, int /*worker*/) {
    for (Index i = first; i < first + count; i += 512) out[i] = 0;
  });
}

}  // namespace

Autoregression::Autoregression(const std::vector<Marginal>& marginals, const Autocorrelation& acf,
                               const SeriesOptions& options, RepairEffort effort)
    : SeriesModel(marginals, options, Workers(options.execution)),
      target_(checked_target(acf, options)),
      sampling_error_(options.sampling_error),
      fit_(fitted(options, effort)),
      recursion_(fit_.gaussian, layout(), Workers(options.execution)) {
  measure(options);
}

Autoregression::Autoregression(const std::vector<Marginal>& marginals, const Autocorrelation& acf,
                               const SeriesOptions& options, const SeriesRecord& record,
                               bool with_memory)
    : SeriesModel(marginals, options, Workers(options.execution)),
      target_(checked_target(acf, options)),
      sampling_error_(options.sampling_error),
      fit_(fitted_to(record, with_memory, options)),
      recursion_(fit_.gaussian, layout(), Workers(options.execution)) {
  measure(options);
}

Autoregression::Autoregression(const std::vector<Marginal>& marginals, const Autocorrelation& acf,
                               const SeriesOptions& options, LagFit fit,
                               const std::vector<std::string>& warnings)
    : SeriesModel(marginals, options, Workers(options.execution)),
      target_(checked_target(acf, options)),
      sampling_error_(options.sampling_error),
      fit_(std::move(fit)),
      recursion_(fit_.gaussian, layout(), Workers(options.execution)) {
  measure(options);
  for (const std::string& message : warnings) warn(message);
}

void Autoregression::measure(const SeriesOptions& options) {
  const Workers workers(options.execution);
  set_max_error(largest_miss(target_, output_acf(gaussian_lags(workers), workers)));
}

Autocorrelation Autoregression::checked_target(const Autocorrelation& acf,
                                               const SeriesOptions& options) const {
  const Index window = (acf.lags() + 1) * layout().variables;
  if (window > largest_window) {
    refuse("acf has lags up to ", acf.lags(), " for ", layout().variables,
           " variables, but (lags + 1) × variables must be at most ", largest_window,
           ". Give fewer lags, or a function of the lag.");
  }
  check_fits_in_memory(text("A model of ", layout().seasons, " seasons"),
                       48 * static_cast<double>(layout().seasons * window * window));
  Autocorrelation given = expanded(acf, layout());
  check_entries(given, layout(), true);
  check_between("sampling_error", options.sampling_error, 0, 1);
  return stated(given);
}

LagFit Autoregression::fitted_to(const SeriesRecord& record, bool with_memory,
                                 const SeriesOptions& options) {
  if (!MemoryFit::can_measure(record)) {
    if (!with_memory) return fitted(options, RepairEffort::full);
    refuse("data has ", record.steps.size(), " rows over ", record.length(),
           " steps, which is too few to tell a long memory. Give it a longer step, or leave out "
           "the rows that are far from the others.");
  }
  const Workers workers(options.execution);
  const MemoryFit means(*this, record, target_.lags(), workers);
  std::optional<LagFit> fit =
      with_memory ? means.with_memory(target_, sampling_error_, workers) : std::nullopt;
  if (!fit) fit = fitted(options, RepairEffort::full);
  std::optional<std::string> message = means.warning(*fit, with_memory, workers);
  // No memory would help a model that is far from its first lags.
  if (message &&
      (with_memory || largest_miss(target_, output_acf(fit->gaussian, workers)) < far_miss)) {
    warn(*std::move(message));
  }
  return *std::move(fit);
}

LagFit Autoregression::fitted(const SeriesOptions& options, RepairEffort effort) {
  const Workers workers(options.execution);
  LagFit fit = fit_lags(*this, target_, options.on_infeasible, sampling_error_, effort, workers);
  const double excess =
      damp_later_lags(*this, target_, fit, options.sampling_error, effort, workers);
  const int most_excess = fit.repaired || options.sampling_error > 0 ? 3 : 10;
  if (excess > most_excess) {
    warn(text("The scores that have these ", target_.lags(),
              " lags are nearly singular, so their later lags hardly die out, and the mean of a "
              "long path has over ",
              most_excess,
              " times the variance that the lags imply. If the "
              "series has a cycle, give it seasons. Otherwise use fewer lags, or give acf as a "
              "function of every lag."));
  }
  return fit;
}

double Autoregression::nanoseconds(Index steps) const {
  const auto d = static_cast<double>(layout().variables);
  const auto state = static_cast<double>(recursion_.state_size() + fit_.memory.state_size());
  return 500 + static_cast<double>(steps) * d * (4 + (state + d) / 16);
}

Autoregression::Bundle Autoregression::start(const Seed& seed, Index first_path, Index paths,
                                             int season) const {
  const Index past = recursion_.state_size();
  const Matrix normals = start_normals(seed, first_path, paths, past + fit_.memory.state_size());
  Bundle bundle{seed, first_path, normals, season};
  bundle.states.topRows(past).setZero();
  for (Index j = 0; j < past; ++j) {
    bundle.states.topRows(past) += recursion_.start(season).col(j) * normals.row(j);
  }
  return bundle;
}

void Autoregression::list_seasons(std::vector<int>& seasons, const Steps& steps, Index first,
                                  Index count) const {
  seasons.resize(count);
  for (Index t = 0; t < count;) {
    const Index end = end_of_stretch(steps, first + t, first + count) - first;
    for (int season = season_at(steps, first + t); t < end; season = recursion_.next(season)) {
      seasons[t++] = season;
    }
  }
}

void Autoregression::filter(Bundle& bundle, double* rows, Index stride, const Steps& steps,
                            Index first, Index count) const {
  const Index past = recursion_.state_size();
  const Index d = layout().variables;
  auto states = bundle.states.topRows(past);
  const auto before = [&](Index t) {
    return Eigen::Map<Matrix, 0, Eigen::OuterStride<>>(
        rows + t * d - past, past, bundle.states.cols(), Eigen::OuterStride<>(stride));
  };
  for (Index t = 0, end = 0; t < count; t = end) {
    const int season = season_at(steps, first + t);
    end = end_of_stretch(steps, first + t, first + count) - first;
    const int due = recursion_.next(season_at(steps, first + end - 1));
    recursion_.change_season(states, std::exchange(bundle.season, due), season);
    // The state stands in for the scores before t, which must come back afterwards.
    const Matrix kept = before(t);
    before(t) = states;
    recursion_.run(rows + t * d, bundle.states.cols(), stride, end - t, season);
    states = before(end);
    before(t) = kept;
  }
}

// Noise is keyed by block. Blocks take turns at the memory and at the recursion alone.
void Autoregression::advance(Bundle& bundle, double* out, const Steps& steps,
                             const Workers& workers, FunctionRef<void(Index)> done) const {
  if (steps.length == 0) return;
  const Index d = layout().variables;
  const Index paths = bundle.states.cols();
  const Index block = block_steps();
  const Index skipped = bundle.position % block;
  const Index front = round_up(recursion_.state_size(), 8);
  const Index stride = round_up(front + std::min(block, skipped + steps.length) * d, 16) + 8;
  const Workers team = workers.worth(nanoseconds(steps.length * paths)).at_most(4);
  touch_pages(out, paths * steps.length * d, team);
  const Memory& memory = fit_.memory;
  std::vector<BlockScratch> scratch(team.count());
  std::atomic<Index> turn = 0;
  std::atomic<Index> slow_turn = 0;
  team.run(ceil_div(skipped + steps.length, block), [&](Index task, int worker) {
    const Index from = task == 0 ? skipped : 0;
    const Index first = task * block + from - skipped;
    const Index count = std::min(block - from, steps.length - first);
    const auto stream = [&](Index path, std::uint64_t kind) {
      return Stream(bundle.seed.derive(bundle.first_path + path),
                    kind + bundle.position / block + task + 1);
    };
    const auto wait_for = [&](const std::atomic<Index>& current) {
      while (current != task) {
        team.inside(worker).poll();
        std::this_thread::yield();
      }
    };
    auto& [fast, slow, seasons] = scratch[worker];
    const Index levels = memory.state_size();
    fast.resize(paths * stride, 0.0);
    double* const noise = &fast[front];
    for (Index k = 0; k < paths; ++k) {
      stream(k, 0).fill_normal(std::span(noise + k * stride, (from + count) * d));
    }
    wait_for(turn);
    filter(bundle, noise + from * d, stride, steps, first, count);
    ++turn;
    if (levels > 0) list_seasons(seasons, steps, first, count);
    for (Index k = 0; k < paths; ++k) {
      const std::span rows(noise + k * stride + from * d, count * d);
      if (levels > 0) {
        slow.resize((from + count) * levels + simd::width, 0.0);
        stream(k, slow_blocks).fill_normal(std::span(slow.data(), (from + count) * levels));
        wait_for(slow_turn);
        memory.run(&bundle.states(recursion_.state_size(), k), &slow[from * levels], count);
        if (k == paths - 1) ++slow_turn;
        memory.combine(rows.data(), seasons, &slow[from * levels]);
      }
      to_values(rows, steps, first);
      std::ranges::copy(rows, out + (k * steps.length + first) * d);
    }
    if (worker == 0 && task % 64 == 63) done((first + count) * paths);
  });
  bundle.position += steps.length;
}

// A repair leaves exact relations among the scores, and noisy estimates can leave nearly exact
// ones. Real observations do not obey those, so they are let off by what the correlations may be
// wrong by.
ReadingNoise Autoregression::reading_noise(const Steps& steps, const History& history,
                                           const Workers& workers) const {
  const bool is_noisy = sampling_error_ > 0 && recursion_.state_size() > 1;
  if (!fit_.repaired && !is_noisy) return {};
  const Autocorrelation gaussian = gaussian_lags(workers);
  const auto is_below = [&](double share) {
    return std::ranges::any_of(std::array{0, 1}, [&](int back) {
      const Matrix scores = window_of(gaussian, layout(), history.season_of(back));
      const Matrix values = window_of(target_, layout(), history.season_of(back));
      return !cholesky(scores - share * values.array().isNaN().select(scores, values), workers,
                       1e-6);
    });
  };
  if (!is_below(fit_.repaired ? too_sure_share_if_repaired : too_sure_share)) {
    return {fit_.repaired ? std::clamp(max_error(), 1e-4, 1e-2) : 0, false};
  }
  const double variance = std::clamp(std::max(max_error(), sampling_error_), 1e-4, 0.1);
  if (steps.on_warning && is_below(fit_.repaired ? nearly_singular_share : too_sure_share)) {
    steps.on_warning(
        text("To give these marginals their correlations, this model makes some scores all but "
             "determine others, so it is a poor guide after real observations. Their scores were "
             "taken to have noise of the variance ",
             significant(variance, 2),
             ", and the forecast may still be too sure. For forecasts, use fewer lags or "
             "variables, or a rank correlation as kind."));
  }
  return {variance, true};
}

double Autoregression::draw(double* out, Index paths, const Steps& steps,
                            const DrawOptions& options) const {
  const Workers workers(options.execution);
  const History history(*this, steps, fit_.gaussian.lags());
  std::optional<Continuation> continuation;
  if (!history.places().empty() || has_older_rows(history, fit_.memory)) {
    continuation.emplace(state_space(), history, reading_noise(steps, history, workers), workers);
  }
  const auto starts = [&](const Seed& seed, Index first, Index count, const Workers& own) {
    if (!continuation) return start(seed, first, count, season_at(steps, 0));
    return Bundle{seed, first, continuation->states(seed, first, count, own),
                  recursion_.next(history.season_of(1))};
  };
  if (!steps.totals.values.array().isNaN().all()) {
    draw_given_totals(*this, out, paths, steps, starts, !continuation, options);
    return max_error();
  }

  const Index each = steps.length * layout().variables;
  const Index size =
      layout().variables > 1 && paths >= 4 * Recursion::bundle ? Recursion::bundle : 1;
  const Index bundles = ceil_div(paths, size);
  const bool is_one_by_one = bundles < 4 && steps.length > 4 * block_steps();
  const Workers team = is_one_by_one
                           ? workers.at_most(1)
                           : workers.worth(nanoseconds(steps.length) * static_cast<double>(paths));
  const Index share =
      std::clamp<Index>(std::min((Index{1} << 18) / (each * size), bundles / 8), 1, 256);
  team.run_blocks(paths, share * size, [&](Index first, Index count, int worker) {
    const Workers own = is_one_by_one ? workers : team.inside(worker);
    const Bundle all = starts(options.seed, options.first + first, count, own);
    for (Index k = 0; k < count; k += size) {
      const auto report = [&](Index done) {
        if (worker == 0 && options.on_progress) {
          options.on_progress((first + k) * steps.length + done);
        }
      };
      Bundle bundle{all.seed, all.first_path + k,
                    all.states.middleCols(k, std::min(size, count - k)), all.season};
      advance(bundle, out + (first + k) * each, steps, own, report);
      if (k == 0) report(0);
    }
  });
  return max_error();
}

}  // namespace variates::detail
