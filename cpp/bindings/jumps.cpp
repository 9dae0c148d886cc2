#include "bindings.hpp"

namespace variates::bindings {
namespace {

PathOptions path_options(Index paths, const py::object& regime0, Switching switching,
                         bool reuse_uniform, bool log_switches, const SeedWords& seed,
                         std::int64_t first, const py::object& on_progress, int threads,
                         bool antithetic, std::vector<Crossing> stop, std::vector<Track> track) {
  PathOptions options{paths,
                      0,
                      switching,
                      reuse_uniform,
                      log_switches,
                      seed_of(seed),
                      first,
                      as_callback<Index>(on_progress),
                      interruptible(threads),
                      std::move(stop),
                      std::move(track),
                      antithetic};
  if (py::isinstance<py::int_>(regime0)) {
    options.regime0 = regime0.cast<int>();
  } else if (py::isinstance<py::list>(regime0)) {
    options.regime0 = RegimeProbabilities{regime0.cast<std::vector<double>>()};
  } else {
    const auto regimes = regime0.cast<Input<int>>();
    options.regime0 = RegimePerPath{{regimes.data(), regimes.data() + regimes.size()}};
  }
  return options;
}

void register_rates(py::module_& module) {
  py::class_<Piecewise>(module, "Piecewise", py::module_local())
      .def(py::init<std::vector<double>, std::vector<double>>(), "edges"_a, "values"_a);
  py::class_<After>(module, "After", py::module_local())
      .def(py::init<double>(), "time"_a)
      .def(py::init<Sampler>(), "law"_a);
  py::class_<Crossing>(module, "Crossing", py::module_local())
      .def(py::init<bool, Function, Function>(), "is_upward"_a, "level"_a, "of"_a);
  add_enum<Track::Kind>(module, "TrackKind",
                        {{"maximum", Track::Kind::maximum},
                         {"minimum", Track::Kind::minimum},
                         {"integral", Track::Kind::integral}});
  py::class_<Track>(module, "Track", py::module_local())
      .def(py::init<Track::Kind, Function, std::string>(), "kind"_a, "of"_a, "name"_a);
  py::class_<Rate>(module, "Rate", py::module_local())
      .def(py::init<After>(), "after"_a)
      .def(py::init<Crossing>(), "crossing"_a)
      .def(py::init([](Function function, std::variant<py::none, double, Piecewise> bound) {
             Rate rate(std::move(function), {});
             if (const auto* const number = std::get_if<double>(&bound)) rate.bound = *number;
             if (const auto* const steps = std::get_if<Piecewise>(&bound)) rate.bound = *steps;
             return rate;
           }),
           "function"_a, "bound"_a);
  py::class_<Transition>(module, "Transition", py::module_local())
      .def(py::init<int, int, Rate>(), "source"_a, "target"_a, "rate"_a);
}

}  // namespace

void register_jumps(py::module_& module) {
  register_rates(module);
  add_enum<Switching>(module, "Switching",
                      {{"auto", Switching::automatic},
                       {"direct", Switching::direct},
                       {"thinning", Switching::thinning},
                       {"randomized", Switching::randomized}});
  py::class_<PathOptions>(module, "PathOptions", py::module_local())
      .def(py::init(&path_options), "paths"_a, "regime0"_a, "switching"_a, "reuse_uniform"_a,
           "log_switches"_a, "seed"_a, "first"_a, "on_progress"_a, "threads"_a, "antithetic"_a,
           "stop"_a, "track"_a);
  module.attr("path_alignment") = path_alignment;
  module.def("check_times", [](const InputArray& t) { check_times(span_of(t)); });
  module.def("check_paths_fit", check_paths_fit, "paths"_a, "times"_a, "bytes_each"_a);

  py::class_<SwitchLog>(module, "SwitchLog", py::module_local())
      .def_readonly("candidates", &SwitchLog::candidates)
      .def_readonly("uniforms", &SwitchLog::uniforms)
      .def("__len__", [](const SwitchLog& self) { return self.switches.size(); })
      .def_property_readonly("raw", [](const py::object& self) {
        const std::vector<Switch>& all = self.cast<const SwitchLog&>().switches;
        return py::array(py::dtype("V24"), std::ssize(all), all.data(), self);
      });
  static_assert(sizeof(Switch) == 24);

  py::class_<PoissonProcess>(module, "PoissonProcess", py::module_local())
      .def(py::init<Rate>(), "rate"_a)
      .def(
          "simulate",
          [](const PoissonProcess& self, double start, double end, const PathOptions& options) {
            Events events = [&] {
              const Unlocked unlocked;
              return self.simulate(start, end, options);
            }();
            return py::make_tuple(adopted(std::move(events.times)),
                                  adopted(std::move(events.offsets)), events.candidates,
                                  events.uniforms);
          },
          "start"_a, "end"_a, "options"_a);

  py::class_<MarkovChain>(module, "MarkovChain", py::module_local())
      .def(py::init<int, std::vector<Transition>>(), "regimes"_a, "transitions"_a)
      .def(py::init<const Matrix&>(), "generator"_a)
      .def("simulate_into", &MarkovChain::simulate_into, "regime"_a, "t"_a, "options"_a,
           WithoutGil());
  module.def(
      "nearest_generator",
      [](const Matrix& probabilities, double period) {
        const Execution execution = interruptible(0);
        const Unlocked unlocked;
        GeneratorFit fit = nearest_generator(probabilities, period, execution);
        return std::pair(std::move(fit.generator), fit.max_error);
      },
      "probabilities"_a, "period"_a);
}

}  // namespace variates::bindings
