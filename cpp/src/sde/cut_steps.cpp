#include "sde/cut_steps.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "random/box_muller.hpp"

namespace variates::detail {

using simd::broadcast;
using simd::Doubles;
using simd::load;
using simd::store;

void refuse_state(const Plan& plan, const Blowup& blowup) {
  const auto [path, regime, k, t, before, after] = blowup;
  const bool grew = std::abs(before) > 1e100 || (std::isinf(after) && std::abs(before) > 1e10);
  const char* advice =
      ". If the model is defined only on a range, give the SDE that range, such as "
      "bounds=(0, None).";
  if (grew) {
    advice = plan.schemes[regime] == Scheme::rosenbrock
                 ? ". The solution blows up, or needs a smaller dt."
                 : ". The solution blows up, or the steps are unstable: try a smaller dt, or "
                   "scheme=\"rosenbrock\" for a stiff drift.";
  } else if (std::isinf(after) || plan.equations[regime].is_bounded()) {
    advice =
        ". The drift or the diffusion is not finite there. Give it a value there, as with "
        "np.where, or leave that point out of the time span or the bounds.";
  }
  throw StateError(text(plan.variables() > 1 ? text("y[", k, "]") : "y", " went from ",
                        significant(before, 6), " to ", after, " at t = ", significant(t, 6),
                        ", in regime ", regime, " on path ", plan.options.first + path, advice),
                   grew);
}

CutSteps::CutSteps(const Plan& plan, const Timetable& timetable, const PathBlock& block,
                   const Switcher& switcher)
    : plan_(plan),
      timetable_(timetable),
      block_(block),
      switcher_(switcher),
      key_(seed_for(plan.options, Purpose::bridges).words()),
      variables_(plan.variables()),
      processes_(std::ssize(plan.programs.processes)),
      first_remaining_(step_inputs + plan.programs.first_shared),
      first_new_(first_remaining_ + processes_) {}

void CutSteps::advance(const Program& program, Lanes paths, const BlockStep& step) {
  const Index count = std::ssize(paths);
  gather(paths, step);
  for (Index unfinished = count; 4 * unfinished >= 3 * count;) {
    block_.poll(count * (program.size() + 8) / 8);
    if (measure(count, step) && processes_ > 0) {
      divide_noise(count);
    } else {
      for (Index k = 0; k < processes_; ++k) {
        double* const to = in_[plan_.programs.first_normal + plan_.programs.processes[k]];
        for (Index i = 0; i < count; i += simd::width)
          store(to + i, load(rows_[first_remaining_ + k] + i));
      }
    }
    program.run(workspace_, count, in_, rows_.from(first_new_));
    unfinished = commit(paths, step.end);
  }
  const auto scatter = [&](const double* from, double* to) {
    for (Index i = 0; i < count; ++i) to[paths[i]] = from[i];
  };
  scatter(in_[step_start], step.clocks);
  for (Index k = 0; k < variables_; ++k) scatter(in_[step_state + k], step.states[k]);
  for (Index k = 0; k < processes_; ++k) scatter(rows_[first_remaining_ + k], step.normals[k]);
}

void CutSteps::gather(Lanes paths, const BlockStep& step) {
  const Index count = std::ssize(paths);
  rows_.reserve(first_new_ + variables_, count);
  words_.resize(4 * rows_.capacity(), 0);
  in_ = rows_.from(step_inputs);
  const auto take = [&](const double* from, double* to) {
    for (Index i = 0; i < count; ++i) to[i] = from[paths[i]];
  };
  take(step.clocks, in_[step_start]);
  take(switcher_.dues(), rows_[dues]);
  for (Index k = 0; k < variables_; ++k) take(step.states[k], in_[step_state + k]);
  for (Index k = 0; k < processes_; ++k) take(step.normals[k], rows_[first_remaining_ + k]);

  const int* const regimes = switcher_.regimes();
  const RowMatrix& parameters = plan_.programs.parameters;
  for (Index k = 0; k < parameters.cols(); ++k) {
    double* const to = in_[plan_.programs.first_parameter + k];
    for (Index i = 0; i < count; ++i) to[i] = parameters(regimes[paths[i]], k);
  }
  for (Index i = 0; timetable_.has_divided_steps() && i < count; ++i) {
    const int regime = regimes[paths[i]];
    rows_[parts][i] =
        timetable_.divides(regime) ? steps_over(step.end - step.start, timetable_.dt(regime)) : 1;
  }
  if (processes_ == 0 || !switcher_.has_exits()) {
    std::fill_n(&words_[rows_.capacity()], count, 0);
  } else {
    for (Index i = 0; i < count; ++i) words_[rows_.capacity() + i] = switcher_.candidates(paths[i]);
  }
  for (Index i = 0; i < count; ++i) words_[i] = plan_.options.first + block_.first + paths[i];
}

bool CutSteps::measure(Index count, const BlockStep& step) {
  const Doubles last = broadcast(step.end);
  bool is_cut = false;
  for (Index i = 0; i < count; i += simd::width) {
    const Doubles t = load(in_[step_start] + i);
    Doubles end = simd::min(load(rows_[dues] + i), last);
    if (timetable_.has_divided_steps()) {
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
    const Index process = plan_.programs.processes[k];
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
      drawn = pair;
    }
    const double* const fresh = rows_[first_fresh + process / 2 % 2];
    double* const remaining = rows_[first_remaining_ + k];
    double* const taken = in_[plan_.programs.first_normal + process];
    for (Index i = 0; i < count; i += simd::width) {
      const Doubles cosine = load(rows_[cosines] + i);
      const Doubles sine = load(rows_[sines] + i);
      const Doubles u = load(remaining + i);
      store(taken + i, cosine * u + sine * load(fresh + i));
      store(remaining + i, sine * u - cosine * load(fresh + i));
    }
  }
}

Index CutSteps::commit(Lanes paths, double end) {
  const Index count = std::ssize(paths);
  Index unfinished = 0;
  for (Index i = 0; i < count; i += simd::width) {
    const auto moves =
        (load(in_[step_length] + i) > 0.0) & (simd::iota() < static_cast<double>(count - i));
    for (Index k = 0; k < variables_; ++k) {
      double* const state = in_[step_state + k] + i;
      const Doubles y = moves ? load(rows_[first_new_ + k] + i) : load(state);
      if (const std::uint32_t failed = simd::not_finite(y); failed != 0) [[unlikely]] {
        const int lane = std::countr_zero(failed);
        const Index path = paths[i + lane];
        refuse_state(plan_, {block_.first + path, switcher_.regimes()[path], k,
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
