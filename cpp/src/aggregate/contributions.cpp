// A variable's contribution is Σ u x, over its values x and the rows' weights u in the tail, which
// add up to 1. It errs as Σ u (x - m) does, where m is the variable's mean at the quantile.
#include <algorithm>
#include <array>
#include <cmath>

#include "aggregate/ranked_totals.hpp"
#include "aggregate/run.hpp"
#include "core/checks.hpp"
#include "core/simd.hpp"

namespace variates::detail {
namespace {

// Each variable has Σ u x, Σ u² x, Σ u² x² and its mean near the quantile, with x from its median.
constexpr Index tail_sum_count = 4;

// The weights of rows in the tail, and near the quantile.
class TailRows {
 public:
  TailRows(const RankedTotals& totals, const TotalShape& shape, double p)
      : totals_(totals), cut_(totals.cut(1 - p, shape)), near_(cut_.ties) {
    const double side = std::min(p, 1 - p);
    if (totals.mass(cut_.ties) >= 0.2 * side) return;
    const auto ties_at = [&](double probability) {
      return totals.ties(totals.total(totals.rank_at(probability)), shape);
    };
    near_ = {std::min(near_.first, ties_at(1 - p + 0.35 * side).first),
             std::max(near_.last, ties_at(1 - p - 0.3 * side).last)};
  }

  [[nodiscard]] double in_tail(Index row) const {
    const double total = totals_.drawn()(row, 0);
    if (total < totals_.total(cut_.ties.first)) return 0;
    const double share = total > totals_.total(cut_.ties.last - 1) ? 1 : cut_.tie_share;
    return share * totals_.weight_of_row(row) / cut_.probability;
  }

  [[nodiscard]] double near_quantile(Index row) const {
    const double total = totals_.drawn()(row, 0);
    const bool is_near =
        total >= totals_.total(near_.first) && total <= totals_.total(near_.last - 1);
    return is_near ? totals_.weight_of_row(row) / totals_.mass(near_) : 0;
  }

  // Σ u².
  [[nodiscard]] double squares() const {
    const double sum = totals_.squares({cut_.ties.last, totals_.size()}) +
                       cut_.tie_share * cut_.tie_share * totals_.squares(cut_.ties);
    return sum / (cut_.probability * cut_.probability);
  }

 private:
  const RankedTotals& totals_;
  TailCut cut_;
  TotalRanks near_;
};

// Adds the blocks of one thread to the sums.
class TailAdder {
 public:
  TailAdder(const AggregateRun& run, const TailRows& rows)
      : run_(run),
        rows_(rows),
        drawer_(run.book, run.importance(), run.seed),
        in_tail_(run.book.rows->block()),
        near_(run.book.rows->block()) {}

  void add(Index block, Matrix& sums, const Workers& workers) {
    counted_.clear();
    const Index size = std::ssize(near_);
    for (Index i = 0, row = block * size; i < size; ++i, ++row) {
      in_tail_[i] = row < run_.size ? rows_.in_tail(row) : 0;
      near_[i] = row < run_.size ? rows_.near_quantile(row) : 0;
      if (in_tail_[i] != 0 || near_[i] != 0) counted_.push_back(i);
    }
    if (counted_.empty()) return;
    const bool is_dense = std::ssize(counted_) * simd::width > size && size % simd::width == 0;
    const auto add_strip = [&](Index first, const Eigen::Ref<const Matrix>& values) {
      for (Index c = 0, j = first; c < values.cols(); ++c, ++j) {
        if (run_.book.weights[j] == 0) continue;
        const double* const column = values.data() + c * values.outerStride();
        if (is_dense) {
          add_all(column, run_.shape.medians[j], &sums(0, j));
        } else {
          add_counted(column, run_.shape.medians[j], &sums(0, j));
        }
      }
    };
    drawer_.visit(block, add_strip, workers);
  }

 private:
  template <class T>
  static void add_value(std::array<T, tail_sum_count>& sums, T value, T in_tail, T near) {
    const T part = in_tail * value;
    sums[0] += part;
    sums[1] += in_tail * part;
    sums[2] += part * part;
    sums[3] += near * value;
  }

  void add_counted(const double* values, double median, double* out) const {
    std::array<double, tail_sum_count> sums{};
    for (const Index i : counted_) add_value(sums, values[i] - median, in_tail_[i], near_[i]);
    for (Index k = 0; k < tail_sum_count; ++k) out[k] += sums[k];
  }

