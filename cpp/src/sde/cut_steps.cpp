#include "sde/cut_steps.hpp"

#include <cmath>
#include <numeric>
#include <utility>

#include "random/box_muller.hpp"
#include "sde/state_error.hpp"

namespace variates::detail {

using simd::broadcast;
using simd::Doubles;
using simd::load;
using simd::store;

// A path may take so many parts, and 64 more for each step.
constexpr double parts_of_a_path = 1e7;

CutSteps::CutSteps(const Plan& plan, const Timetable& timetable, const PathBlock& block,
                   const Switcher& switcher, Crossings& crossings, PartCount* count)
    : plan_(plan),
      timetable_(timetable),
      block_(block),
      switcher_(switcher),
      crossings_(crossings),
      key_(seed_for(plan.options, Purpose::bridges).words()),
      size_(plan.model.layout.size()),
      processes_(std::ssize(plan.model.programs.processes)),
      first_saved_(step_inputs + plan.model.programs.first_shared),
      first_remaining_(first_saved_ + processes_),
      first_new_(first_remaining_ + processes_),
      divides_(timetable.has_divided_steps() || plan.model.programs.strain >= 0),
      own_count_{parts_of_a_path + 64 * static_cast<double>(timetable.steps())},
      count_(count != nullptr ? *count : own_count_) {}

void CutSteps::advance(const Program& program, Lanes paths, const BlockStep& step) {
  const CompiledModel& model = plan_.model;
  const Index count = std::ssize(paths);
  const auto copy = [count](const double* from, double* to) {
    for (Index i = 0; i < count; i += simd::width) store(to + i, load(from + i));
  };
  const bool adapts = model.programs.strain >= 0 || model.has_barriers;
  gather(paths, step);
  for (bool goes_on = true; goes_on;) {
    block_.poll(count * (program.size() + 8) / 8);
    for (Index k = 0; (adapts || model.layout.has_hazard) && k < processes_; ++k) {
      copy(rows_[first_remaining_ + k], rows_[first_saved_ + k]);
    }
    if (measure(count, step) && processes_ > 0) {
      divide_noise(count);
    } else {
      for (Index k = 0; k < processes_; ++k) {
        copy(rows_[first_remaining_ + k], in_[model.programs.noise_inputs[k]]);
      }
    }
    count_.all += static_cast<double>(count);
    program.run(workspace_, count, in_, rows_.from(first_new_));
    goes_on = adapts && adapt(paths, step);
    goes_on |= (model.has_barriers || model.layout.has_hazard) && intercept(paths);
    if (model.uniforms > 0) renew_uniforms(count);
    goes_on |= 4 * commit(paths, step.end) >= 3 * count;
  }
  const auto scatter = [&](const double* from, double* to) {
    for (Index i = 0; i < count; ++i) to[paths[i]] = from[i];
  };
  scatter(in_[step_start], step.clocks);
  for (Index i = 0; divides_ && i < count; ++i) {
    refinements_[paths[i]] = {step.end, rows_[parts][i] / rows_[fewest_parts][i]};
  }
  for (Index k = 0; k < size_; ++k) scatter(in_[step_state + k], step.states[k]);
  for (Index k = 0; k < processes_; ++k) scatter(rows_[first_remaining_ + k], step.noise[k]);
  for (Index k = 0; k < model.uniforms; ++k) {
    scatter(in_[model.programs.first_uniform + k], step.noise[processes_ + k]);
  }
}

void CutSteps::gather(Lanes paths, const BlockStep& step) {
  const CompiledModel& model = plan_.model;
  const Index count = std::ssize(paths);
  rows_.reserve(first_new_ + size_ + 2, count);
  words_.resize(4 * rows_.capacity(), 0);
  in_ = rows_.from(step_inputs);
  const auto take = [&](const double* from, double* to) {
    for (Index i = 0; i < count; ++i) to[i] = from[paths[i]];
  };
  take(step.clocks, in_[step_start]);
  take(switcher_.dues(), rows_[dues]);
  for (Index k = 0; k < size_; ++k) take(step.states[k], in_[step_state + k]);
  for (Index k = 0; k < processes_; ++k) take(step.noise[k], rows_[first_remaining_ + k]);
  for (Index k = 0; k < model.uniforms; ++k) {
    take(step.noise[processes_ + k], in_[model.programs.first_uniform + k]);
  }

  const int* const regimes = switcher_.regimes();
  const RowMatrix& parameters = model.programs.parameters;
  for (Index k = 0; k < parameters.cols(); ++k) {
    double* const to = in_[model.programs.first_parameter + k];
    for (Index i = 0; i < count; ++i) to[i] = parameters(regimes[paths[i]], k);
  }
  if (divides_) gather_parts(paths, step);
  std::uint64_t* const owners = words_.data();
  std::uint64_t* const progress = owners + rows_.capacity();
  const std::int64_t first = plan_.options.first + block_.first;
  const Index* const numbers = switcher_.paths();
  for (Index i = 0; i < count; ++i) owners[i] = first + numbers[paths[i]];
  switcher_.progress(paths, progress);
  for (Index i = 0; plan_.options.antithetic && i < count; ++i) {
    rows_[signs][i] = owners[i] % 2 == 0 ? 1 : -1;
    owners[i] -= owners[i] % 2;
  }
}

bool CutSteps::measure(Index count, const BlockStep& step) {
  const Doubles last = broadcast(step.end);
  bool is_cut = false;
  for (Index i = 0; i < count; i += simd::width) {
    const Doubles t = load(in_[step_start] + i);
    Doubles end = simd::min(load(rows_[dues] + i), last);
    if (divides_) {
      const Doubles all = load(rows_[parts] + i);
      const Doubles length = (step.end - step.start) / all;
      Doubles tick = simd::floor((t - step.start) / length + 1e-6) + 1.0;
      tick = step.start + tick * length > t ? tick : tick + 1.0;
      end = tick < all ? simd::min(step.start + tick * length, end) : end;
    }
    store(in_[step_end] + i, end);
    store(in_[step_length] + i, end - t);
    store(in_[step_root] + i, simd::sqrt(end - t));
    is_cut |= simd::any((end < last) & (simd::iota() < static_cast<double>(count - i)));
  }
  for (Index i = 0; is_cut && i < count; i += simd::width) {
    const Doubles h = load(in_[step_length] + i);
    const Doubles rest = last - load(in_[step_end] + i);
    const Doubles share = rest > 0.0 ? h / (h + rest) : broadcast(1.0);
    store(rows_[cosines] + i, simd::sqrt(share));
    store(rows_[sines] + i, simd::sqrt(1.0 - share));
  }
  return is_cut;
}

// The bridge is a rotation of the remaining normal and a fresh one, by the share of the remaining
// time that the part takes. A cut at a candidate is known by its number, and any other by its time:
// neither changes when a parameter moves a little.
void CutSteps::divide_noise(Index count) {
  const Index capacity = rows_.capacity();
  const std::uint64_t* const paths = words_.data();
  const std::uint64_t* const candidates = paths + capacity;
  std::uint64_t* const radial = &words_[2 * capacity];
  std::uint64_t* const angular = radial + capacity;
  Index drawn = -1;
  for (Index k = 0; k < processes_; ++k) {
    // Two noises share a pair of normals, and so do their spares.
    const Index process = plan_.model.programs.processes[k];
    if (const Index pair = process / 4 * 2 + process % 2; pair != drawn) {
      const Key key{key_[0], key_[1] + static_cast<std::uint64_t>(pair)};
      for (Index i = 0; i < count; i += simd::width) {
        const Doubles end = load(in_[step_end] + i);
        const auto is_due = end == load(rows_[dues] + i);
        const simd::Words owner = load(paths + i) << 1;
        const auto [a, b] = threefry(is_due ? owner : owner | 1,
                                     is_due ? load(candidates + i) : simd::to_bits(end), key);
        store(radial + i, a);
        store(angular + i, b);
      }
      box_muller_rows(radial, angular, rows_[first_fresh], rows_[second_fresh], count);
      for (Index i = 0; plan_.options.antithetic && i < count; ++i) {
        rows_[first_fresh][i] *= rows_[signs][i];
        rows_[second_fresh][i] *= rows_[signs][i];
      }
      drawn = pair;
    }
    const double* const fresh = rows_[first_fresh + process / 2 % 2];
    double* const remaining = rows_[first_remaining_ + k];
    double* const taken = in_[plan_.model.programs.first_normal + process];
    for (Index i = 0; i < count; i += simd::width) {
      const Doubles cosine = load(rows_[cosines] + i);
      const Doubles sine = load(rows_[sines] + i);
      const Doubles u = load(remaining + i);
      store(taken + i, cosine * u + sine * load(fresh + i));
      store(remaining + i, sine * u - cosine * load(fresh + i));
    }
  }
}

void CutSteps::hold_back(Index i) {
  for (Index k = 0; k < processes_; ++k) {
    rows_[first_remaining_ + k][i] = rows_[first_saved_ + k][i];
  }
  in_[step_end][i] = in_[step_start][i];
  in_[step_length][i] = 0;
}

// A part in which the rates' integral runs out is taken again up to that time, before its levels
// are looked at: they would be looked at twice.
bool CutSteps::intercept(Lanes paths) {
  const CompiledModel& model = plan_.model;
  double* const* const before = in_ + step_state;
  double* const* const after = rows_.from(first_new_);
  const Index hazard = model.layout.hazard();
  bool retakes = false;
  for (Index i = 0; const Index lane : paths) {
    const double t = in_[step_start][i];
    const double end = in_[step_end][i];
    const bool was_firing = std::exchange(rows_[is_firing][i], 0) != 0;
    if (end > t && model.layout.has_hazard && !was_firing && !(after[hazard][i] > 0)) {
      if (std::isnan(after[hazard][i])) {
        refuse_hazard(plan_, switcher_.regimes()[lane], std::midpoint(t, end), before, i);
      }
      const double share = before[hazard][i] / (before[hazard][i] - after[hazard][i]);
      rows_[dues][i] = std::lerp(t, end, share);
      rows_[is_firing][i] = 1;
      hold_back(i);
      retakes = true;
    } else if (end > t && model.has_barriers && after[size_][i] != 0 &&
               is_finite(after, plan_.variables(), i)) {
      crossings_.add({lane, switcher_.paths()[lane], switcher_.regimes()[lane],
                      switcher_.progress(lane), t, end},
                     before, after, in_ + model.programs.first_uniform, i);
      rows_[dues][i] = in_[step_end][i] = t;
      in_[step_length][i] = 0;
    } else if (was_firing) {
      fired.push_back(lane);
    }
    ++i;
  }
  return retakes;
}

// Each part has uniforms of its own, which follow from those of the last.
void CutSteps::renew_uniforms(Index count) {
  for (Index k = 0; k < plan_.model.uniforms; ++k) {
    double* const row = in_[plan_.model.programs.first_uniform + k];
    for (Index i = 0; i < count; i += simd::width) {
      const Doubles u = load(row + i);
      const Doubles next = uniform_of(
          threefry(load(&words_[i]), simd::to_bits(simd::min(u, 1.0 - u)), {~key_[0], key_[1]})[0]);
      store(row + i, load(in_[step_length] + i) > 0.0 ? (u < 0.5 ? next : 1.0 - next) : u);
    }
  }
}

Index CutSteps::commit(Lanes paths, double end) {
  const Index count = std::ssize(paths);
  Index unfinished = 0;
  for (Index i = 0; i < count; i += simd::width) {
    const auto moves =
        (load(in_[step_length] + i) > 0.0) & (simd::iota() < static_cast<double>(count - i));
    for (Index k = 0; k < size_; ++k) {
      double* const state = in_[step_state + k] + i;
      const Doubles y = moves ? load(rows_[first_new_ + k] + i) : load(state);
      const std::uint32_t failed = simd::not_finite(y);
      if (failed != 0 && k < plan_.variables()) [[unlikely]] {
        const int lane = std::countr_zero(failed);
        const Index path = paths[i + lane];
        refuse_state(plan_, {block_.first + switcher_.paths()[path], switcher_.regimes()[path], k,
                             in_[step_start][i + lane], state[lane], y[lane]});
      }
      store(state, y);
    }
    const Doubles now = load(in_[step_end] + i);
    store(in_[step_start] + i, now);
    unfinished +=
        std::popcount(simd::lane_bits(moves & (now < end) & (now < load(rows_[dues] + i))));
  }
  return unfinished;
}

}  // namespace variates::detail
