#include "matching/iterate.hpp"

#include <algorithm>
#include <cmath>

#include "core/checks.hpp"
#include "linalg/cholesky.hpp"
#include "matching/arrangement.hpp"
#include "matching/gaussian_start.hpp"
#include "matching/linear_step.hpp"
#include "matching/row_subset.hpp"
#include "matching/scoreboard.hpp"
#include "matching/swaps.hpp"

namespace variates::detail {
namespace {

// Each entry of the target, brought within what its two columns can attain.
Matrix attainable(Matrix target, const SortedColumns& sorted) {
  for (Index j = 0; j < target.cols(); ++j) {
    for (Index i = 0; i < j; ++i) {
      const auto [lowest, highest] = sorted.bounds(i, j);
      target(i, j) = target(j, i) = std::min(std::max(target(i, j), lowest), highest);
    }
  }
  return target;
}

class Iteration {
 public:
  Iteration(SampleRef sample, const SortedColumns& sorted, const CheckedTarget& target,
            const MatchOptions& options, DataLoader load_data, const Workers& workers)
      : sorted_(sorted),
        options_(options),
        home_(sample),
        load_data_(load_data),
        workers_(workers),
        grouping_(target.valid(), sorted),
        full_aim_(is_as_published() ? target.valid() : attainable(target.valid(), sorted)),
        aim_(grouping_.restricted(full_aim_)),
        sample_(sample, sorted, grouping_, options.seed.derive(0), workers),
        linear_(aim_, options.transform, sorted.any_tied(), workers),
        scores_(target.corr(), full_aim_, options, workers) {}

  MatchReport run() {
    start();
    record();
    while (wants_more()) {
      if (few_rows_suffice()) {
        iterate_on_few_rows();
        continue;
      }
      if (!swaps_since_ && should_swap()) {
        return_to_best();
        swaps_since_ = scores_.iterations();
      }
      if (swaps_since_) {
        swap();
      } else {
        move(scores_.iterations(), [&] { return linear_.next(current_, scores_.halving()); });
      }
      record();
    }
    return_to_best();
    sample_.finish();
    return scores_.report();
  }

 private:
  // The published iteration, with none of our additions. It has no answer to ties.
  [[nodiscard]] bool is_as_published() const {
    return options_.transform == Transform::cholesky && !sorted_.any_tied();
  }

  void start() {
    if (options_.init == Init::given && load_data_) {
      (*load_data_)();
      sample_.start_as_given();
    } else if (options_.init == Init::independent || grouping_.count() < 2) {
      sample_.start_at_random(std::nullopt);
    } else if (is_as_published()) {
      sample_.start_at_random(semidefinite_factor(aim_, workers_));
    } else {
      sample_.start_at_random(compensated_factor(aim_, sorted_, grouping_, workers_));
    }
    measure();
  }

  // Columns that were given in the same order, or the reverse, hold no randomness of their own
  // for a linear step to work with.
  void break_lockstep() {
    std::vector<Index> in_lockstep;
    for (Index j = 0; j < grouping_.count(); ++j) {
      for (Index i = 0; i < j; ++i) {
        const auto [lowest, highest] = sorted_.bounds(grouping_.free[i], grouping_.free[j]);
        const double corr = current_(i, j);
        if (std::min(corr - lowest, highest - corr) < 1e-9 && std::abs(aim_(i, j) - corr) > 1e-6) {
          in_lockstep.push_back(j);
          break;
        }
      }
    }
    if (in_lockstep.empty()) return;
    sample_.shuffle(in_lockstep);
    measure();
  }

  void move(int iteration, FunctionRef<Matrix()> step) {
    if (grouping_.count() < 2) return;
    if (iteration == 0 && options_.init == Init::given) break_lockstep();
    if (iteration == 0 && options_.init == Init::independent && is_as_published() && !load_data_) {
      move_uniforms();
    } else {
      sample_.move(step());
    }
    measure();
  }

