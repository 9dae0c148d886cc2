#include "sde/witness.hpp"

#include <numeric>
#include <set>

namespace variates::detail {
namespace {

constexpr Index most_sides = 64;

Program program_of(const Formula& formula, Index arguments) {
  Graph graph;
  return Program(formula(inputs(graph, 0, arguments)), Program::Rounding::separate);
}

}  // namespace

Witness::Witness(const Formula& tape, const Formula& comparisons, RowMatrix probes, Index states)
    : tape_(program_of(tape, probes.rows())),
      comparisons_(program_of(comparisons, probes.rows())),
      probes_(std::move(probes)),
      states_(states),
      values_(tape.shape.size()),
      outcomes_(comparisons.shape.size()) {}

RowMatrix Witness::at(const Visits& visits, std::vector<int> regimes, Index spread) const {
  if (regimes.empty()) {
    regimes.resize(visits.regimes());
    std::iota(regimes.begin(), regimes.end(), 0);
  }
  std::vector<const double*> seen;
  for (const int regime : regimes) {
    const std::span points = visits.in(regime);
    for (Index i = 0; i < std::ssize(points); i += visits.width()) seen.push_back(&points[i]);
  }
  const Index count = std::ssize(seen);
  std::vector<Index> chosen;
  for (Index k = 0, some = std::min(spread, count); k < some; ++k) {
    chosen.push_back((2 * k + 1) * count / (2 * some));
  }
  if (outcomes_ > 1 && count > 0) add_sides(seen, chosen);

  const Index size = probes_.rows();
  Rows rows;
  rows.reserve(size + values_, std::ssize(chosen));
  fill(rows, seen, chosen);
  Workspace workspace;
  tape_.run(workspace, std::ssize(chosen), rows.from(), rows.from(size));
  RowMatrix found(chosen.size(), size + values_);
  for (Index k = 0; k < found.cols(); ++k) {
    for (Index i = 0; i < found.rows(); ++i) found(i, k) = rows[k][i];
  }
  return found;
}

void Witness::fill(Rows& rows, const std::vector<const double*>& seen,
                   std::span<const Index> some) const {
  for (Index k = 0; k < probes_.rows(); ++k) {
    for (Index i = 0; const Index visit : some) {
      rows[k][i++] = k <= states_ ? seen[visit][k] : probes_(k, visit % probes_.cols());
    }
  }
}

void Witness::add_sides(const std::vector<const double*>& seen, std::vector<Index>& chosen) const {
  const Index count = std::ssize(seen);
  std::vector<Index> all(count);
  std::iota(all.begin(), all.end(), 0);
  Rows rows;
  rows.reserve(probes_.rows() + outcomes_, count);
  fill(rows, seen, all);
  Workspace workspace;
  comparisons_.run(workspace, count, rows.from(), rows.from(probes_.rows()));
  std::set<Index> sides;
  for (Index k = 1; k < outcomes_; ++k) {
    const double* const outcome = rows[probes_.rows() + k];
    for (const double side : {0.0, 1.0}) {
      const Index i = std::find(outcome, outcome + count, side) - outcome;
      if (i < count) sides.insert(i);
    }
  }
  const Index stride = std::ssize(sides) / most_sides + 1;
  for (Index k = 0; const Index i : sides) {
    if (k++ % stride == 0) chosen.push_back(i);
  }
}

}  // namespace variates::detail
