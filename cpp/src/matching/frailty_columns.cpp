#include "matching/frailty_columns.hpp"

#include <cmath>

#include "marginals/mid_rank_law.hpp"
#include "marginals/step_law.hpp"
#include "norta/frailty_pairs/frailty_target.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// Values within this many standard deviations are pooled. That hides about 1e-6 of the variance.
constexpr double pooled_spread = 1.0 / 256;

std::shared_ptr<const Law> pooled_law(const SortedValues& ascending, const Workers& workers) {
  std::vector<double> starts;
  std::vector<double> excesses;
  std::vector<double> counts;
  const auto add = [&](Index /*first*/, std::span<const double> block) {
    for (const double value : block) {
      const double standard = (value - ascending.centre()) * ascending.scale();
      if (starts.empty() || standard - starts.back() > pooled_spread) {
        starts.push_back(standard);
        excesses.push_back(0);
        counts.push_back(0);
      }
      excesses.back() += standard - starts.back();
      ++counts.back();
    }
  };
  ascending.for_each_block(add, workers);
  for (std::size_t k = 0; k < starts.size(); ++k) starts[k] += excesses[k] / counts[k];
  return std::make_shared<StepLaw>(std::move(starts), StepLaw::thresholds_for(counts), 0);
}

// A law of which only the atoms count, as all that is asked of it is its mid-ranks.
class ColumnTiesLaw final : public Law {
 public:
  explicit ColumnTiesLaw(const SortedValues& ascending) {
    const auto edge = [&](Index rank) {
      if (rank == 0 || rank == ascending.size()) return rank == 0 ? -HUGE_VAL : HUGE_VAL;
      return normal_quantile(static_cast<double>(rank) / static_cast<double>(ascending.size()));
    };
    for (const auto [first, end] : ascending.tied_runs()) {
      atoms_.push_back({edge(first), edge(end)});
    }
  }

  void at_sorted_scores(std::span<double> /*scores*/) const override {}
  [[nodiscard]] double slope_at(double /*score*/) const override { return 1; }
  [[nodiscard]] std::vector<double> breaks() const override { return {}; }
  [[nodiscard]] std::vector<Atom> atoms() const override { return atoms_; }

 private:
  std::vector<Atom> atoms_;
};

struct ColumnLaws {
  ColumnLaws(const SortedColumns& sorted, CorrelationKind kind, const Workers& workers)
      : standards(sorted.distinct().size()), law_of(sorted.columns()) {
    const Workers team = workers.worth(1e5 * static_cast<double>(standards.size()));
    team.run(std::ssize(standards), [&](Index k, int worker) {
      const SortedValues& ascending = sorted.distinct()[k];
      std::shared_ptr<const Law> law;
      if (ascending.is_constant() || sorted.rows() < 2) {
        law = std::make_shared<StepLaw>(std::vector{0.0}, std::vector<double>(), 0);
      } else if (kind == CorrelationKind::pearson) {
        law = pooled_law(ascending, team.inside(worker));
      } else {
        law = mid_rank_law(ColumnTiesLaw(ascending));
      }
      standards[k] = StandardisedLaw(law, "A column", team.inside(worker));
    });
    for (Index j = 0; j < sorted.columns(); ++j) law_of[j] = sorted.source_of(j);
  }

  std::vector<StandardisedLaw> standards;
  std::vector<Index> law_of;
};

}  // namespace

CheckedTarget copulas_own_target(const std::vector<StandardisedLaw>& standards,
                                 const std::vector<Index>& law_of, const MatchOptions& options,
                                 const Workers& workers) {
  const Index n = std::ssize(law_of);
  const PairModel model = options.copula.law().pairs(standards, options.kind, 1e-7);
  const Matrix own = map_pairs(Matrix::Zero(n, n), model.corr, standards, law_of, false, workers);
  return {own, n, options.kind, OnInfeasible::nearest, options.names, workers};
}

CheckedTarget copulas_own_target(const SortedColumns& sorted, const MatchOptions& options,
                                 const Workers& workers) {
  const ColumnLaws laws(sorted, options.kind, workers);
  return copulas_own_target(laws.standards, laws.law_of, options, workers);
}

Copula copula_for_columns(const SortedColumns& sorted, const CheckedTarget& target,
                          const MatchOptions& options, const Workers& workers) {
  const ArchimedeanLaw& law = *archimedean_law(options.copula);
  if (law.has_theta()) return options.copula;
  const ColumnLaws laws(sorted, options.kind, workers);
  FrailtyTarget asked(law, target.size(), Representatives::of(target.corr()), laws.standards,
                      laws.law_of, options.kind, workers);
  if (target.must_be_feasible()) asked.check_signs(target.names(), target.deviations().size() > 0);
  return asked.copula();
}

}  // namespace variates::detail
