#include "matching/arrange.hpp"

#include "core/checks.hpp"
#include "matching/leverage.hpp"
#include "matching/rounds.hpp"

namespace variates::detail {

void check_options(const MatchOptions& options) {
  if (options.copula && options.init != Init::gaussian) {
    refuse("copula says how the sample starts, and so does init. Leave out init.");
  }
  if (options.tol) check_at_least("tol", *options.tol, 0);
  check_at_least("max_iter", options.max_iter, 0);
}

// A value takes some 30 ns in all, and a pair of columns up to a few microseconds.
Workers workers_for(const ConstSampleRef& sample, const MatchOptions& options, Crew& crew) {
  const Index work = 30 * sample.size() + 1000 * sample.cols() * sample.cols();
  return Workers(options.execution).with(crew, static_cast<double>(work));
}

MatchReport arrange(SampleRef sample, const SortedColumns& sorted, const CheckedTarget& target,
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

}  // namespace variates::detail
