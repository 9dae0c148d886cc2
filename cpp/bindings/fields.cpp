#include "bindings.hpp"

namespace variates::bindings {
namespace {

Kernel python_kernel(const py::object& function) {
  return Kernel([kept = shared_reference(function)](std::span<double> distances) {
    const Locked gil;
    const py::array_t<double> given(std::ssize(distances), distances.data());
    copy_values(call_python(kept.get(), py::make_tuple(given)), distances);
  });
}

template <class Field>
py::class_<Field> field_class(py::module_& module, const char* name) {
  return py::class_<Field>(module, name, py::module_local())
      .def_property_readonly("max_error", &Field::max_error)
      .def("sample_into", [](const Field& self, OutputArray& out, const DrawOptions& options) {
        const std::span<double> values = writable(out);
        const Unlocked unlocked;
        self.sample_into(values, options);
      });
}

template <class Where>
RandomField field_on(const Marginal& marginal, const Kernel& kernel, const Where& where,
                     CorrelationKind kind, OnInfeasible on_infeasible, int threads) {
  return {marginal, kernel, where, {kind, on_infeasible, interruptible(threads)}};
}

}  // namespace

void register_fields(py::module_& module) {
  py::class_<KernelShape>(module, "KernelShape", py::module_local())
      .def(py::init<std::vector<double>, double, double>());
  py::class_<Kernel>(module, "Kernel", py::module_local())
      .def(py::init(&python_kernel))
      .def_static("exponential", &Kernel::exponential)
      .def_static("squared_exponential", &Kernel::squared_exponential)
      .def_static("matern", &Kernel::matern)
      .def_static("spherical", &Kernel::spherical)
      .def_static("hurst", &Kernel::hurst)
      .def("apply", [](const Kernel& self, OutputArray& distances) {
        const std::span<double> values = writable(distances);
        const Unlocked unlocked;
        const Execution execution = interruptible(1);
        constexpr std::size_t block = 4096;
        for (std::size_t first = 0; first < values.size(); first += block) {
          if (execution.poll) execution.poll();
          self(values.subspan(first, std::min(block, values.size() - first)));
        }
      });
  py::class_<GridAxis>(module, "GridAxis", py::module_local())
      .def(py::init<Index, double, double>());
  field_class<ConditionalField>(module, "ConditionalField")
      .def_property_readonly("warnings", &ConditionalField::warnings);
  field_class<RandomField>(module, "RandomField")
      .def_property_readonly("marginals",
                             [](const RandomField& self) { return std::vector{self.marginal()}; })
      .def_static("on_grid", field_on<std::vector<GridAxis>>, WithoutGil())
      .def_static("on_points", field_on<Matrix>, WithoutGil())
      .def("corr",
           [](const RandomField& self, OutputArray& distances) {
             const std::span<double> values = writable(distances);
             const Unlocked unlocked;
             self.corr(values, interruptible(0));
           })
      .def(
          "given",
          [](const RandomField& self, const Matrix& points, const Vector& values, int threads) {
            return self.given(points, values, interruptible(threads));
          },
          WithoutGil());
}

}  // namespace variates::bindings
