#include "bindings.hpp"

namespace variates::bindings {

void register_estimates(py::module_& module) {
  using Data = Eigen::Ref<const Matrix>;
  module.def(
      "sample_correlation",
      [](const Data& data, CorrelationKind kind, int threads) {
        return sample_correlation(data, kind, interruptible(threads));
      },
      "data"_a, "kind"_a, "threads"_a, WithoutGil());
  module.def(
      "correlation_errors",
      [](const Data& data, const Matrix& corr, int threads) {
        return correlation_errors(data, corr, interruptible(threads));
      },
      "data"_a, "corr"_a, "threads"_a, WithoutGil());
  py::class_<RecordTimes>(module, "RecordTimes", py::module_local())
      .def(py::init([](Index seasons, bool in_runs, const Input<Index>& steps,
                       const Input<int>& season_of, double cycle_steps) {
             return RecordTimes{seasons, in_runs ? SeasonOrder::runs : SeasonOrder::cycle,
                                vector_of(steps), vector_of(season_of), cycle_steps};
           }),
           "seasons"_a, "in_runs"_a, "steps"_a, "season_of"_a, "cycle_steps"_a = 0);
  module.def(
      "sample_autocorrelation",
      [](const Data& data, Index lags, const RecordTimes& times, CorrelationKind kind,
         int threads) {
        const AcfEstimate estimate = [&] {
          const Unlocked unlocked;
          return sample_autocorrelation(data, lags, times, kind, interruptible(threads));
        }();
        const std::array shape{times.seasons, lags + 1, data.cols(), data.cols()};
        return std::pair(py::array_t<double>(shape, estimate.acf.values().data()),
                         py::array_t<double>(shape, estimate.errors.values().data()));
      },
      "data"_a, "lags"_a, "times"_a, "kind"_a, "threads"_a);
}

}  // namespace variates::bindings