  void add_all(const double* values, double median, double* out) const {
    std::array<simd::Doubles, tail_sum_count> sums{};
    for (Index i = 0; i < std::ssize(near_); i += simd::width) {
      add_value(sums, simd::load(values + i) - median, simd::load(&in_tail_[i]),
                simd::load(&near_[i]));
    }
    for (Index k = 0; k < tail_sum_count; ++k) out[k] += simd::sum(sums[k]);
  }

  const AggregateRun& run_;
  const TailRows& rows_;
  TotalDrawer drawer_;
  std::vector<double> in_tail_;
  std::vector<double> near_;
  std::vector<Index> counted_;
};

}  // namespace
}  // namespace variates::detail

namespace variates {

Matrix Aggregate::tail_sums(double p, Index part, Index parts, const Execution& execution,
                            const std::function<void(Index)>& on_progress) const {
  using namespace detail;
  check_total_probability(p);
  if (part < 0 || part >= parts || parts > most_rows) {
    refuse("There is no part ", part, " of ", parts, ".");
  }
  const AggregateRun& run = plan_.run();
  const TailRows rows(*ranked_, run.shape, p);
  const Index block = run.book.rows->block();
  const Index first = ceil_div(run.size, block) * part / parts;
  const Index blocks = ceil_div(run.size, block) * (part + 1) / parts - first;
  const double each = static_cast<double>(block) * run.book.rows->nanoseconds();
  const Index task_blocks = std::clamp<Index>(static_cast<Index>(2e6 / each), 4, 64);
  const Index tasks = ceil_div(blocks, task_blocks);
  const Workers team = Workers(execution)
                           .worth(each * static_cast<double>(blocks))
                           .at_most(std::max<Index>(tasks, 1));
  Matrix sums = Matrix::Zero(tail_sum_count, run.book.weights.size());
  // Slots beyond one a thread keep the threads busy, but must not take much memory.
  const Index spare = std::min<Index>((Index{1} << 22) / sums.size(), 7 * Index{team.count()});
  std::vector<Matrix> slots(team.count() + spare);
  std::vector<std::unique_ptr<TailAdder>> adders(team.count());
  const auto make = [&](Index task, Index slot, int worker) {
    if (!adders[worker]) adders[worker] = std::make_unique<TailAdder>(run, rows);
    slots[slot].setZero(sums.rows(), sums.cols());
    const Index end = std::min((task + 1) * task_blocks, blocks);
    for (Index b = task * task_blocks; b < end; ++b) {
      adders[worker]->add(first + b, slots[slot], team.inside(worker));
    }
    if (worker == 0 && on_progress) on_progress(std::min(end * block, run.size));
  };
  team.run_in_order(tasks, std::ssize(slots), make, [&](Index slot) { sums += slots[slot]; });
  return sums;
}

Contributions Aggregate::finish(double p, const Matrix& sums) const {
  using namespace detail;
  const AggregateRun& run = plan_.run();
  const Index n = run.book.weights.size();
  if (sums.rows() != tail_sum_count || sums.cols() != n) refuse("These are not a tail's sums.");
  const TotalEstimate whole = shortfall(p);
  const double squares = TailRows(*ranked_, run.shape, p).squares();
  Contributions parts{Vector(n), Vector(n), whole.warning};
  double gross = 0;
  for (Index j = 0; j < n; ++j) {
    const double near = sums(3, j);
    const double variance = sums(2, j) - near * (2 * sums(1, j) - near * squares) -
                            std::pow(sums(0, j) - near, 2) / static_cast<double>(run.size);
    parts.values[j] = run.book.weights[j] * (run.shape.medians[j] + sums(0, j));
    parts.standard_errors[j] = std::abs(run.book.weights[j]) * std::sqrt(std::max(variance, 0.0));
    gross += std::abs(parts.values[j]) + parts.standard_errors[j];
  }
  if (!(std::abs(parts.values.sum() - whole.value) <= 1e-7 * gross + run.shape.rounding(gross))) {
    refuse("The rows that were drawn again are not those of this aggregate, which may come from ",
           "another release or instruction set. Run aggregate again here.");
  }
  return parts;
}

Contributions Aggregate::contributions(double p, const Execution& execution,
                                       const std::function<void(Index)>& on_progress) const {
  return finish(p, tail_sums(p, 0, 1, execution, on_progress));
}

}  // namespace variates
