// All of a small simulation in one call; see _paths/rerun.py.
#include "bindings.hpp"
#include "sde/visits.hpp"

namespace variates::bindings {
namespace {

struct Rerun {
  SwitchingSde model;
  PathOptions options;
  Stepping stepping;

  py::tuple simulate(const InputArray& y0, const InputArray& t, const SeedWords& seed,
                     detail::Visits& visits) const {
    const Index paths = options.paths;
    std::vector<py::ssize_t> shape{paths, t.size()};
    py::array_t<std::int32_t> regime(shape);
    if (y0.ndim() > 0) shape.push_back(y0.size());
    OutputArray y(shape);
    OutputArray stop_time(paths);
    Eigen::Map<RowMatrix> states(y.mutable_data(), paths, t.size() * y0.size());
    Eigen::Map<RegimeMatrix> regimes(regime.mutable_data(), paths, t.size());
    const std::span stops = writable(stop_time);
    const Start start(Eigen::Map<const Vector>(y0.data(), y0.size()));
    const std::vector<double> times = vector_of(t);
    PathOptions own = options;
    own.seed = seed_of(seed);
    own.execution = interruptible(options.execution.threads);
    SwitchLog log = [&] {
      const Unlocked unlocked;
      return model.simulate_into(states, regimes, start, times, own,
                                 {stepping.scheme, stepping.dt, &visits}, stops);
    }();
    const auto [candidates, uniforms] = std::pair(log.candidates, log.uniforms);
    return py::make_tuple(y, regime, stop_time,
                          log.switches.empty() ? py::none() : py::cast(std::move(log)), candidates,
                          uniforms, visits.dt, !visits.doubt.empty());
  }
};

}  // namespace

void register_rerun(py::module_& module) {
  py::class_<Rerun>(module, "Rerun", py::module_local())
      .def(py::init<SwitchingSde, PathOptions, Stepping>())
      .def("simulate", &Rerun::simulate);
}

}  // namespace variates::bindings
