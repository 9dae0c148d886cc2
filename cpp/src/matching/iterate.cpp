#include "matching/iterate.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/cholesky.hpp"
#include "matching/annealing.hpp"
#include "matching/arrangement.hpp"
#include "matching/coarse_swaps.hpp"
#include "matching/column_copula.hpp"
#include "matching/data_bounds.hpp"
#include "matching/gaussian_start.hpp"
#include "matching/guided_swaps.hpp"
#include "matching/linear_step.hpp"
#include "matching/row_subset.hpp"
#include "matching/schedule.hpp"
#include "matching/scoreboard.hpp"
#include "matching/swaps.hpp"
#include "matching/tuning.hpp"
#include "norta/copula_law.hpp"
#include "targets/nearest.hpp"

namespace variates::detail {
namespace {

class Iteration {
 public:
  Iteration(SampleRef sample, const SortedColumns& sorted, const CheckedTarget& target,
            const MatchOptions& options, DataLoader load_data, FromUser from_user,
            const Workers& workers)
      : sorted_(sorted),
        options_(options),
        home_(sample),
        load_data_(load_data),
        is_users_order_(from_user.order),
        workers_(workers),
        grouping_(target.valid(), sorted),
        copula_(sorted, target, options.copula, workers),
        full_aim_(
            is_as_published()
                ? copula_.aim
                : attainable(copula_.aim, [&](Index i, Index j) { return sorted.bounds(i, j); })),
        aim_(grouping_.restricted(full_aim_)),
        sample_(sample, sorted, grouping_, options.seed.derive(0), workers),
        linear_(aim_, options.transform, sorted.any_tied(), workers),
        guided_(sorted, grouping_, aim_, workers),
        coarse_(sorted, grouping_, aim_, guided_, workers),
        scores_(target.corr(), full_aim_, options, workers),
        schedule_(options, from_user.tolerance, sorted, grouping_, guided_, scores_) {}

  MatchReport run() {
    start();
    record();
    while (schedule_.wants_more()) {
      const Step step = schedule_.choose(aim_ - current_);
      if (step == Step::linear && few_rows_suffice()) {
        iterate_on_few_rows();
        continue;
      }
      if (step == Step::greedy_swaps && schedule_.in_a_row(step) == 0) {
        return_to_best();
      }
      if (step == Step::linear && schedule_.may_undo_swaps() && at_best_) keep_as_best();
      const auto linear_step = [&] { return linear_.next(current_, scores_.halving()); };
      take(schedule_.add(step), linear_step);
      if (schedule_.anneals_at_once(aim_ - current_)) {
        take(schedule_.add(Step::annealing), linear_step);
      }
      record();
    }
    return_to_best();
    sample_.finish();
    return scores_.report();
  }

 private:
  [[nodiscard]] bool is_as_published() const {
    return Schedule::is_as_published(options_, sorted_);
  }

  // A linear step on values would scramble a tail in which they crowd against a bound, and an
  // Archimedean copula is chosen for such a tail as often as for a long one.
  [[nodiscard]] bool steps_on_scores() const {
    return !options_.copula.law().has_matrix() && options_.transform == Transform::transport;
  }

  void take(int index, FunctionRef<Matrix()> linear_step) {
    if (grouping_.count() < 2) return;
    if (index == 0 && is_users_order_) break_lockstep();
    const std::uint64_t key = options_.seed.derive(1).derive(index).words()[0];
    switch (schedule_[index]) {
      case Step::linear:
        if (index == 0 && options_.init == Init::independent && is_as_published() && !load_data_) {
          move_uniforms();
        } else if (steps_on_scores()) {
          mend_through_scores(key);
        } else {
          sample_.move(linear_step());
        }
        break;
      case Step::linear_on_scores:
        move_normal_scores();
        break;
      case Step::annealing: {
        const SampleRef sample = sample_.edit();
        const Matrix left = anneal_extremes(sample, sorted_, grouping_, guided_, aim_ - current_,
                                            schedule_.taken(Step::annealing, index), key, workers_);
        const Matrix last = guided_.run(sample, left, tolerance_of_swaps(), 0, key);
        schedule_.note_annealing(last.norm() / (aim_ - current_).norm());
        break;
      }
      case Step::guided_swaps:
        swap_with_guidance(schedule_.taken(Step::guided_swaps, index), key);
        break;
      case Step::greedy_swaps:
        swap_greedily(sample_.edit(), sorted_, grouping_, guided_.tails(), aim_ - current_,
                      tuning::goal::greedy_margin * scores_.tolerance(),
                      schedule_.needs_full_search((aim_ - current_).cwiseAbs().maxCoeff()), key,
                      workers_);
        break;
    }
    measure();
  }

  void swap_with_guidance(int attempt, std::uint64_t key) {
    const SampleRef sample = sample_.edit();
    const double tolerance =
        tolerance_of_swaps() * (attempt == 0 ? 1 : tuning::goal::guided_retry_margin);
    const Matrix left = guided_.run(sample, aim_ - current_, tolerance, attempt, key);
    const double miss = left.cwiseAbs().maxCoeff();
    if (coarse_.applies() && miss > tolerance && miss < tuning::noticeable_miss) {
      coarse_.run(sample, left, tolerance, key);
    }
  }

  [[nodiscard]] double tolerance_of_swaps() const {
    using namespace tuning::goal;
    const double miss = (aim_ - current_).cwiseAbs().maxCoeff();
    const double stage = std::min(tuning::default_tolerance, miss / guided_stage);
    return guided_margin * std::max(options_.tol == 0 ? 0 : scores_.tolerance(), stage);
  }

