#include "bindings.hpp"

namespace variates::bindings {
namespace {

void register_stepping(py::module_& module) {
  add_enum<Calculus>(module, "Calculus",
                     {{"ito", Calculus::ito}, {"stratonovich", Calculus::stratonovich}});
  add_enum<Scheme>(module, "Scheme",
                   {{"euler", Scheme::euler},
                    {"milstein", Scheme::milstein},
                    {"heun", Scheme::heun},
                    {"weak2", Scheme::weak2},
                    {"rosenbrock", Scheme::rosenbrock}});
  add_enum<Boundary>(module, "Boundary",
                     {{"truncate", Boundary::truncate},
                      {"clip", Boundary::clip},
                      {"reflect", Boundary::reflect},
                      {"absorb", Boundary::absorb}});
  py::class_<RunRecord>(module, "RunRecord", py::module_local())
      .def(py::init())
      .def(py::init([](const InputArray& times) { return RunRecord(span_of(times)); }), "times"_a)
      .def_property_readonly("dt", &RunRecord::dt)
      .def_property_readonly("warning", &RunRecord::warning)
      .def("is_empty", &RunRecord::is_empty);
  py::class_<SpotCheck>(module, "SpotCheck", py::module_local())
      .def(py::init<const Function&, const Function&, RowMatrix, Index>(), "tape"_a,
           "comparisons"_a, "probes"_a, "states"_a)
      .def("at", &SpotCheck::at);
  py::class_<StepChoice>(module, "StepChoice", py::module_local())
      .def(py::init<double, double, std::vector<double>, std::string, double, std::vector<int>>(),
           "dt"_a, "ramp"_a, "breaks"_a, "warning"_a, "strain"_a = StepChoice().strain,
           "untried"_a = std::vector<int>())
      .def("fields", [](const StepChoice& self) {
        return py::make_tuple(self.dt, self.ramp, self.breaks, self.doubt, self.strain,
                              self.untried);
      });
  py::class_<Stepping>(module, "Stepping", py::module_local())
      .def(py::init([](std::optional<Scheme> scheme, std::optional<double> dt,
                       const RunRecord* record, std::optional<StepChoice> chosen) {
             const Stepping stepping{.scheme = scheme, .dt = dt, .chosen = std::move(chosen)};
             return record == nullptr ? stepping : record->attached_to(stepping);
           }),
           "scheme"_a, "dt"_a, "record"_a = py::none(), "chosen"_a = py::none(),
           py::keep_alive<1, 4>());
}

}  // namespace

void register_sde(py::module_& module) {
  register_stepping(module);
  py::class_<Reset>(module, "Reset", py::module_local())
      .def(py::init<Function, Sampler>(), "function"_a, "noise"_a);
  py::class_<Jump>(module, "Jump", py::module_local())
      .def(py::init<Rate, Reset>(), "rate"_a, "reset"_a);
  py::class_<Sde>(module, "Sde", py::module_local())
      .def(py::init([](const Function& drift, const Function& diffusion, Calculus calculus,
                       const Stepping& stepping, const std::vector<double>& lower,
                       const std::vector<double>& upper, Boundary boundary, const py::object& corr,
                       const std::optional<Stable>& noise, const std::vector<Jump>& jumps) {
             SdeOptions options{calculus, stepping, lower, upper, boundary, {}, noise, jumps};
             if (py::isinstance<py::float_>(corr)) {
               options.corr = corr.cast<double>();
             } else if (!corr.is_none()) {
               options.corr = corr.cast<Matrix>();
             }
             return Sde(drift, diffusion, options);
           }),
           "drift"_a, "diffusion"_a, "calculus"_a, "stepping"_a, "lower"_a, "upper"_a, "boundary"_a,
           "corr"_a, "noise"_a, "jumps"_a);
  py::class_<Start>(module, "Start", py::module_local())
      .def(py::init<const RowMatrix&>(), "values"_a)
      .def(py::init<const Sampler&>(), "law"_a);
  py::class_<Moments>(module, "Moments", py::module_local())
      .def_readonly("mean", &Moments::mean)
      .def_readonly("cov", &Moments::cov)
      .def_readonly("standard_error", &Moments::standard_error)
      .def_readonly("regime_probability", &Moments::regime_probability);
  py::class_<SwitchingSde>(module, "SwitchingSde", py::module_local())
      .def(py::init<std::vector<Sde>, std::vector<Transition>, Resets>())
      .def(py::init<const std::vector<Sde>&, const Matrix&, const Resets&>())
      .def("choose_steps", &SwitchingSde::choose_steps, "y0"_a, "t"_a, "options"_a, "stepping"_a,
           "of"_a, WithoutGil())
      .def(
          "simulate_into",
          [](const SwitchingSde& self, OutputArray& y,
             py::array_t<std::int32_t, py::array::c_style>& regime, OutputArray& stop_time,
             OutputArray& tracked, const Start& y0, const InputArray& t, const PathOptions& options,
             const Stepping& stepping) {
            const Index paths = options.paths;
            Eigen::Map<RowMatrix> states(y.mutable_data(), paths,
                                         paths > 0 ? y.size() / paths : t.size() * y0.variables());
            Eigen::Map<RegimeMatrix> regimes(regime.mutable_data(), paths,
                                             regime.size() / std::max<Index>(paths, 1));
            const std::span stops = writable(stop_time);
            const std::span values = writable(tracked);
            const std::vector<double> times = vector_of(t);
            const Unlocked unlocked;
            return self.simulate_into(states, regimes, y0, times, options, stepping, stops, values);
          },
          "y"_a.noconvert(), "regime"_a.noconvert(), "stop_time"_a.noconvert(),
          "tracked"_a.noconvert(), "y0"_a, "t"_a, "options"_a, "stepping"_a)
      .def("moments", &SwitchingSde::moments, "y0"_a, "t"_a, "options"_a, "stepping"_a, "of"_a,
           WithoutGil());
}

}  // namespace variates::bindings
