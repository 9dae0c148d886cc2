#include "variates/jumps/poisson_process.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "core/rows.hpp"
#include "jumps/draws.hpp"
#include "jumps/path_blocks.hpp"

namespace variates {
namespace {

using namespace detail;

// A task has about this many candidates: those of several paths, or of a slice of one.
constexpr double task_candidates = 4096;

// The events of one task, and the memory to make them in.
class Part {
 public:
  /// Draws the candidates of each path at which the bound's integral is within `slice`.
  void propose(const Majorant& majorant, Interval slice, Index paths, Draws& draws) {
    ends_.resize(paths);
    const double length = slice.high - slice.low;
    std::array<double, 256> gaps{};
    Index count = 0;
    double sum = 0;
    for (Index path = 0; path < paths;) {
      draws.fill_exponentials(gaps);
      rows_.reserve(4, std::max<Index>(count + std::ssize(gaps), 5000));
      double* const sums = rows_[times];
      for (const double gap : gaps) {
        sums[count] = sum += gap;
        if (sum < length) {
          ++count;
          continue;
        }
        sum = 0;
        ends_[path] = count;
        if (++path == paths) break;
      }
    }
    candidates_ = count;
    to_times(majorant, slice.low);
  }

  void thin(const BoundedRate& rate, Draws& draws) {
    if (candidates_ == 0) return;
    rate.program().run(workspace_, candidates_, rows_.from(times), rows_.from(rates));
    double* const t = rows_[times];
    const double* const bound = rows_[bounds];
    const double* const value = rows_[rates];
    double* const accepted = rows_[verdicts];
    draws.accept_each(candidates_, value, bound, accepted);
    Index kept = 0;
    Index i = 0;
    for (Index& end : ends_) {
      for (const Index last = end; i < last; ++i) {
        if (!BoundedRate::is_within(value[i], bound[i])) {
          rate.refuse_value(t[i], value[i], bound[i]);
        }
        t[kept] = t[i];
        kept += static_cast<Index>(accepted[i]);
      }
      end = kept;
    }
    uniforms_ = draws.uniforms();
  }

  void append_to(Events& events, bool ends_its_paths) const {
    const Index before = std::ssize(events.times);
    if (candidates_ > 0) {
      events.times.insert(events.times.end(), rows_[times], rows_[times] + ends_.back());
    }
    if (ends_its_paths) {
      for (const Index end : ends_) events.offsets.push_back(before + end);
    }
    events.candidates += candidates_;
    events.uniforms += uniforms_;
  }

 private:
  enum Row : std::uint8_t { times, bounds, rates, verdicts };

  // From the bound's integral since `origin`, to the time.
  void to_times(const Majorant& majorant, double origin) {
    double* const t = rows_[times];
    double* const bound = rows_[bounds];
    for (Index i = 0, count = candidates_; i < count;) {
      const Index k = majorant.cell_reaching(origin + t[i]);
      const Majorant::Cell cell = majorant[k];
      const double low = majorant.integral(k) - origin;
      const double high = majorant.integral(k + 1) - origin;
      do {
        t[i] = std::min(cell.last, cell.start + std::max(t[i] - low, 0.0) * cell.mean_wait);
        bound[i++] = cell.total;
      } while (i < count && t[i] >= low && t[i] < high);
    }
  }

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

PoissonProcess::PoissonProcess(Rate rate) : rate_(std::move(rate)) { check_rate("rate", rate_); }

Events PoissonProcess::simulate(double start, double end, const PathOptions& options) const {
  const Interval span = checked_span({start, end});
  check_path_options(options, 1);
  const BoundedRate rate("rate", rate_, {span}, true);
  const Majorant majorant({&rate, 1}, span);
  if (options.paths == 0) return {{}, {0}};
  Events events = with_room(rate, majorant, options.paths);

  const double total = majorant.integral();
  const auto slices = static_cast<Index>(total / task_candidates) + 1;
  const auto group = static_cast<Index>(
      std::bit_floor(static_cast<unsigned>(std::max(task_candidates / (total + 1), 1.0))));
  const auto reach = [&](Index slice) {
    return total * (static_cast<double>(slice) / static_cast<double>(slices));
  };
  const Index tasks = ceil_div(options.paths, group) * slices;
  const Workers workers = Workers(options.execution).worth(2e4 * static_cast<double>(tasks));
  std::vector<Part> parts(std::min<Index>(tasks, 32 * Index{workers.count()}));
  Index taken = 0;
  workers.run_in_order(
      tasks, std::ssize(parts),
      [&](Index task, Index slot, int worker) {
        const Index first = task / slices * group;
        const Index slice = task % slices;
        Draws draws(options.seed.derive(slice), options.first + first, options.reuse_uniform);
        parts[slot].propose(majorant, {reach(slice), reach(slice + 1)},
                            std::min(group, options.paths - first), draws);
        if (rate.formula()) parts[slot].thin(rate, draws);
        if (worker == 0 && slot < 4 && options.on_progress) options.on_progress(first);
      },
      [&](Index slot) { parts[slot].append_to(events, ++taken % slices == 0); });
  if (options.on_progress) options.on_progress(options.paths);
  return events;
}

}  // namespace variates
