#include "jumps/switcher.hpp"

#include <numeric>

#include "core/checks.hpp"
#include "core/machine.hpp"

namespace variates::detail {

Switcher::Switcher(const std::vector<Exits>& exits, Interval span, const PathOptions& options,
                   const PathBlock& block)
    : exits_(exits),
      span_(span),
      options_(options),
      block_(block),
      draws_(options.seed.derive(0), block.number, options.reuse_uniform) {}

std::vector<int> Switcher::first_regimes() {
  if (const auto* const given = std::get_if<RegimePerPath>(&options_.regime0)) {
    const auto first = given->regimes.begin() + block_.first;
    return {first, first + block_.paths};
  }
  const auto* const random = std::get_if<RegimeProbabilities>(&options_.regime0);
  std::vector<int> regimes(block_.paths, random == nullptr ? std::get<int>(options_.regime0) : 0);
  if (random == nullptr) return regimes;
  sums_.assign(exits_.size() + 1, 0);
  std::partial_sum(random->probabilities.begin(), random->probabilities.end(), sums_.begin() + 1);
  for (int& regime : regimes) {
    regime = static_cast<int>(draws_.pick(sums_.data(), std::ssize(exits_)));
  }
  return regimes;
}

void Switcher::propose(int regime, Index count, double* t) {
  const Majorant& majorant = exits_[regime].majorant;
  double earliest = span_.high;
  for (Index i = 0; i < count; ++i) {
    const double next = majorant.after(t[i], draws_.exponential());
    window_.time += std::min(next, span_.high) - t[i];
    earliest = std::min(earliest, t[i]);
    candidates_ += next < infinity ? 1 : 0;
    t[i] = next;
  }
  const std::int64_t last_check = window_.first_candidate;
  if (candidates_ - last_check > std::clamp<Index>(last_check, 1 << 16, 1 << 22)) {
    check_pace(regime, earliest);
  }
}

// Refuses a run that, at its present pace, would never end. A burst of real switches may be over
// soon, so it gets more time than a flood of rejections.
void Switcher::check_pace(int regime, double t) {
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

void Switcher::decide(int regime, Index count, const double* const* in, Index states, int* exits) {
  const Exits& from = exits_[regime];
  if (from.method == Switching::thinning) {
    thin(from, count, in, exits);
    return;
  }
  for (Index i = 0; i < count; ++i) {
    const double* const sums = from.majorant.sums(from.majorant.cell_at(in[0][i]));
    exits[i] = static_cast<int>(draws_.pick(sums, std::ssize(from.rates)));
  }
  if (from.method == Switching::randomized) randomize(from, count, in, states, exits);
}

// Accepts with probability (sum of the rates) / (sum of the bounds), then picks by the rates.
void Switcher::thin(const Exits& from, Index count, const double* const* in, int* exits) {
  const Index ways = std::ssize(from.rates);
  rates_.reserve(ways, count);
  from.all_rates.run(workspace_, count, in, rates_.from());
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
    exits[i] = draws_.accept(sum, from.majorant[cell].total)
                   ? static_cast<int>(draws_.pick(sums_.data(), ways))
                   : no_exit;
  }
}

// Accepts each exit, which was picked by its bound, with probability rate / bound.
void Switcher::randomize(const Exits& from, Index count, const double* const* in, Index states,
                         int* exits) {
  for (Index i = 0; i < count; ++i) {
    if (from.rates[exits[i]].formula()) groups_.add(exits[i], i);
  }
  arguments_.reserve(1 + states, count);
  rates_.reserve(1, count);
  groups_.drain([&](Index exit, const std::vector<Index>& lanes) {
    const Index size = std::ssize(lanes);
    for (Index row = 0; row <= states; ++row) {
      for (Index i = 0; i < size; ++i) arguments_[row][i] = in[row][lanes[i]];
    }
    from.rates[exit].program().run(workspace_, size, arguments_.from(), rates_.from());
    for (Index i = 0; i < size; ++i) {
      const double t = arguments_[0][i];
      const double rate = rates_[0][i];
      const double bound = from.majorant.bounds(from.majorant.cell_at(t))[exit];
      if (!BoundedRate::is_within(rate, bound)) from.rates[exit].refuse_value(t, rate, bound);
      exits[lanes[i]] = draws_.accept(rate, bound) ? static_cast<int>(exit) : no_exit;
    }
  });
}

void Switcher::next_switch(int regime, Index count, double* t, int* exits) {
  waiting_.reserve(1, count);
  lanes_.resize(count);
  decided_.resize(count);
  double* const times = waiting_[0];
  std::copy_n(t, count, times);
  std::iota(lanes_.begin(), lanes_.end(), 0);
  const auto keep = [&](auto stays) {
    Index kept = 0;
    for (Index i = 0; i < count; ++i) {
      const Index step = stays(i) ? 1 : 0;
      times[kept] = times[i];
      lanes_[kept] = lanes_[i];
      kept += step;
    }
    count = kept;
  };
  while (count > 0) {
    block_.poll(count * std::ssize(exits_[regime].rates));
    propose(regime, count, times);
    keep([&](Index i) { return (t[lanes_[i]] = times[i]) < infinity; });
    if (count == 0) break;
    decide(regime, count, waiting_.from(), 0, decided_.data());
    keep([&](Index i) { return (exits[lanes_[i]] = decided_[i]) == no_exit; });
  }
}

void Switcher::record(Index path, double t, int source, int target) {
  ++window_.switches;
  if (!options_.log_switches) return;
  if (switches_.size() == switches_.capacity() && switches_.size() > 1 << 20) {
    check_log_fits(static_cast<double>(switches_.size()), block_.paths, options_.paths);
  }
  switches_.push_back({path, t, source, target});
}

SwitchLog Switcher::finish() {
  std::vector<Index> places(block_.paths + 1);
  for (const Switch& each : switches_) ++places[each.path + 1];
  std::partial_sum(places.begin(), places.end(), places.begin());
  std::vector<Switch> sorted(switches_.size());
  for (const Switch& each : switches_) {
    sorted[places[each.path]++] = {block_.first + each.path, each.time, each.source, each.target};
  }
  return {std::move(sorted), candidates_, draws_.uniforms()};
}

}  // namespace variates::detail
