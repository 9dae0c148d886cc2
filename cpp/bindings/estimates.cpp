#include "bindings.hpp"

namespace variates::bindings {
namespace {

auto acf_arrays(const AcfEstimate& estimate) {
  const Autocorrelation& acf = estimate.acf;
  const std::array shape{acf.seasons(), acf.lags() + 1, acf.variables(), acf.variables()};
  return std::pair(py::array_t<double>(shape, acf.values().data()),
                   py::array_t<double>(shape, estimate.errors.values().data()));
}

void register_smooth_year(py::module_& module) {
  py::class_<SeasonalDrift>(module, "SeasonalDrift", py::module_local())
      .def_readwrite("is_whole", &SeasonalDrift::is_whole);
  module.def("part_of_year", &part_of_year);
  module.def(
      "drift_through",
      [](const std::vector<Marginal>& marginals, Index parts, Index period, Index year_days,
         int threads) {
        StatedYear year =
            drift_through(marginals, parts, period, year_days, interruptible(threads));
        return std::tuple(std::move(year.drift), std::move(year.steps), std::move(year.misses));
      },
      WithoutGil());
  py::class_<SmoothYear>(module, "SmoothYear", py::module_local())
      .def(py::init([](const Eigen::Ref<const Matrix>& data, const RecordTimes& times,
                       std::vector<Index> discrete, std::vector<std::string> names, int threads) {
        const Unlocked unlocked;
        return smooth_year(data, times,
                           {std::move(discrete), std::move(names), interruptible(threads)});
      }))
      .def("sample",
           [](const SmoothYear& self, std::size_t k) { return adopted(self.samples.at(k)); })
      .def("drift", [](const SmoothYear& self) { return self.drift; })
      .def_readonly("absent_seasons", &SmoothYear::absent_seasons)
      .def_readonly("warnings", &SmoothYear::warnings)
      .def_readonly("values", &SmoothYear::values)
      .def("acf", [](const SmoothYear& self, Index lags, const RecordTimes& times,
                     CorrelationKind kind, int threads) {
        return acf_arrays([&] {
          const Unlocked unlocked;
          return sample_autocorrelation(self, lags, times, kind, interruptible(threads));
        }());
      });
}

}  // namespace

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
                       const Input<int>& season_of, double cycle_steps, Index period,
                       Index year_days, const Input<int>& day_of) {
             return RecordTimes{seasons,          in_runs ? SeasonOrder::runs : SeasonOrder::cycle,
                                vector_of(steps), vector_of(season_of),
                                cycle_steps,      period,
                                year_days,        vector_of(day_of)};
           }),
           "seasons"_a, "in_runs"_a, "steps"_a, "season_of"_a, "cycle_steps"_a = 0, "period"_a = 1,
           "year_days"_a = 0, "day_of"_a = py::tuple());
  module.def(
      "sample_autocorrelation",
      [](const Data& data, Index lags, const RecordTimes& times, CorrelationKind kind,
         int threads) {
        const AcfEstimate estimate = [&] {
          const Unlocked unlocked;
          return sample_autocorrelation(data, lags, times, kind, interruptible(threads));
        }();
        return acf_arrays(estimate);
      },
      "data"_a, "lags"_a, "times"_a, "kind"_a, "threads"_a);
  register_smooth_year(module);
}

}  // namespace variates::bindings
