#include <cmath>
#include <utility>

#include "core/checks.hpp"
#include "marginals/score_range.hpp"
#include "norta/conditions.hpp"
#include "norta/copula_law.hpp"
#include "norta/fit.hpp"
#include "norta/model_rows.hpp"

namespace variates {
namespace {

using namespace detail;

std::string described(const Condition& condition, const Names& names) {
  const auto [variable, low, high] = condition;
  return low == high ? text("given[", names[variable], "] = ", low)
                     : text("given[", names[variable], "] = (", low, ", ", high, ")");
}

// The law's own map, held to the values that the condition allows, which rounding could leave.
// It borrows that map.
ScoreMap map_within(const ScoreMap& map, const Law& law, const Condition& condition,
                    const Atom& scores) {
  if (condition.low == condition.high) {
    return [value = condition.low](std::span<double> out) { std::ranges::fill(out, value); };
  }
  const auto at = [&](double score) {
    return std::clamp(law.at_score(std::clamp(score, -last_score, last_score)), condition.low,
                      condition.high);
  };
  return [&map, low = at(scores.from), high = at(scores.to)](std::span<double> out) {
    map(out);
    for (double& x : out) x = std::clamp(x, low, std::max(low, high));
  };
}

}  // namespace

Conditional Norta::given(const std::vector<Condition>& conditions,
                         const Execution& execution) const {
  const Workers workers(execution);
  const Index n = rows_->columns();
  const Names names(fit_->names, n);
  ColumnMaps maps = rows_->maps();
  std::vector<Condition> sorted = conditions;
  std::ranges::sort(sorted, {}, &Condition::variable);
  std::vector<GivenScores> ranges;
  for (Index last = -1; const Condition& condition : sorted) {
    const Index j = condition.variable;
    if (j < 0 || j >= n) refuse("There is no variable ", j, " to give: they are 0 to ", n - 1, ".");
    if (std::exchange(last, j) == j) {
      refuse("Variable ", names[j], " is given twice. Give it once.");
    }
    const Law& law = fit_->marginals[fit_->marginals.size() == 1 ? 0 : j].law();
    const std::string name = described(condition, names);
    const Atom scores = scores_of(condition.low, condition.high, law, name);
    maps.replace(j, map_within(maps[j], law, condition, scores));
    ranges.push_back({j, scores, name});
  }
  return {*this, conditions, model_rows(*fit_, std::move(maps), ranges, workers)};
}

Conditional::Conditional(const Norta& model, const std::vector<Condition>& conditions,
                         std::shared_ptr<const RowSource> rows)
    : model_(std::make_shared<const Norta>(model)),
      conditions_(std::make_shared<const std::vector<Condition>>(conditions)),
      rows_(std::move(rows)) {}

RowMatrix Conditional::sample(Index size, const DrawOptions& options) const {
  RowMatrix out = rows_->allocate(size);
  sample_into(out, options);
  return out;
}

void Conditional::sample_into(Eigen::Ref<RowMatrix> out, const DrawOptions& options) const {
  rows_->fill(out, options);
}

Sampler Conditional::sampler() const { return sampler_of(rows_); }

}  // namespace variates
