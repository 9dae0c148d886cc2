#include <cmath>

#include "aggregate/run.hpp"
#include "aggregate/tail_pilot.hpp"
#include "core/checks.hpp"
#include "core/machine.hpp"

namespace variates {
namespace {

void check_aggregate_arguments(const Norta& model, const Vector& weights, Index size,
                               const std::optional<double>& tail) {
  using namespace detail;
  if (weights.size() != model.size()) {
    refuse("weights has ", weights.size(), " entries, but needs one for each of ", model.size(),
           " variables.");
  }
  check_finite("weights", {weights.data(), static_cast<std::size_t>(weights.size())});
  if (size < 2 || size > Aggregate::most_rows) {
    refuse("size = ", size, " must be between 2 and ", Aggregate::most_rows, ".");
  }
  check_fits_in_memory(text("An aggregate of ", size, " rows"),
                       static_cast<double>(size) * (tail ? 52 : 20));
  if (!tail) return;
  if (*tail > 0 && *tail < 0.5) {
    refuse("tail = ", *tail, " must be at least 0.5, as it is the upper tail that is sampled. For ",
           "the lower one, pass -weights and tail = ", 1 - *tail, ".");
  }
  if (!(*tail >= 0.5 && *tail <= 1 - 1e-12)) {
    refuse("tail = ", *tail, " must be a probability from 0.5 to 1 - 1e-12, such as 0.999.");
  }
}

}  // namespace

AggregatePlan::AggregatePlan(const Norta& model, const std::vector<Condition>& conditions,
                             std::shared_ptr<const detail::RowSource> rows, const Vector& weights,
                             Index size, const AggregateOptions& options,
                             const std::optional<AggregateTuning>& tuning) {
  using namespace detail;
  check_aggregate_arguments(model, weights, size, options.tail);
  const Workers workers(options.execution);
  Book book{std::move(rows), model.copula(), model.factors(), weights};
  if (options.tail) book = steerable(std::move(book), model, conditions, options.execution);
  TotalShape shape(book);
  AggregateRun run{std::move(book), std::move(shape), model, size, options.seed, options.tail};
  if (options.tail) {
    run.tuning = tuning ? *tuning
                        : tune_for_tail(run.book, run.shape, *options.tail, size,
                                        options.seed.derive(2), workers);
    run.steered = importance_of(run.book, run.shape, *options.tail, *run.tuning, workers);
  }
  run_ = std::make_shared<const AggregateRun>(std::move(run));
}

const std::optional<AggregateTuning>& AggregatePlan::tuning() const { return run_->tuning; }

Matrix AggregatePlan::draw(Index first, Index count, const Execution& execution,
                           const std::function<void(Index)>& on_progress) const {
  using namespace detail;
  if (first < 0 || count < 1 || count > run_->size - first) {
    refuse("The ", count, " rows from ", first, " on are not among ", run_->size, " rows.");
  }
  const Index block = run_->book.rows->block();
  Matrix drawn = blank_matrix(count, run_->tail ? 2 : 1);
  const auto take = [&](Index b, const TotalDrawer& drawer, int worker) {
    const Index from = std::max(first, b * block);
    const Index rows = std::min(first + count, (b + 1) * block) - from;
    auto out = drawn.middleRows(from - first, rows);
    out.col(0) = drawer.totals().segment(from - b * block, rows);
    for (const double total : out.col(0)) {
      if (std::abs(total) < 1e150) continue;
      refuse("A weighted total is ", total, ", whose square overflows. Use smaller weights.");
    }
    if (run_->tail) out.col(1) = drawer.likelihood_ratios({}).segment(from - b * block, rows);
    if (worker == 0 && on_progress && b % 16 == 0) on_progress(from + rows - first);
  };
  for_each_total_block(run_->book, run_->importance(), run_->seed, first / block,
                       ceil_div(first + count, block), Workers(execution), take);
  return drawn;
}

Aggregate aggregate(const Norta& model, const Vector& weights, Index size,
                    const AggregateOptions& options) {
  const AggregatePlan plan(model, {}, model.rows(), weights, size, options);
  return {plan, plan.draw(0, size, options.execution, options.on_progress), options.execution};
}

Aggregate aggregate(const Conditional& model, const Vector& weights, Index size,
                    const AggregateOptions& options) {
  const AggregatePlan plan(model.model(), model.conditions(), model.rows(), weights, size, options);
  return {plan, plan.draw(0, size, options.execution, options.on_progress), options.execution};
}

}  // namespace variates
