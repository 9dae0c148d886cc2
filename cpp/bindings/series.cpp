#include "bindings.hpp"

namespace variates::bindings {
namespace {

// pybind11 takes only variants that it can make without arguments.
using TargetPointer = std::variant<const Autocorrelation*, const AcfFunction*>;

// The values, their times, and whether to fit a long memory to them.
using RecordOfSeries = std::tuple<Matrix, RecordTimes, bool>;

SeriesTarget pointed_to(const TargetPointer& acf) {
  return std::visit([](const auto* target) { return SeriesTarget(*target); }, acf);
}

// Tables travel as arrays of the shape (seasons, lags + 1, variables, variables).
Autocorrelation table_from(const InputArray& array) {
  if (array.ndim() != 4 || array.shape(2) != array.shape(3)) {
    throw std::invalid_argument("A table has four axes.");
  }
  Autocorrelation table(array.shape(0), array.shape(1) - 1, array.shape(2));
  std::ranges::copy(span_of(array), table.values().begin());
  return table;
}

py::array_t<double> array_from(const Autocorrelation& table) {
  return py::array_t<double>(
      {table.seasons(), table.lags() + 1, table.variables(), table.variables()},
      table.values().data());
}

AcfFunction acf_function(Index variables, const py::object& function) {
  return {variables,
          [variables, kept = shared_reference(function)](Index first, std::span<double> out) {
            const Locked gil;
            const Index count = std::ssize(out) / (variables * variables);
            copy_values(call_python(kept.get(), py::make_tuple(first, count)), out);
          }};
}

Totals totals_from(std::vector<Index> starts, RowMatrix values, std::vector<Index> left_out,
                   const py::object& name) {
  return {std::move(starts), std::move(values), std::move(left_out),
          [kept = shared_reference(name)](Index period) {
            const Locked gil;
            return call_python(kept.get(), py::make_tuple(period)).cast<std::string>();
          }};
}

void register_series_model(py::module_& module) {
  py::class_<SeriesStream>(module, "SeriesStream", py::module_local())
      .def("next_into", [](SeriesStream& self, Eigen::Ref<RowMatrix> out, const Input<int>& seasons,
                           int threads, const Input<int>& days) {
        const Unlocked unlocked;
        self.next_into(out, std::span(seasons.data(), seasons.size()), interruptible(threads),
                       std::span(days.data(), days.size()));
      });
  py::class_<TimeSeries>(module, "TimeSeries", py::module_local())
      .def(
          py::init([](const std::vector<Marginal>& marginals, const TargetPointer& acf,
                      Index seasons, bool in_runs, CorrelationKind kind, OnInfeasible on_infeasible,
                      std::vector<std::string> names, double sampling_error,
                      std::vector<Index> absent, Index period, std::vector<SeasonalDrift> drift,
                      int threads, const std::optional<RecordOfSeries>& record) {
            const Unlocked unlocked;
            const SeriesOptions options{seasons,
                                        in_runs ? SeasonOrder::runs : SeasonOrder::cycle,
                                        kind,
                                        on_infeasible,
                                        std::move(names),
                                        interruptible(threads),
                                        sampling_error,
                                        std::move(absent),
                                        period,
                                        std::move(drift)};
            if (record) {
              const auto& [data, times, memory] = *record;
              return time_series_for_record(marginals, *std::get<const Autocorrelation*>(acf), data,
                                            times, options, memory);
            }
            return std::visit(
                [&](const auto* target) { return TimeSeries(marginals, *target, options); }, acf);
          }))
      .def_property_readonly("marginals", &TimeSeries::marginals)
      .def_property_readonly("max_error", &TimeSeries::max_error)
      .def_property_readonly("memory_scales", &TimeSeries::memory_scales)
      .def_property_readonly("warnings", &TimeSeries::warnings)
      .def(
          "acf",
          [](const TimeSeries& self, Index lags, int threads) {
            return array_from([&] {
              const Unlocked unlocked;
              return self.acf(lags, interruptible(threads));
            }());
          },
          py::arg("lags"), py::arg("threads") = 0)
      .def(
          "sample_into",
          [](const TimeSeries& self, OutputArray& out, Index length, Index first_season,
             const Input<int>& seasons, RowMatrix after, const DrawOptions& options,
             const Input<int>& days, const Totals* totals) {
            const std::span<double> values = writable(out);
            std::vector<std::string> warnings;
            const Steps steps{length,
                              first_season,
                              std::span(seasons.data(), seasons.size()),
                              std::move(after),
                              [&](const std::string& message) { warnings.push_back(message); },
                              std::span(days.data(), days.size()),
                              totals == nullptr ? Totals() : *totals};
            const Unlocked unlocked;
            const double miss = self.sample_into(values, steps, options);
            return std::pair(miss, warnings);
          },
          "out"_a, "length"_a, "first_season"_a, "seasons"_a, "after"_a, "options"_a,
          "days"_a = py::tuple(), "totals"_a = nullptr)
      .def("stream", [](const TimeSeries& self, const SeedWords& seed, Index first_season) {
        return self.stream(seed_of(seed), first_season);
      });
}

void register_series_matching(py::module_& module) {
  py::class_<SeriesMatchOptions>(module, "SeriesMatchOptions", py::module_local())
      .def(py::init([](std::optional<Index> lags, CorrelationKind kind, std::optional<double> tol,
                       int max_iter, OnInfeasible on_infeasible, const SeedWords& seed,
                       std::vector<std::string> names, const py::object& on_iteration, int threads,
                       Index seasons, bool in_runs, const Input<int>& season_of,
                       const Input<Index>& steps, Index period) {
        return SeriesMatchOptions{
            lags,
            kind,
            tol,
            max_iter,
            on_infeasible,
            seed_of(seed),
            std::move(names),
            as_callback<int, double>(on_iteration),
            interruptible(threads),
            seasons,
            in_runs ? SeasonOrder::runs : SeasonOrder::cycle,
            std::vector(season_of.data(), season_of.data() + season_of.size()),
            std::vector(steps.data(), steps.data() + steps.size()),
            period};
      }));
  py::class_<SeriesMatch>(module, "SeriesMatch", py::module_local())
      .def_property_readonly("sample", [](SeriesMatch& self) -> Matrix& { return self.sample; })
      .def_readonly("indices", &SeriesMatch::indices)
      .def_property_readonly("target",
                             [](const SeriesMatch& self) { return array_from(self.target); })
      .def_property_readonly("acf", [](const SeriesMatch& self) { return array_from(self.acf); })
      .def_readonly("max_error", &SeriesMatch::max_error)
      .def_readonly("history", &SeriesMatch::history)
      .def_readonly("converged", &SeriesMatch::converged);
  module.def(
      "match_series",
      [](const std::vector<Marginal>& marginals, const TargetPointer& acf, Index length,
         const SeriesMatchOptions& options) {
        return match_series(marginals, pointed_to(acf), length, options);
      },
      WithoutGil());
  module.def(
      "reorder_series",
      [](const Eigen::Ref<const Matrix>& data, const std::optional<TargetPointer>& acf,
         const SeriesMatchOptions& options) {
        return reorder_series(data, acf ? std::optional(pointed_to(*acf)) : std::nullopt, options);
      },
      WithoutGil());
}

}  // namespace

void register_series(py::module_& module) {
  py::class_<Autocorrelation>(module, "Autocorrelation", py::module_local())
      .def(py::init(&table_from));
  py::class_<AcfFunction>(module, "AcfFunction", py::module_local())
      .def(py::init<const Kernel&>())
      .def(py::init(&acf_function));
  py::class_<Totals>(module, "Totals", py::module_local()).def(py::init(&totals_from));
  register_series_model(module);
  register_series_matching(module);
}

}  // namespace variates::bindings
