#include "bindings.hpp"

namespace variates::bindings {

void register_reports(py::module_& module) {
  add_enum<Verdict>(module, "Verdict",
                    {{"within", Verdict::within},
                     {"outside", Verdict::outside},
                     {"far_outside", Verdict::far_outside},
                     {"beyond_model", Verdict::beyond_model}});
  py::class_<CheckRow>(module, "CheckRow", py::module_local())
      .def_readonly("statistic", &CheckRow::statistic)
      .def_readonly("topic", &CheckRow::topic)
      .def_readonly("part", &CheckRow::part)
      .def_readonly("variable", &CheckRow::variable)
      .def_readonly("other", &CheckRow::other)
      .def_readonly("record", &CheckRow::record)
      .def_readonly("low", &CheckRow::low)
      .def_readonly("median", &CheckRow::median)
      .def_readonly("high", &CheckRow::high)
      .def_readonly("distance", &CheckRow::distance)
      .def_readonly("verdict", &CheckRow::verdict);
  py::class_<CheckReport>(module, "CheckReport", py::module_local())
      .def_readonly("rows", &CheckReport::rows)
      .def_readonly("records", &CheckReport::records)
      .def_property_readonly("ok", &CheckReport::ok);
  py::class_<RecordCycle>(module, "RecordCycle", py::module_local())
      .def(
          py::init([](std::string name, std::vector<std::string> parts, const Input<int>& part_of) {
            return RecordCycle{std::move(name), std::move(parts), vector_of(part_of)};
          }));
  py::class_<RecordPeriods>(module, "RecordPeriods", py::module_local())
      .def(py::init([](std::string name, const Input<Index>& period_of, bool with_maxima) {
        return RecordPeriods{std::move(name), vector_of(period_of), with_maxima};
      }));
  module.def("check_series",
             [](const TimeSeries& model, const Eigen::Ref<const RowMatrix>& record, Index records,
                Index length, Index first_season, const Input<int>& seasons, const Input<int>& days,
                const Input<Index>& step_of, std::vector<RecordCycle> cycles, bool by_season,
                std::vector<RecordPeriods> periods, const DrawOptions& draws) {
               const SeriesCheckOptions options{
                   records,
                   {.length = length,
                    .first_season = first_season,
                    .seasons = std::span(seasons.data(), seasons.size()),
                    .days = std::span(days.data(), days.size())},
                   vector_of(step_of),
                   std::move(cycles),
                   by_season,
                   std::move(periods),
                   draws};
               const Unlocked unlocked;
               return check_series(model, record, options);
             });
}

}  // namespace variates::bindings
