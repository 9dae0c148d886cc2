#include "variates/sde/run_record.hpp"

#include <numeric>
#include <set>

#include "core/checks.hpp"
#include "core/rows.hpp"
#include "sde/visits.hpp"
#include "tape/program.hpp"

namespace variates {

using namespace detail;

namespace {

constexpr Index most_sides = 64;

Program program_of(const Formula& formula, Index arguments) {
  Graph graph;
  return Program(formula(inputs(graph, 0, arguments)), Program::Rounding::separate);
}

}  // namespace

RunRecord::RunRecord() : visits_(std::make_shared<Visits>()) {}

RunRecord::RunRecord(std::span<const double> times) : RunRecord() {
  for (const double t : times) visits_->see(0, t, nullptr, 0, {});
}

Stepping RunRecord::attached_to(Stepping stepping) const {
  stepping.visits = visits_.get();
  return stepping;
}

double RunRecord::dt() const { return visits_->dt; }

const std::string& RunRecord::warning() const { return visits_->warning; }

bool RunRecord::is_empty() const { return visits_->regimes() == 0; }

class SpotCheck::Programs {
 public:
  Programs(const Formula& tape, const Formula& comparisons, RowMatrix probes, Index states)
      : tape_(program_of(tape, probes.rows())),
        comparisons_(program_of(comparisons, probes.rows())),
        probes_(std::move(probes)),
        states_(states),
        values_(tape.shape.size()),
        outcomes_(comparisons.shape.size()) {}

  [[nodiscard]] RowMatrix at(const Visits& visits, std::vector<int> regimes, Index spread) const;

 private:
  void fill(Rows& rows, const std::vector<const double*>& seen, std::span<const Index> some) const;
  void add_sides(const std::vector<const double*>& seen, std::vector<Index>& chosen) const;

  Program tape_;
  Program comparisons_;
  RowMatrix probes_;
  Index states_;
  Index values_;
  Index outcomes_;
};

SpotCheck::SpotCheck(const Function& tape, const Function& comparisons, RowMatrix probes,
                     Index states) {
  const Index size = probes.rows();
  check_at_least("The number of columns of probes", static_cast<double>(probes.cols()), 1);
  check_between("states", static_cast<double>(states), 0, static_cast<double>(size - 1));
  programs_ = std::make_shared<const Programs>(*tape_of(tape, size), *tape_of(comparisons, size),
                                               std::move(probes), states);
}

RowMatrix SpotCheck::at(const RunRecord& record, std::vector<int> regimes, Index spread) const {
  return programs_->at(*record.visits_, std::move(regimes), spread);
}

RowMatrix SpotCheck::Programs::at(const Visits& visits, std::vector<int> regimes,
                                  Index spread) const {
  if (visits.regimes() > 0 && visits.width() <= states_) {
    refuse("states = ", states_, ", but the recorded run had ", visits.width() - 1, " variables.");
  }
  if (regimes.empty()) {
    regimes.resize(visits.regimes());
    std::iota(regimes.begin(), regimes.end(), 0);
  }
  std::vector<const double*> seen;
  for (const int regime : regimes) {
    check_at_least("A regime", regime, 0);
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

void SpotCheck::Programs::fill(Rows& rows, const std::vector<const double*>& seen,
                               std::span<const Index> some) const {
  for (Index k = 0; k < probes_.rows(); ++k) {
    for (Index i = 0; const Index visit : some) {
      rows[k][i++] = k <= states_ ? seen[visit][k] : probes_(k, visit % probes_.cols());
    }
  }
}

void SpotCheck::Programs::add_sides(const std::vector<const double*>& seen,
                                    std::vector<Index>& chosen) const {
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

}  // namespace variates
