#include "jumps/switcher.hpp"

#include <numeric>

#include "core/checks.hpp"
#include "numerics/elementary.hpp"

namespace variates::detail {

Switcher::Switcher(const std::vector<Exits>& exits, const std::vector<double>& times,
                   const PathOptions& options, const PathBlock& block)
    : exits_(exits),
      span_{times.front(), times.back()},
      options_(options),
      block_(block),
      first_key_(seed_for(options, Purpose::candidates).words()),
      second_key_(seed_for(options, Purpose::decisions).words()),
      decisions_(options.reuse_uniform),
      timers_(exits, times, options, block),
      event_counter_(span_, options, block),
      book_(options, block),
      paths_(block.paths),
      regimes_(block.paths),
      dues_(round_up(block.paths, simd::width), infinity) {
  start();
}

template <class Use>
void Switcher::each_pack(Lanes paths, const Key& key, Use use) {
  const Index count = std::ssize(paths);
  const std::int64_t first = options_.first + block_.first;
  std::uint64_t* const owners = counters_.data();
  std::uint64_t* const numbers = owners + dues_.size();
  for (Index i = 0; i < count; ++i) {
    owners[i] = first + paths_[paths[i]];
    numbers[i] = counts_[paths[i]];
  }
  for (Index i = 0; i < count; i += simd::width) {
    const auto [a, b] = threefry(simd::load(owners + i), simd::load(numbers + i), key);
    use(i, a, b);
  }
}

void Switcher::start() {
  const Index count = block_.paths;
  std::iota(paths_.begin(), paths_.end(), 0);
  const auto* const random = std::get_if<RegimeProbabilities>(&options_.regime0);
  if (const auto* const given = std::get_if<RegimePerPath>(&options_.regime0)) {
    std::copy_n(given->regimes.begin() + block_.first, count, regimes_.begin());
  } else if (random == nullptr) {
    std::ranges::fill(regimes_, std::get<int>(options_.regime0));
  }
  if (exits_.size() == 1 && exits_[0].targets.empty()) return;

  taken_.resize(count);
  counts_.resize(count);
  uniforms_.resize(count);
  remainders_.resize(count);
  counters_.assign(2 * dues_.size(), 0);
  drawn_.reserve(2, count);
  const Lanes all = paths_;
  if (random != nullptr || options_.reuse_uniform) {
    draw_second_uniforms(all);
    for (const Index path : all) remainders_[path] = {drawn_[1][path], 1};
  }
  if (random != nullptr) {
    sums_.assign(exits_.size() + 1, 0);
    std::partial_sum(random->probabilities.begin(), random->probabilities.end(), sums_.begin() + 1);
    for (const Index path : all) {
      regimes_[path] = static_cast<int>(
          decisions_.pick(sums_.data(), std::ssize(exits_), drawn_[1][path], remainders_[path]));
    }
  }
  std::fill_n(dues_.begin(), count, span_.low);
  for (Index path = 0; !timers_.is_empty() && path < count; ++path) {
    timers_.start(path, regimes_[path], span_.low);
  }
  schedule(all);
}

void Switcher::draw_second_uniforms(Lanes paths) {
  each_pack(paths, second_key_, [to = drawn_[1]](Index i, simd::Words bits, simd::Words) {
    simd::store(to + i, uniform_of(bits));
  });
}

void Switcher::schedule(Lanes paths) {
  for (; !paths.empty(); paths = rejected_) {
    block_.poll(8 * std::ssize(paths));
    propose(paths);
    for (const Index path : paths) {
      const Exits& from = exits_[regimes_[path]];
      if (!timers_.is_empty() && yields_to_timer(path)) continue;
      if (from.needs_state || dues_[path] == infinity) continue;
      if (from.method == Switching::direct) {
        pick_by_bounds(from, path);
      } else {
        by_regime_.add(regimes_[path], path);
      }
    }
    rejected_.clear();
    by_regime_.drain([&](Index regime, const std::vector<Index>& group) {
      block_.poll(std::ssize(group) * std::ssize(exits_[regime].rates));
      times_.reserve(1, std::ssize(group));
      for (Index i = 0; const Index path : group) times_[0][i++] = dues_[path];
      decide(static_cast<int>(regime), group, times_.from(), 0);
      for (const Index path : group) {
        if (taken_[path] == no_exit) rejected_.push_back(path);
      }
    });
  }
}

bool Switcher::yields_to_timer(Index lane) {
  const auto [deadline, exit] = timers_.next(paths_[lane], regimes_[lane]);
  taken_[lane] = no_exit;
  if (!(deadline < dues_[lane])) return false;
  candidates_ -= dues_[lane] < infinity ? 1 : 0;
  dues_[lane] = deadline;
  taken_[lane] = exit;
  return true;
}

void Switcher::propose(Lanes paths) {
  double* const waits = drawn_[0];
  double* const uniforms = drawn_[1];
  for (const Index path : paths) ++counts_[path];
  each_pack(paths, first_key_, [&](Index i, simd::Words wait, simd::Words decision) {
    simd::store(waits + i, uniform_of(wait));
    simd::store(uniforms + i, uniform_of(decision));
  });
  for (Index i = 0; i < std::ssize(paths); i += simd::width) {
    simd::store(waits + i, -simd::log_of_normal(simd::load(waits + i)));
  }
  const double now = dues_[paths[0]];
  double time = 0;
  Index candidates = 0;
  for (Index i = 0; const Index path : paths) {
    const double t = dues_[path];
    const double next = exits_[regimes_[path]].majorant.after(t, waits[i]);
    time += std::min(next, span_.high) - t;
    candidates += next < infinity ? 1 : 0;
    dues_[path] = next;
    uniforms_[path] = uniforms[i++];
  }
  window_.time += time;
  candidates_ += candidates;
  const std::int64_t last_check = window_.first_candidate;
  if (candidates_ - last_check > std::clamp<Index>(last_check, 1 << 16, 1 << 22)) {
    check_event_rate(regimes_[paths[0]], now);
  }
}

// Refuses a run that, at its present rate of events, would never end. A burst of real switches may
// be over soon, so it gets more time than a flood of rejections.
void Switcher::check_event_rate(int regime, double t) {
  const auto candidates = static_cast<double>(candidates_ - window_.first_candidate);
  const bool rejecting = static_cast<double>(window_.switches) < 0.01 * candidates;
  double most = 0;
  for (const Exits& each : exits_) {
    most += each.majorant.integral() -
            std::min(each.majorant.integral(each.majorant.cell_at(t)), 1e300);
  }
  const double to_come = std::min(most, candidates / window_.time * (span_.high - t));
  window_ = {candidates_};
  if (!rejecting && candidates_ < std::min<Index>(1 << 22, block_.paths << 18)) return;
  const Exits& from = exits_[regime];
  if (from.rates.empty()) return;
  const double* const bounds = from.majorant.bounds(from.majorant.cell_at(t));
  const double* const largest = std::max_element(bounds, bounds + from.rates.size());
  check_ends(to_come, options_.paths, from.rates[largest - bounds].name(), *largest, t);
}

void Switcher::pick_by_bounds(const Exits& from, Index path) {
  const Index ways = std::ssize(from.rates);
  taken_[path] = 0;
  if (ways == 1) return;
  const double* const sums = from.majorant.sums(from.majorant.cell_at(dues_[path]));
  taken_[path] = static_cast<int>(decisions_.pick(sums, ways, uniforms_[path], remainders_[path]));
}

void Switcher::decide(int regime, Lanes paths, const double* const* in, Index states) {
  const Exits& from = exits_[regime];
  if (from.method == Switching::thinning) {
    thin(from, paths, in);
  } else {
    randomize(from, paths, in, states);
  }
}

// Accepts with probability (sum of the rates) / (sum of the bounds), then picks by the rates.
void Switcher::thin(const Exits& from, Lanes paths, const double* const* in) {
  const Index ways = std::ssize(from.rates);
  const Index count = std::ssize(paths);
  rates_.reserve(ways, count);
  from.all_rates.run(workspace_, count, in, rates_.from());
  if (ways > 1) draw_second_uniforms(paths);
  sums_.assign(ways + 1, 0);
  for (Index i = 0; i < count; ++i) {
    const Index cell = from.majorant.cell_at(in[0][i]);
    const double* const bounds = from.majorant.bounds(cell);
    double sum = 0;
    for (Index k = 0; k < ways; ++k) {
      const double rate = from.rates[k].formula() ? rates_[k][i] : bounds[k];
      if (!BoundedRate::is_within(rate, bounds[k])) {
        from.rates[k].refuse_value(in[0][i], rate, bounds[k]);
      }
      sums_[k + 1] = sum += rate;
    }
    Remainder& rest = remainders_[paths[i]];
    taken_[paths[i]] =
        decisions_.accept(sum, from.majorant[cell].total, uniforms_[paths[i]], rest)
            ? static_cast<int>(decisions_.pick(sums_.data(), ways, drawn_[1][i], rest))
            : no_exit;
  }
}

// Picks an exit by its bound, and accepts it with probability rate / bound.
void Switcher::randomize(const Exits& from, Lanes paths, const double* const* in, Index states) {
  const Index count = std::ssize(paths);
  for (Index i = 0; i < count; ++i) {
    pick_by_bounds(from, paths[i]);
    if (from.rates[taken_[paths[i]]].formula()) by_exit_.add(taken_[paths[i]], i);
  }
  draw_second_uniforms(paths);
  arguments_.reserve(1 + states, count);
  rates_.reserve(1, count);
  by_exit_.drain([&](Index exit, const std::vector<Index>& group) {
    const Index size = std::ssize(group);
    for (Index row = 0; row <= states; ++row) {
      for (Index i = 0; i < size; ++i) arguments_[row][i] = in[row][group[i]];
    }
    from.rates[exit].program().run(workspace_, size, arguments_.from(), rates_.from());
    for (Index i = 0; i < size; ++i) {
      const double t = arguments_[0][i];
      const double rate = rates_[0][i];
      const double bound = from.majorant.bounds(from.majorant.cell_at(t))[exit];
      if (!BoundedRate::is_within(rate, bound)) from.rates[exit].refuse_value(t, rate, bound);
      const Index path = paths[group[i]];
      const bool yes = decisions_.accept(rate, bound, drawn_[1][group[i]], remainders_[path]);
      taken_[path] = yes ? static_cast<int>(exit) : no_exit;
    }
  });
}

void Switcher::leave(Index lane, int exit, double t) {
  const int source = regimes_[lane];
  const Exits& from = exits_[source];
  pass(lane, exit, t);
  move(lane, exit, t);
  if (regimes_[lane] != source) {
    dues_[lane] = t;
  } else if (exit < from.first_hazard()) {
    timers_.restart(paths_[lane], source, exit - from.first_timer(), t);
  }
}

void Switcher::progress(Lanes lanes, std::uint64_t* out) const {
  if (const std::uint64_t* const counts = counts_.data(); has_exits() && event_counter_.is_idle()) {
    for (const Index lane : lanes) *out++ = counts[lane];
  } else {
    for (const Index lane : lanes) *out++ = progress(lane);
  }
}

void Switcher::swap(Index lane, Index other) {
  const auto exchange = [&](auto&... each) { (std::swap(each[lane], each[other]), ...); };
  exchange(paths_, regimes_, dues_);
  if (has_exits()) exchange(taken_, counts_, uniforms_, remainders_);
}

SwitchLog Switcher::finish() { return {book_.by_path(), candidates_, decisions_.uniforms()}; }

}  // namespace variates::detail
