#include "sde/pilot.hpp"

#include <cmath>
#include <numbers>

#include "sde/run_block.hpp"

namespace variates::detail {
namespace {

// Nanoseconds, by the model's own estimate: the choice must not depend on a clock.
constexpr double budget = 3e8;

// All output times after the start, or else the first few densely and the rest evenly.
std::vector<Index> columns_to_compare(const std::vector<double>& times, Index variables) {
  const Index first = std::ranges::upper_bound(times, times[0]) - times.begin();
  const Index last = std::ssize(times) - 1;
  const Index stride = ceil_div(last - first + 1, std::clamp<Index>(1024 / variables, 4, 128));
  std::vector<Index> columns;
  for (Index k = first; k < last; k += std::min(stride, 1 + (k - first) / 2)) columns.push_back(k);
  columns.push_back(last);
  return columns;
}

double standard_error(const Eigen::ArrayXd& terms) {
  const auto n = static_cast<double>(terms.size());
  return n < 2 ? 0 : std::sqrt((terms - terms.mean()).square().sum() / (n * (n - 1)));
}

}  // namespace

Pilot::Pilot(const Plan& plan, const Workers& workers)
    : plan_(plan),
      workers_(workers),
      quantities_(plan.model.layout.hazard() + (plan.model.can_stop ? 1 : 0)),
      columns_(columns_to_compare(plan.times, quantities_)) {}

std::vector<Bias> Pilot::biases(const Timetable& timetable) {
  const Timetable halved = timetable.halved();
  const Index values = std::ssize(columns_) * quantities_;
  ranges_.assign(plan_.variables(), {infinity, -infinity});
  ranges_.resize(quantities_, {0, 0});
  visited_.assign(plan_.regimes(), false);

  const bool is_random = !plan_.model.programs.processes.empty() || plan_.regimes() > 1 ||
                         !plan_.model.exits[0].targets.empty() || plan_.start.values.rows() != 1;
  const double stepping = 3 * static_cast<double>(timetable.steps()) * plan_.model.programs.cost *
                          (plan_.model.programs.calls_back ? 5 : 1);
  Index paths = is_random ? (64 * stepping < budget / 4 ? 64 : 24) : 1;
  Matrix coarse(0, values);
  Matrix fine(0, values);
  for (double spent = 0;; paths *= 2) {
    const Index first = coarse.rows();
    coarse.conservativeResize(paths, values);
    fine.conservativeResize(paths, values);
    const double candidates = run(timetable, true, first, coarse) + run(halved, false, first, fine);
    // The last value of a path that can stop is the time for which it ran.
    const double lives = plan_.model.can_stop ? fine.col(values - 1).tail(paths - first).sum() /
                                                    (plan_.span.high - plan_.span.low)
                                              : static_cast<double>(paths - first);
    spent += stepping * lives + 100 * candidates;
    std::vector<Bias> found = compared(coarse, fine);
    if (!is_random || std::ranges::all_of(found, &Bias::is_small) ||
        std::ranges::any_of(found, &Bias::is_large) || 2 * spent > budget ||
        2 * paths > most_paths || paths * values > 1 << 21) {
      return found;
    }
  }
}

double Pilot::run(const Timetable& timetable, bool is_coarse, Index first, Matrix& values) {
  const Index d = plan_.variables();
  double candidates = 0;
  for (Visits visits; first < values.rows(); first += 256, visits = {}) {
    const PathBlock block{first, std::min<Index>(values.rows() - first, 256), 0, workers_};
    Index next = 0;
    const auto keep = [&](const Snapshot& now) {
      if (now.column != columns_[next]) return;
      const Index rows = plan_.model.layout.hazard();
      for (Index k = 0; k < rows; ++k) {
        std::copy_n(now.in[1 + k], now.count, &values(first, next * quantities_ + k));
      }
      for (Index i = 0; now.stop_times != nullptr && i < now.count; ++i) {
        values(first + i, next * quantities_ + rows) =
            std::min(now.stop_times[i], now.in[0][i]) - plan_.span.low;
      }
      next = std::min(next + 1, std::ssize(columns_) - 1);
    };
    const SwitchLog log = run_block(plan_, timetable, block, {&visits, is_coarse}, keep);
    candidates += static_cast<double>(log.candidates);
    for (int regime = 0; !is_coarse && regime < plan_.regimes(); ++regime) {
      for (Index i = 0; const double y : visits.in(regime)) {
        visited_[regime] = true;
        if (const Index k = i++ % (1 + d) - 1; k >= 0) {
          ranges_[k] = {std::min(ranges_[k].low, y), std::max(ranges_[k].high, y)};
        }
      }
    }
  }
  return candidates;
}

std::vector<Bias> Pilot::compared(const Matrix& coarse, const Matrix& fine) const {
  // Clipping misses what the noise does within a step, which makes an error of order 1/2.
  const auto clips = [](const Equation& each) { return each.boundary() == Boundary::clip; };
  const bool is_slow =
      !plan_.model.programs.processes.empty() && std::ranges::any_of(plan_.model.equations, clips);
  const double factor = is_slow ? 2 + std::numbers::sqrt2 : 2;
  std::vector<Bias> found;
  for (Index j = 0; j < fine.cols(); ++j) {
    const Index column = columns_[j / quantities_];
    const auto [low, high] = ranges_[j % quantities_];
    const double size =
        std::max({std::abs(low), std::abs(high), fine.col(j).cwiseAbs().maxCoeff(), 1e-300});
    // In units of the size, so that squares don't overflow.
    const Eigen::ArrayXd a = coarse.col(j).array() / size;
    const Eigen::ArrayXd b = fine.col(j).array() / size;
    const Eigen::ArrayXd a_squares = (a - a.mean()).square();
    const Eigen::ArrayXd b_squares = (b - b.mean()).square();
    double spread = std::sqrt(b_squares.mean());
    if (spread > 1e-9) {
      const double ratio = a_squares.mean() / b_squares.mean();
      const double error = standard_error(a_squares - ratio * b_squares) / b_squares.mean();
      found.push_back({column, factor * std::abs(ratio - 1), factor * error});
    } else {
      // Without a spread, a value is judged against itself, or the range that it moves over.
      const double range =
          std::max(j % quantities_ < plan_.variables() ? (high - low) / size : 1, 1e-7);
      spread = std::clamp(std::abs(b.mean()), range / 4, range);
    }
    found.push_back({column, factor * std::abs((a - b).mean()) / spread,
                     factor * standard_error(a - b) / spread});
  }
  for (Bias& bias : found) {
    if (!(bias.size < 10)) bias = {bias.column, 10, 0};
  }
  return found;
}

}  // namespace variates::detail