  Matrix gaussian_factor() {
    Matrix factor = compensated_factor(aim_, sorted_, grouping_, workers_);
    schedule_.note_start(factor.isLowerTriangular(0));
    return factor;
  }

  void start() {
    if (options_.init == Init::given && load_data_) {
      (*load_data_)();
      sample_.start_as_given();
    } else if (options_.init == Init::independent || grouping_.count() < 2) {
      sample_.start_at_random(std::nullopt);
    } else if (copula_.matrix.size() > 0) {
      const Matrix valid = nearest_valid(grouping_.restricted(copula_.matrix), 1e-3, workers_);
      sample_.start_at_random(semidefinite_factor(valid, workers_), schedule_.has_heavy_tails(),
                              &options_.copula.law());
    } else if (is_as_published()) {
      sample_.start_at_random(semidefinite_factor(aim_, workers_));
    } else {
      sample_.start_at_random(gaussian_factor(), schedule_.has_heavy_tails());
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

  // Columns that all hold `values`, but for the constant ones.
  [[nodiscard]] SortedColumns stand_ins(const SortedValues& values, CorrelationKind kind) const {
    std::vector<SortedValues> distinct{values};
    std::vector<Index> source_of(sorted_.columns(), 0);
    for (Index j = 0; j < sorted_.columns(); ++j) {
      if (!sorted_[j].is_constant()) continue;
      source_of[j] = std::ssize(distinct);
      distinct.push_back(sorted_[j]);
    }
    return {distinct, source_of, kind, Names(), workers_};
  }

  // The published algorithm for laws takes its first step from uniform marginals.
  void move_uniforms() {
    const SortedColumns ranks = stand_ins(sorted_[grouping_.free[0]], CorrelationKind::spearman);
    Arrangement uniforms(home_, ranks, grouping_, options_.seed.derive(3), workers_);
    uniforms.start_at_random(std::nullopt);
    uniforms.move(linear_.plain(grouping_.restricted(uniforms.correlation())));
    sample_.start_as_given();
  }

  [[nodiscard]] SortedColumns normal_stand_ins() const {
    Buffer<double> values(sorted_.rows());
    ScoreGrid(sorted_.rows()).fill(0, sorted_.rows(), values.data());
    return stand_ins(SortedValues(std::move(values)), CorrelationKind::pearson);
  }

  // Changes the correlation of the normal scores of the ranks by the residual.
  void mend_through_scores(std::uint64_t key) {
    const SortedColumns scores = normal_stand_ins();
    Arrangement normals(sample_.edit(), scores, grouping_, Seed(key), workers_);
    normals.start_as_given();
    const Matrix own = grouping_.restricted(normals.correlation());
    const LinearStep step(nearest_valid(own + aim_ - current_, 0, workers_), Transform::transport,
                          false, workers_);
    normals.move(step.plain(own));
    sample_.restore();
  }

  // Gives the normal scores of the ranks the correlation that the Gaussian start would have.
  void move_normal_scores() {
    const SortedColumns scores = normal_stand_ins();
    const LinearStep step(outer_square(gaussian_factor(), workers_), Transform::transport, false,
                          workers_);
    Arrangement normals(home_, scores, grouping_, options_.seed.derive(3), workers_);
    normals.start_as_given();
    normals.move(step.plain(grouping_.restricted(normals.correlation())));
    sample_.start_as_given();
  }

  [[nodiscard]] bool few_rows_suffice() const {
    return options_.transform == Transform::transport && options_.init != Init::given &&
           !steps_on_scores() && !sorted_.any_tied() && grouping_.count() >= 2 &&
           scores_.iterations() > 0 && scores_.halving() && !best_is_kept_ &&
           RowSubset::suffices(sorted_.rows(), current_, aim_, workers_);
  }

  void iterate_on_few_rows() {
    RowSubset subset(sample_.edit(), sorted_, grouping_, full_current_, full_aim_,
                     options_.seed.derive(2), workers_);
    do {
      schedule_.add(Step::linear);
      scores_.record(subset.step(scores_.halving()));
      if (scores_.last_is_best()) subset.keep();
    } while (schedule_.wants_more() &&
             (scores_.close_enough() || !scores_.stalled(tuning::linear::subset_stall)));
    subset.finish();
    return_to_best();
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
    steps_to_best_ = schedule_.size();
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
      for (int k = 0; k < steps_to_best_; ++k) {
        take(k, [&] { return linear_.plain(current_); });
      }
    }
    current_ = grouping_.restricted(scores_.report().corr);
    keep_as_best();
  }

  void keep_as_best() {
    sample_.keep();
    at_best_ = best_is_kept_ = true;
  }

  const SortedColumns& sorted_;
  const MatchOptions& options_;
  SampleRef home_;
  DataLoader load_data_;
  bool is_users_order_;
  const Workers& workers_;
  ColumnGroups grouping_;
  ColumnCopula copula_;

  // The aim and the current correlation: `full` over all columns, and otherwise over the free ones.
  Matrix full_aim_;
  Matrix aim_;
  Matrix full_current_;
  Matrix current_;

  Arrangement sample_;
  LinearStep linear_;
  GuidedSwaps guided_;
  CoarseSwaps coarse_;
  Scoreboard scores_;
  Schedule schedule_;
  int steps_to_best_ = 0;
  bool at_best_ = true;
  bool best_is_kept_ = false;
};

}  // namespace

MatchReport iterate(SampleRef sample, const SortedColumns& sorted, const CheckedTarget& target,
                    const MatchOptions& options, DataLoader load_data, FromUser from_user,
                    const Workers& workers) {
  return Iteration(sample, sorted, target, options, load_data, from_user, workers).run();
}

}  // namespace variates::detail
