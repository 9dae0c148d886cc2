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

using Terms = std::vector<std::pair<Matrix, Kernel>>;

template <class Where>
RandomField field_on(const std::vector<Marginal>& marginals, const Terms& pairs, const Where& where,
                     FieldOptions options, int threads) {
  std::vector<FieldTerm> terms;
  for (const auto& [weights, kernel] : pairs) terms.push_back({weights, kernel});
  options.execution = interruptible(threads);
  return {marginals, terms, where, options};
}

FieldOptions field_options(CorrelationKind kind, OnInfeasible on_infeasible, bool latlon,
                           const std::vector<bool>& periodic,
                           const std::vector<std::string>& names) {
  return {kind, on_infeasible, {}, latlon, periodic, std::nullopt, names};
}

KernelShape kernel_shape(const std::vector<double>& lengths, const std::array<double, 3>& angles,
                         double nugget, const Matrix& axes) {
  KernelShape shape(lengths, angles[0], nugget);
  shape.pitch = angles[1];
  shape.roll = angles[2];
  shape.axes = axes;
  return shape;
}

Kernel kernel_sum(const std::vector<std::pair<double, std::vector<Kernel>>>& pairs) {
  std::vector<Kernel::Term> terms;
  terms.reserve(pairs.size());
  for (const auto& [weight, factors] : pairs) terms.push_back({weight, factors});
  return Kernel::sum(terms);
}

}  // namespace

void register_fields(py::module_& module) {
  py::class_<KernelShape>(module, "KernelShape", py::module_local()).def(py::init(&kernel_shape));
  py::class_<Kernel>(module, "Kernel", py::module_local())
      .def(py::init(&python_kernel))
      .def_static("exponential", &Kernel::exponential)
      .def_static("squared_exponential", &Kernel::squared_exponential)
      .def_static("matern", &Kernel::matern)
      .def_static("spherical", &Kernel::spherical)
      .def_static("hurst", &Kernel::hurst)
      .def_static("sum", &kernel_sum)
      .def_property_readonly("nugget", [](const Kernel& self) { return self.shape().nugget; })
      .def("at", &Kernel::at, WithoutGil())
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
  py::class_<FieldOptions>(module, "FieldOptions", py::module_local())
      .def(py::init(&field_options));
  py::class_<FieldObservations>(module, "FieldObservations", py::module_local())
      .def(py::init<Matrix, Matrix, Matrix, Matrix>());
  py::class_<CrossValidation>(module, "CrossValidation", py::module_local())
      .def("quantile", &CrossValidation::quantile, WithoutGil())
      .def("probability", &CrossValidation::probability, WithoutGil())
      .def("share_between", &CrossValidation::share_between, WithoutGil());
  field_class<ConditionalField>(module, "ConditionalField")
      .def(
          "cross_validate",
          [](const ConditionalField& self, int threads) {
            return self.cross_validate(interruptible(threads));
          },
          WithoutGil())
      .def_property_readonly("chain_steps", &ConditionalField::chain_steps)
      .def_property_readonly("warnings", &ConditionalField::warnings);
  field_class<RandomField>(module, "RandomField")
      .def_property_readonly("marginals", [](const RandomField& self) { return self.marginals(); })
      .def_property_readonly("warnings", &RandomField::warnings)
      .def_static("on_grid", field_on<std::vector<GridAxis>>, WithoutGil())
      .def_static("on_points", field_on<Matrix>, WithoutGil())
      .def(
          "cause_of_error",
          [](const RandomField& self, int threads) {
            return self.cause_of_error(interruptible(threads));
          },
          WithoutGil())
      .def("corr",
           [](const RandomField& self, Index first, Index second, OutputArray& distances) {
             const std::span<double> values = writable(distances);
             const Unlocked unlocked;
             self.corr(first, second, values, interruptible(0));
           })
      .def(
          "given",
          [](const RandomField& self, const FieldObservations& observations, int threads) {
            return self.given(observations, interruptible(threads));
          },
          WithoutGil());
}

}  // namespace variates::bindings
