#include <cmath>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "core/simd.hpp"
#include "sde/block_run.hpp"
#include "sde/stability.hpp"

namespace variates {
namespace {

using namespace detail;

// For each time: the number of paths in each regime, the means, and the sums of products about
// them.
class Tally {
 public:
  void reset(Index times, Index quantities, Index regimes) {
    counts_.setZero(times, regimes);
    means_.setZero(times, quantities);
    products_.setZero(times, quantities * quantities);
  }

  /// Takes in the paths of a snapshot, whose values it spoils.
  void add(const Snapshot& now, const Rows& values) {
    const Index time = now.column;
    const Index count = now.count;
    const Index k = means_.cols();
    const Index padded = round_up(count, simd::width);
    Buffer<double>& part = part_;
    part.resize(k + k * k);
    for (Index i = 0; i < k; ++i) {
      Eigen::Map<Eigen::ArrayXd, Eigen::Aligned64> row(values[i], count);
      // About the first value, so that equal values have exactly no variance.
      part[i] = row[0] + (row - row[0]).mean();
      row -= part[i];
      std::fill(values[i] + count, values[i] + padded, 0.0);
      for (Index j = 0; j <= i; ++j) {
        simd::Doubles sum{};
        for (Index n = 0; n < padded; n += simd::width) {
          sum = simd::fma(simd::load(values[i] + n), simd::load(values[j] + n), sum);
        }
        part[k + i * k + j] = simd::sum(sum);
      }
    }
    merge(time, static_cast<double>(count), part.data(), &part[k]);
    if (counts_.cols() == 1) {
      counts_(time, 0) += static_cast<double>(count);
    } else {
      for (const int regime : std::span(now.regimes, count)) ++counts_(time, regime);
    }
  }

  void add(const Tally& other) {
    for (Index time = 0; time < means_.rows(); ++time) {
      merge(time, other.counts_.row(time).sum(), &other.means_(time, 0), &other.products_(time, 0));
    }
    counts_ += other.counts_;
  }

  [[nodiscard]] Moments moments(Index paths, const std::vector<double>& t) && {
    const auto n = static_cast<double>(paths);
    const Index k = means_.cols();
    RowMatrix errors(means_.rows(), k);
    for (Index time = 0; time < means_.rows(); ++time) {
      for (Index i = 0; i < k; ++i) {
        for (Index j = 0; j <= i; ++j) {
          products_(time, j * k + i) = products_(time, i * k + j) /= n - 1;
        }
        errors(time, i) = std::sqrt(products_(time, i * k + i) / n);
        if (std::isfinite(errors(time, i))) continue;
        refuse("The variance overflows at t = ", t[time],
               ". If the paths really grow so large, take moments of their logarithm.");
      }
    }
    return {paths, std::move(means_), std::move(products_), std::move(errors), counts_ / n};
  }

 private:
  // The pairwise update of Chan, Golub and LeVeque, on the lower triangle.
  void merge(Index time, double count, const double* means, const double* products) {
    const Index k = means_.cols();
    const double before = counts_.row(time).sum();
    const double share = count / (before + count);
    for (Index i = k - 1; i >= 0; --i) {
      const double shift = means[i] - means_(time, i);
      for (Index j = 0; j <= i; ++j) {
        products_(time, i * k + j) +=
            products[i * k + j] + before * share * shift * (means[j] - means_(time, j));
      }
      means_(time, i) += share * shift;
    }
  }

  RowMatrix counts_;
  RowMatrix means_;
  RowMatrix products_;
  Buffer<double> part_;
};

// From the rows t and y, and the regime, to the quantities.
struct Quantities {
  Quantities(const Function& of, const Plan& plan) : count(plan.variables()), variables(count) {
    const Vector& example = plan.equations[0].example();
    const FormulaPtr formula = of ? of.formula(plan.span.low, example, Vector::Zero(1)) : nullptr;
    if (formula) count = formula->shape.size();
    if (count == 0) refuse("of gives no values. It must give a number or a vector.");
    Graph graph;
    const Expressions in = inputs(graph, 0, 2 + variables);
    program = Program(formula ? (*formula)(in) : Expressions(in.begin() + 1, in.end() - 1));
  }

  void evaluate(const Snapshot& now, Workspace& workspace, Rows& values) const {
    values.reserve(count + 1, now.count);
    std::vector<const double*> in(now.in, now.in + 1 + variables);
    in.push_back(values[count]);
    if (program.reads(1 + variables)) std::copy_n(now.regimes, now.count, values[count]);
    program.run(workspace, now.count, in.data(), values.from());
    for (Index k = 0; k < count; ++k) {
      const Eigen::Map<Eigen::ArrayXd, Eigen::Aligned64> row(values[k], now.count);
      if ((row * 0).sum() == 0) continue;
      const Index i =
          std::ranges::find_if_not(row, [](double x) { return std::isfinite(x); }) - row.begin();
      refuse("of gave ", row[i], " at t = ", now.in[0][i], " in regime ", now.regimes[i],
             ", where the state starts with ", now.in[1][i], ". It must give finite values.");
    }
  }

  Index count;
  Index variables;
  Program program;
};

}  // namespace

Moments SwitchingSde::moments(const Start& y0, const std::vector<double>& t,
                              const PathOptions& options, const Stepping& stepping,
                              const Function& of) const {
  check_at_least("paths", static_cast<double>(options.paths), 2);
  PathOptions unlogged = options;
  unlogged.log_switches = false;
  const Workers workers(options.execution);
  const Plan plan(*this, y0, t, unlogged, stepping, workers);
  const Quantities quantities(of, plan);

  const Index k = quantities.count;
  const Index regimes = std::ssize(regimes_);
  const double bytes =
      8.0 * static_cast<double>(t.size()) * static_cast<double>(k * k + k + regimes);
  const StepChoice choice = choose_steps(y0, t, options, stepping);
  const Timetable timetable = plan.timetable(choice);
  const Workers team = plan.team(workers, timetable);
  const auto slots =
      std::max<Index>(team.count(), static_cast<Index>(std::min(4e6 / bytes, 256.0)));
  check_fits_in_memory(text("The covariances of ", k, " quantities at ", t.size(), " times"),
                       bytes * static_cast<double>(slots + 2));
  Visits own_visits;
  Visits& visits = stepping.visits != nullptr ? *stepping.visits : own_visits;
  Tally total;
  total.reset(std::ssize(t), k, regimes);
  std::vector<Tally> parts(slots);
  const auto make = [&](const PathBlock& block) {
    Tally& part = parts[block.slot];
    part.reset(std::ssize(t), k, regimes);
    Workspace workspace;
    Rows values;
    return BlockRun(plan, timetable, block, {&visits}).run([&](const Snapshot& now) {
      quantities.evaluate(now, workspace, values);
      part.add(now, values);
    });
  };
  run_path_blocks(unlogged, plan.block_size(timetable), slots, team, make,
                  [&](Index slot) { total.add(parts[slot]); });
  Moments result = std::move(total).moments(options.paths, t);
  judge_steps(plan, timetable, choice, visits);
  result.dt = visits.dt;
  result.doubt = visits.doubt;
  return result;
}

}  // namespace variates