  // The published algorithm for laws takes its first step from uniform marginals.
  void move_uniforms() {
    const SortedColumns ranks({sorted_[grouping_.free[0]]},
                              std::vector<Index>(sorted_.columns(), 0), CorrelationKind::spearman,
                              Names(), workers_);
    Arrangement uniforms(home_, ranks, grouping_, options_.seed.derive(3), workers_);
    uniforms.start_at_random(std::nullopt);
    uniforms.move(linear_.plain(grouping_.restricted(uniforms.correlation())));
    sample_.start_as_given();
  }

  [[nodiscard]] bool few_rows_suffice() const {
    return options_.transform == Transform::transport && options_.init != Init::given &&
           !sorted_.any_tied() && grouping_.count() >= 2 && scores_.iterations() > 0 &&
           scores_.halving() && !best_is_kept_ &&
           RowSubset::suffices(sorted_.rows(), current_, aim_, workers_);
  }

  void iterate_on_few_rows() {
    RowSubset subset(sample_.edit(), sorted_, grouping_, full_current_, full_aim_,
                     options_.seed.derive(2), workers_);
    do {
      scores_.record(subset.step(scores_.halving()));
      if (scores_.last_is_best()) subset.keep();
    } while (wants_more() && (scores_.close_enough() || !scores_.stalled(3, 0.5)));
    subset.finish();
    return_to_best();
  }

  void swap() {
    const std::uint64_t key = options_.seed.derive(1).derive(scores_.iterations()).words()[0];
    swap_greedily(sample_.edit(), sorted_, grouping_, aim_ - current_, scores_.tolerance() / 2, key,
                  workers_);
    measure();
  }

  void measure() {
    full_current_ = sample_.correlation();
    current_ = grouping_.restricted(full_current_);
  }

  // While the error keeps halving, the next iterate is all but sure to be better, so no memory is
  // spent on keeping this one. If it turns out to be the best after all, it is made again.
  void record() {
    scores_.record(full_current_);
    at_best_ = scores_.last_is_best();
    if (!at_best_) return;
    best_is_kept_ = !scores_.halving();
    if (best_is_kept_) sample_.keep();
  }

  void return_to_best() {
    if (at_best_) {
      // Nothing to go back to.
    } else if (best_is_kept_) {
      sample_.return_to_kept();
    } else {
      start();
      for (int k = 0; k < scores_.best_iteration(); ++k) {
        move(k, [&] { return linear_.plain(current_); });
      }
    }
    current_ = grouping_.restricted(scores_.report().corr);
    sample_.keep();
    at_best_ = best_is_kept_ = true;
  }

  [[nodiscard]] bool should_swap() const {
    if (is_as_published() || grouping_.count() < 2) return false;
    return !scores_.close_enough() && scores_.stalled(4, sorted_.any_tied() ? 0.4 : 0.7);
  }

  [[nodiscard]] bool wants_more() const {
    if (scores_.iterations() >= options_.max_iter) return false;
    if (options_.tol == 0) return true;
    if (scores_.close_enough() || grouping_.count() < 2) return false;
    if (is_as_published()) return !scores_.stalled(5, 0.99);
    return !swaps_since_ || scores_.iterations() < *swaps_since_ + 2 || !scores_.stalled(2, 0.98);
  }

  const SortedColumns& sorted_;
  const MatchOptions& options_;
  SampleRef home_;
  DataLoader load_data_;
  const Workers& workers_;
  ColumnGroups grouping_;

  // Over all columns, and over the free ones.
  Matrix full_aim_;
  Matrix aim_;
  Matrix full_current_;
  Matrix current_;

  Arrangement sample_;
  LinearStep linear_;
  Scoreboard scores_;
  std::optional<int> swaps_since_;
  bool at_best_ = true;
  bool best_is_kept_ = false;
};

}  // namespace

void check_options(const MatchOptions& options) {
  if (options.kind == CorrelationKind::kendall) {
    refuse("kind=\"kendall\" is for Norta only. Use that, or kind=\"spearman\".");
  }
  if (options.tol) check_at_least("tol", *options.tol, 0);
  check_at_least("max_iter", options.max_iter, 0);
}

MatchReport iterate(SampleRef sample, const SortedColumns& sorted, const CheckedTarget& target,
                    const MatchOptions& options, DataLoader load_data, const Workers& workers) {
  return Iteration(sample, sorted, target, options, load_data, workers).run();
}

}  // namespace variates::detail
