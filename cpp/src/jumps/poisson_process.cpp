#include "variates/jumps/poisson_process.hpp"

#include <array>
#include <cmath>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "core/rows.hpp"
#include "core/set_bits.hpp"
#include "jumps/decisions.hpp"
#include "jumps/majorant.hpp"
#include "jumps/path_blocks.hpp"
#include "numerics/elementary.hpp"
#include "random/lane_generators.hpp"

namespace variates {
namespace {

using namespace detail;

// The integral of the bound is cut into slices of this length, and each slice of each path has a
// generator of its own. So candidates stay where they are on that scale when the rate changes.
constexpr double slice_length = 64;

// A task has about this many candidates.
constexpr double task_candidates = 4096;

// The slices of all paths are numbered, path after path.
struct Slicing {
  double total;
  Index slices;  // of a path
  std::int64_t first_path;
  Key key;
};

// The logarithms of uniforms, and further uniforms, from a generator that has given so many
// `pairs`.
[[gnu::noinline]] void draw_gaps(Sfc& generator, Index pairs, double* logs, double* uniforms,
                                 Index count) {
  Sfc own = generator;
  simd::Words counter = simd::broadcast<std::uint64_t>(1 + 2 * pairs);
  for (Index i = 0; i < count; i += simd::width, counter += 2) {
    simd::store(logs + i, uniform_of(own.next(counter)));
    simd::store(uniforms + i, uniform_of(own.next(counter + 1)));
  }
  generator = own;
  for (Index i = 0; i < count; i += simd::width) {
    simd::store(logs + i, simd::log_of_normal(simd::load(logs + i)));
  }
}

// The events of some consecutive slices, and the memory to make them in.
class Part {
 public:
  void propose(const Majorant& majorant, const Slicing& slicing, Index first, Index count) {
    ends_.clear();
    candidates_ = 0;
    drawn_.reserve(2, 2 * simd::width);
    for (Index i = 0; i < count; i += simd::width) {
      propose_side_by_side(slicing, first + i, std::min(simd::width, count - i));
    }
    to_times(majorant);
  }

  void thin(const BoundedRate& rate, bool reuse) {
    uniforms_ = 0;
    if (candidates_ == 0) return;
    rate.program().run(workspace_, candidates_, rows_.from(times), rows_.from(rates));
    double* const t = rows_[times];
    const double* const bound = rows_[bounds];
    const double* const value = rows_[rates];
    const double* const fresh = rows_[uniforms];
    for (Index i = 0; i < candidates_; i += simd::width) {
      const simd::Doubles each = simd::load(value + i);
      if (!simd::any(~((each >= 0.0) & (each <= simd::load(bound + i))))) continue;
      for (Index k = i; k < std::min(i + simd::width, candidates_); ++k) {
        if (!BoundedRate::is_within(value[k], bound[k])) {
          rate.refuse_value(t[k], value[k], bound[k]);
        }
      }
    }
    Decisions decisions(true);
    Index kept = 0;
    Index i = 0;
    for (Index& end : ends_) {
      Remainder rest;
      const Index last = end;
      if (!reuse) {
        const auto accepted = [&](Index k) {
          return simd::lane_bits(simd::load(fresh + i + k) * simd::load(bound + i + k) <
                                 simd::load(value + i + k));
        };
        each_set<simd::width>(last - i, accepted, [&](Index k) { t[kept++] = t[i + k]; });
        i = last;
      }
      for (; i < last; ++i) {
        t[kept] = t[i];
        kept += static_cast<Index>(decisions.accept(value[i], bound[i], fresh[i], rest));
      }
      end = kept;
    }
    uniforms_ = reuse ? decisions.uniforms() : candidates_;
  }

  /// `slices_left` counts down those of the path at hand.
  void append_to(Events& events, Index slices, Index& slices_left) const {
    const Index before = std::ssize(events.times);
    events.times.insert(events.times.end(), rows_[times], rows_[times] + ends_.back());
    for (const Index end : ends_) {
      if (--slices_left > 0) continue;
      events.offsets.push_back(before + end);
      slices_left = slices;
    }
    events.candidates += candidates_;
    events.uniforms += uniforms_;
  }

 private:
  enum Row : std::uint8_t { times, uniforms, bounds, rates };

