#include "jumps/bounded_rate.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "core/checks.hpp"
#include "core/rows.hpp"
#include "jumps/derived_bound.hpp"
#include "variates/core/errors.hpp"

namespace variates::detail {
namespace {

// A stretch of time. Of a heap of them, the one with the highest priority is split first.
struct Cell {
  Interval time;
  double bound;
  double priority;

  [[nodiscard]] double middle() const { return std::midpoint(time.low, time.high); }
  bool operator<(const Cell& other) const { return priority < other.priority; }
};

void push(std::vector<Cell>& heap, const Cell& cell) {
  heap.push_back(cell);
  std::push_heap(heap.begin(), heap.end());
}

Cell pop(std::vector<Cell>& heap) {
  std::pop_heap(heap.begin(), heap.end());
  const Cell cell = heap.back();
  heap.pop_back();
  return cell;
}

}  // namespace

BoundedRate::BoundedRate(std::string name, const Rate& rate, const Domain& domain, bool fold)
    : name_(std::move(name)) {
  const bool derived = std::holds_alternative<std::monostate>(rate.bound);
  if (!derived) take_bound(rate.bound, domain);
  if (!rate.function) {
    for (std::size_t k = 0; k < bounds_.size(); ++k) {
      expected_events_ += bounds_[k] * (edges_[k + 1] - edges_[k]);
    }
    return;
  }
  formula_ = rate.function.formula(domain.span.low, domain.example, {});
  if (formula_->shape.size() != 1) {
    refuse(name_, " gives ", describe(formula_->shape), ", but must give one number.");
  }
  if (const auto constant = formula_->graph->value_of(formula_->outputs[0])) {
    const double least = derived ? infinity : std::ranges::min(bounds_);
    if (!is_within(*constant, least) || std::isinf(*constant)) {
      refuse_value(
          derived ? domain.span.low : edges_[std::ranges::find(bounds_, least) - bounds_.begin()],
          *constant, least);
    }
    if (fold || derived) {
      take_bound(*constant, domain);
      expected_events_ = *constant * (domain.span.high - domain.span.low);
      formula_ = nullptr;
      return;
    }
  }
  if (derived) {
    std::vector<Interval> ranges{domain.span};
    ranges.insert(ranges.end(), domain.states.begin(), domain.states.end());
    DerivedBound found = derive_bound(name_, formula_, std::move(ranges));
    edges_ = std::move(found.edges);
    bounds_ = std::move(found.bounds);
    formula_ = std::move(found.rate);
  }
  Graph graph;
  program_ = Program((*formula_)(inputs(graph, 0, 1 + std::ssize(domain.states))),
                     Program::Rounding::separate);
  if (needs_state()) return;
  probe();
  if (!formula_->is_opaque()) search();
}

void BoundedRate::take_bound(const Bound& bound, const Domain& domain) {
  const auto [start, end] = domain.span;
  const auto* const steps = std::get_if<Piecewise>(&bound);
  edges_ = {start};
  bounds_.clear();
  if (steps == nullptr) {
    bounds_.push_back(std::get<double>(bound));
  } else {
    const std::vector<double>& edges = steps->edges();
    const double slack = 1e-12 * (end - start);
    if (edges.front() > start + slack || edges.back() < end - slack) {
      refuse("The Piecewise of ", name_, " covers [", edges.front(), ", ", edges.back(),
             "], but the time span is [", start, ", ", end, "]. Extend its edges.");
    }
    auto edge = std::upper_bound(edges.begin() + 1, edges.end() - 1, start);
    for (;; ++edge) {
      bounds_.push_back(steps->values()[edge - edges.begin() - 1]);
      if (edge == edges.end() - 1 || *edge >= end) break;
      edges_.push_back(*edge);
    }
  }
  edges_.push_back(end);
}

// Candidates alone would miss a fault where the bound is low, or zero.
void BoundedRate::probe() {
  const double span = edges_.back() - edges_.front();
  Workspace workspace;
  Rows rows;
  rows.reserve(2, 257);
  for (std::size_t k = 0; k < bounds_.size(); ++k) {
    const double width = edges_[k + 1] - edges_[k];
    const Index count = span > 0 ? static_cast<Index>(width / span * 256) + 1 : 0;
    const double step = width / static_cast<double>(count);
    for (Index i = 0; i < count; ++i) {
      rows[0][i] = std::min(edges_[k] + (static_cast<double>(i) + 0.5) * step,
                            std::nextafter(edges_[k + 1], -infinity));
    }
    program_.run(workspace, count, rows.from(0), rows.from(1));
    for (Index i = 0; i < count; ++i) {
      if (!is_within(rows[1][i], bounds_[k])) refuse_value(rows[0][i], rows[1][i], bounds_[k]);
      expected_events_ += rows[1][i] * step;
    }
  }
}

// Follows the intervals to a spike or a dip that is too narrow for the probes.
void BoundedRate::search() {
  std::vector<Cell> suspects;
  const auto consider = [&](Interval time, double bound) {
    const Interval range = enclose(*formula_, {&time, 1});
    const double excess = std::max(range.high - bound * (1 + 1e-12), -range.low);
    // The margin keeps the search off an edge, where the rate may step an ulp before its bound.
    if (excess > 0 && time.high - time.low > 1e-11 * (std::abs(time.low) + std::abs(time.high))) {
      push(suspects, {time, bound, excess});
    }
  };
  for (std::size_t k = 0; k < bounds_.size(); ++k) {
    consider({edges_[k], std::nextafter(edges_[k + 1], edges_[k])}, bounds_[k]);
  }
  Workspace workspace;
  Rows rows;
  rows.reserve(2, 1);
  for (int attempt = 0; attempt < 200 && !suspects.empty(); ++attempt) {
    const Cell cell = pop(suspects);
    rows[0][0] = cell.middle();
    program_.run(workspace, 1, rows.from(0), rows.from(1));
    // A rate that touches zero may round to just below it, at times that no candidate will hit.
    const double rate = rows[1][0] < 0 && rows[1][0] > -1e-12 * cell.bound ? 0 : rows[1][0];
    if (!is_within(rate, cell.bound)) refuse_value(cell.middle(), rate, cell.bound);
    consider({cell.time.low, cell.middle()}, cell.bound);
    consider({cell.middle(), cell.time.high}, cell.bound);
  }
}

void BoundedRate::refuse_value(double t, double rate, double bound) const {
  if (rate > bound) {
    refuse<BoundError>(name_, " = ", rate, " at t = ", t, " is above its bound, ", bound,
                       ". Raise the bound.");
  }
  refuse_rate(name_, t, rate);
}

void refuse_rate(const std::string& name, double t, double rate) {
  refuse(name, " = ", rate, " at t = ", t, ", but a rate must be finite and not negative. ",
         rate < 0 ? "If it should stop at zero, take its maximum with 0." : "Correct it.");
}

void check_rate(const std::string& name, const Rate& rate) {
  if (!std::holds_alternative<std::monostate>(rate.trigger)) return;
  if (const auto* const bound = std::get_if<double>(&rate.bound)) {
    if (!(*bound >= 0 && *bound < infinity)) {
      refuse("The bound of ", name, " is ", *bound, ", but must be finite and not negative.");
    }
  }
  if (!rate.function && std::holds_alternative<std::monostate>(rate.bound)) {
    refuse(name, " is empty. Give it a number or a callable.");
  }
}

std::string name_of(const Transition& transition) {
  return text("rates[", transition.from, ", ", transition.to, "]");
}

void check_transitions(int regimes, const std::vector<Transition>& transitions) {
  check_between("The number of regimes", regimes, 1, 100'000);
  std::set<std::pair<int, int>> seen;
  for (const Transition& transition : transitions) {
    const auto [least, most] = std::minmax(transition.from, transition.to);
    if (least < 0 || most >= regimes) {
      refuse(name_of(transition), " names regime ", least < 0 ? least : most,
             ", but the regimes are 0 to ", regimes - 1, ".");
    }
    if (!seen.emplace(transition.from, transition.to).second) {
      refuse(name_of(transition), " is given twice. Give the sum of the two.");
    }
    check_rate(name_of(transition), transition.rate);
  }
}

}  // namespace variates::detail
