#include <pybind11/complex.h>

#include "bindings.hpp"

namespace variates::bindings {
namespace {

using ComplexArray = py::array_t<std::complex<double>, py::array::c_style>;

template <class Law, void (Law::*Method)(std::span<double>, const DrawOptions&) const>
void draw_into(const Law& law, OutputArray& out, const DrawOptions& options) {
  const std::span<double> values = writable(out);
  const Unlocked unlocked;
  (law.*Method)(values, options);
}

template <class Law>
void cf_into(const Law& law, ComplexArray& out, const InputArray& t, int threads) {
  const std::span<std::complex<double>> values = writable(out);
  const Unlocked unlocked;
  law.cf(span_of(t), values, interruptible(threads));
}

void register_pareto_sum(py::module_& module) {
  add_enum<ParetoForm>(
      module, "ParetoForm",
      {{"laplace", ParetoForm::laplace}, {"A", ParetoForm::a}, {"M", ParetoForm::m}});
  add_enum<ParetoCorrection>(module, "ParetoCorrection",
                             {{"shift", ParetoCorrection::shift},
                              {"calibrate", ParetoCorrection::calibrate},
                              {"none", ParetoCorrection::none}});
  py::class_<ParetoSum>(module, "ParetoSum", py::module_local())
      .def(py::init([](double alpha, std::int64_t terms, ParetoForm form,
                       ParetoCorrection correction, double scale, int threads) {
        const Unlocked unlocked;
        return ParetoSum(alpha, terms, {form, correction, scale, interruptible(threads)});
      }))
      .def("b", &ParetoSum::b)
      .def("shift", &ParetoSum::shift)
      .def("mae", &ParetoSum::mae)
      .def("target", &ParetoSum::target)
      .def("sampler", &ParetoSum::sampler)
      .def("cf_into", cf_into<ParetoSum>)
      .def("sample_into", draw_into<ParetoSum, &ParetoSum::sample_into>);
}

}  // namespace

void register_stable(py::module_& module) {
  py::class_<Stable>(module, "Stable", py::module_local())
      .def(py::init([](double alpha, double beta, double loc, double scale, bool is_s0) {
        return Stable(alpha, beta, loc, scale, is_s0 ? StableForm::s0 : StableForm::s1);
      }))
      .def_static("one_sided", &Stable::one_sided)
      .def_static("fit",
                  [](const InputArray& data, bool is_s0, std::optional<double> alpha,
                     std::optional<double> beta, int threads) {
                    const Unlocked unlocked;
                    return Stable::fit(span_of(data), {is_s0 ? StableForm::s0 : StableForm::s1,
                                                       alpha, beta, interruptible(threads)});
                  })
      .def("parameters",
           [](const Stable& self) {
             return py::make_tuple(self.alpha(), self.beta(), self.loc(), self.scale(),
                                   self.form() == StableForm::s0);
           })
      .def("mean", &Stable::mean)
      .def("variance", &Stable::variance)
      .def("support", &Stable::support)
      .def("sampler", &Stable::sampler)
      .def("evaluate_into",
           [](const Stable& self, OutputArray& out, int function, const InputArray& in,
              int threads) {
             const std::span<double> values = writable(out);
             const Unlocked unlocked;
             self.evaluate(static_cast<StableFunction>(function), span_of(in), values,
                           interruptible(threads));
           })
      .def("cf_into", cf_into<Stable>)
      .def("sample_into", draw_into<Stable, &Stable::sample_into>)
      .def("log_sample_into", draw_into<Stable, &Stable::log_sample_into>);
  register_pareto_sum(module);
}

}  // namespace variates::bindings
