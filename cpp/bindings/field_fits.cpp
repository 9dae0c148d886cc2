#include "bindings.hpp"

namespace variates::bindings {
namespace {

// Only its function is set, which gives a 2-D array.
FieldTrend python_trend(const py::object& function) {
  const auto covariates = [kept = shared_reference(function)](const Matrix& points) {
    const Locked gil;
    return call_python(kept.get(), py::make_tuple(points)).cast<Matrix>();
  };
  return {covariates, {}, {}};
}

FieldFit fitted_field(const Matrix& sites, const Matrix& values,
                      const std::vector<Marginal>& marginals, KernelFamily family,
                      const std::optional<Kernel>& start, const std::optional<FieldTrend>& trend,
                      bool latlon, const std::vector<std::string>& names, int threads) {
  return fit_field(sites, values,
                   {marginals, family, start, trend ? trend->covariates : nullptr, latlon, names,
                    interruptible(threads)});
}

// Each factor as its family, its lengths, its three angles, its nugget and its nu.
py::list described_terms(const FieldFit& fit) {
  py::list terms;
  for (const auto& [weights, kernel] : fit.terms) {
    py::list products;
    for (const auto& [weight, factors] : kernel.terms()) {
      py::list each;
      for (const Kernel& factor : factors) {
        const KernelShape& shape = factor.shape();
        each.append(py::make_tuple(factor.family(), shape.lengths,
                                   py::make_tuple(shape.angle, shape.pitch, shape.roll),
                                   shape.nugget, factor.parameter()));
      }
      products.append(py::make_tuple(weight, each));
    }
    terms.append(py::make_tuple(weights, products));
  }
  return terms;
}

}  // namespace

void register_field_fits(py::module_& module) {
  add_enum<KernelFamily>(module, "KernelFamily",
                         {{"Exponential", KernelFamily::exponential},
                          {"SquaredExponential", KernelFamily::squared_exponential},
                          {"Matern", KernelFamily::matern},
                          {"Spherical", KernelFamily::spherical}});
  py::class_<FieldTrend>(module, "FieldTrend", py::module_local())
      .def(py::init(&python_trend))
      .def_readonly("coefficients", &FieldTrend::coefficients)
      .def_readonly("deviations", &FieldTrend::deviations)
      .def("add_to", [](const FieldTrend& self, FieldOptions& options) { options.trend = self; });
  py::class_<Variogram>(module, "Variogram", py::module_local())
      .def_readonly("distances", &Variogram::distances)
      .def_readonly("semivariances", &Variogram::semivariances)
      .def_readonly("pairs", &Variogram::pairs);
  py::class_<FieldFit>(module, "FieldFit", py::module_local())
      .def_property_readonly("terms", &described_terms)
      .def_property_readonly("trend", [](const FieldFit& self) { return self.options.trend; })
      .def_readonly("variograms", &FieldFit::variograms)
      .def_readonly("warnings", &FieldFit::warnings);
  module.def("fit_field", &fitted_field, WithoutGil());
  module.def(
      "check_field_samples",
      [](const Matrix& sites, const Matrix& values, bool latlon,
         const std::vector<std::string>& names) {
        check_field_samples(sites, values, {.latlon = latlon, .names = names});
      },
      WithoutGil());
  module.def("distinct_samples", [](const Matrix& sites, const Vector& values) {
    return adopted(distinct_samples(sites, values));
  });
  module.def("sample_marginal", [](const InputArray& values, int threads) {
    const std::span<const double> own = span_of(values);
    const Unlocked unlocked;
    return sample_marginal(own, interruptible(threads));
  });
}

}  // namespace variates::bindings
