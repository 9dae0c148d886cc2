#include "matching/arrange.hpp"

#include "core/checks.hpp"
#include "matching/frailty_columns.hpp"
#include "matching/joint_extremes.hpp"
#include "matching/leverage.hpp"
#include "matching/rounds.hpp"
#include "norta/frailty_pairs/pair_model.hpp"

namespace variates::detail {
namespace {

MatchReport arrange_by_kind(SampleRef sample, const SortedColumns& sorted, const CheckedTarget& target,
                    const MatchOptions& options, DataLoader load_data, const Workers& workers) {
  if (needs_proxy(options.kind)) {
    return iterate_in_rounds(sample, sorted, target, options, load_data, workers);
  }
  const FromUser from_user{options.init == Init::given, options.tol.has_value()};
  MatchReport report = iterate(sample, sorted, target, options, load_data, from_user, workers);
  if (options.kind == CorrelationKind::pearson) {
    report.leverage = find_leverage(sample, sorted, report, workers);
  }
  if (target.deviations().size() > 0) {
    const Vector& scale = sorted.standardisation().scale;
    report.variances = (scale.array() > 0).select(scale.cwiseInverse().cwiseAbs2(), 0);
  }
  return report;
}

}  // namespace

void check_options(const MatchOptions& options, const Target& target, Index variables) {
  if (!options.copula.law().has_normal_scores() && options.init != Init::gaussian) {
    refuse("copula says how the sample starts, and so does init. Leave out init.");
  }
  if (options.tol) check_at_least("tol", *options.tol, 0);
  check_at_least("max_iter", options.max_iter, 0);
  const ArchimedeanLaw* const law = archimedean_law(options.copula);
  if (law == nullptr) return;
  check_kind_without_matrix(*law, options.kind);
  if (law->has_theta() || target.is_none()) law->check_variables(variables);
  if (target.is_none() && (target.size() != variables || variables < 1)) {
    refuse("The target is for ", target.size(), " variables, and there are ", variables,
           ". Give the same number, and at least one.");
  }
}

bool aims_at_copula(const Target& target, const MatchOptions& options) {
  return target.is_none() && !options.copula.law().has_matrix();
}

// A value takes some 30 ns in all, and a pair of columns up to a few microseconds.
Workers workers_for(const ConstSampleRef& sample, const MatchOptions& options, Crew& crew) {
  const Index work = 30 * sample.size() + 1000 * sample.cols() * sample.cols();
  return Workers(options.execution).with(crew, static_cast<double>(work));
}

MatchReport arrange(SampleRef sample, const SortedColumns& sorted, const CheckedTarget& target,
                    const MatchOptions& options, DataLoader load_data, const Workers& workers) {
  const bool is_archimedean = archimedean_law(options.copula) != nullptr;
  MatchOptions solved = options;
  if (is_archimedean) solved.copula = copula_for_columns(sorted, target, options, workers);
  MatchReport report = arrange_by_kind(sample, sorted, target, solved, load_data, workers);
  report.copula = solved.copula;
  if (is_archimedean) report.changed_tail = find_changed_tail(sample, sorted, solved.copula, workers);
  return report;
}

}  // namespace variates::detail