  // Writes the candidates of a slice in each lane, as values of the bound's integral.
  [[gnu::noinline]] void propose_side_by_side(const Slicing& slicing, Index first, Index lanes) {
    using simd::Doubles;
    simd::Words paths{};
    simd::Words slices{};
    Doubles origin{};
    for (Index lane = 0, path = first / slicing.slices, slice = first % slicing.slices;
         lane < lanes; ++lane) {
      paths[lane] = slicing.first_path + path;
      slices[lane] = slice;
      origin[lane] = static_cast<double>(slice) * slice_length;
      if (++slice < slicing.slices) continue;
      slice = 0;
      ++path;
    }
    const Doubles length = simd::iota() < static_cast<double>(lanes)
                               ? simd::min(slicing.total - origin, simd::broadcast(slice_length))
                               : Doubles{};
    Sfc generator = Sfc::of(paths, slices, slicing.key);
    Doubles sum{};
    Doubles counts{};
    Index size = 0;
    for (double left = std::min(slicing.total, slice_length); simd::any(sum < length);) {
      const Index end = size + (2 + static_cast<Index>(left)) * simd::width;
      drawn_.reserve(2, end);
      const auto [places, marks] = std::array{drawn_[times], drawn_[uniforms]};
      draw_gaps(generator, size / simd::width, places + size, marks + size, end - size);
      for (; size < end; size += simd::width) {
        sum -= simd::load(places + size);
        counts = sum < length ? counts + 1.0 : counts;
        simd::store(places + size, origin + sum);
      }
      left = 0;
      for (Index lane = 0; lane < lanes; ++lane) left = std::max(left, length[lane] - sum[lane]);
    }
    rows_.reserve(4, candidates_ + size + simd::width);
    for (Index lane = 0; lane < lanes; ++lane) {
      const auto count = static_cast<Index>(counts[lane]);
      const auto [from, from_uniforms] = std::array{drawn_[times] + lane, drawn_[uniforms] + lane};
      double* const to = rows_[times] + candidates_;
      double* const to_uniforms = rows_[uniforms] + candidates_;
      for (Index i = 0; i < count; ++i) {
        to[i] = from[i * simd::width];
        to_uniforms[i] = from_uniforms[i * simd::width];
      }
      ends_.push_back(candidates_ += count);
    }
  }

  // From the bound's integral to the time.
  void to_times(const Majorant& majorant) {
    double* const t = rows_[times];
    double* const bound = rows_[bounds];
    for (Index i = 0, count = candidates_; i < count;) {
      const Index first = i;
      const Index k = majorant.cell_reaching(t[i]);
      const Majorant::Cell cell = majorant[k];
      const double low = majorant.integral(k);
      const double high = majorant.integral(k + 1);
      for (; i + simd::width <= count; i += simd::width) {
        const simd::Doubles x = simd::load(t + i);
        if (simd::any((x < low) | (x >= high))) break;
        simd::store(t + i,
                    simd::min(simd::broadcast(cell.last), cell.start + (x - low) * cell.mean_wait));
        simd::store(bound + i, simd::broadcast(cell.total));
      }
      for (; i < count && (i == first || (t[i] >= low && t[i] < high)); ++i) {
        t[i] = std::min(cell.last, cell.start + std::max(t[i] - low, 0.0) * cell.mean_wait);
        bound[i] = cell.total;
      }
    }
  }

  Rows drawn_;
  Rows rows_;
  Workspace workspace_;
  std::vector<Index> ends_;
  Index candidates_ = 0;
  Index uniforms_ = 0;
};

Events with_room(const BoundedRate& rate, const Majorant& majorant, Index paths) {
  const auto largest = std::ranges::max_element(rate.bounds());
  check_ends(majorant.integral(), paths, "rate", *largest,
             rate.edges()[largest - rate.bounds().begin()]);
  const double expected = rate.expected_events() * static_cast<double>(paths);
  check_fits_in_memory(
      text("paths = ", paths, ", with about ", significant(expected, 2), " events,"),
      8 * (expected + static_cast<double>(paths)));
  Events events;
  events.times.reserve(static_cast<std::size_t>(1.02 * expected + 8 * std::sqrt(expected)));
  prefer_huge_pages(events.times.data(), 8 * events.times.capacity());
  events.offsets.reserve(paths + 1);
  events.offsets.push_back(0);
  return events;
}

}  // namespace

PoissonProcess::PoissonProcess(Rate rate) : rate_(std::move(rate)) {
  check_rate("rate", rate_);
  if (std::holds_alternative<std::monostate>(rate_.trigger)) return;
  refuse(
      "rate is a holding time or a level, but a Poisson process needs a rate. For a renewal "
      "process, give a MarkovChain an After from regime 0 to itself.");
}

Events PoissonProcess::simulate(double start, double end, const PathOptions& options) const {
  const Interval span = checked_span(std::array{start, end});
  check_path_options(options, 1);
  check_stateless(options);
  const BoundedRate rate("rate", rate_, {span}, true);
  const Majorant majorant({&rate, 1}, span);
  if (options.paths == 0) return {{}, {0}};
  Events events = with_room(rate, majorant, options.paths);

  const double total = majorant.integral();
  const Slicing slicing{total, static_cast<Index>(total / slice_length) + 1, options.first,
                        seed_for(options, Purpose::candidates).words()};
  const Index slices = options.paths * slicing.slices;
  const Index group =
      round_up(static_cast<Index>(task_candidates / (std::min(total, slice_length) + 1)), 8);
  const Index tasks = ceil_div(slices, group);
  const Workers workers = Workers(options.execution).worth(2e4 * static_cast<double>(tasks));
  std::vector<Part> parts(std::min<Index>(tasks, 32 * Index{workers.count()}));
  Index slices_left = slicing.slices;
  workers.run_in_order(
      tasks, std::ssize(parts),
      [&](Index task, Index slot, int worker) {
        const Index first = task * group;
        parts[slot].propose(majorant, slicing, first, std::min(group, slices - first));
        if (rate.formula()) parts[slot].thin(rate, options.reuse_uniform);
        if (worker == 0 && slot < 4 && options.on_progress) {
          options.on_progress(first / slicing.slices);
        }
      },
      [&](Index slot) { parts[slot].append_to(events, slicing.slices, slices_left); });
  if (options.on_progress) options.on_progress(options.paths);
  return events;
}

}  // namespace variates
