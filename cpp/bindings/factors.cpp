#include "bindings.hpp"

namespace variates::bindings {

void register_factors(py::module_& module) {
  py::class_<Factors>(module, "Factors", py::module_local())
      .def(py::init([](RowMatrix loadings, const Matrix& corr, int threads) {
             const Unlocked unlocked;
             return Factors(std::move(loadings), corr, interruptible(threads));
           }),
           "loadings"_a, "corr"_a, "threads"_a)
      .def_static(
          "from_groups",
          [](const Input<Index>& groups, const Matrix& between, int threads) {
            std::vector<Index> own = vector_of(groups);
            const Unlocked unlocked;
            return Factors::from_groups(std::move(own), between, interruptible(threads));
          },
          "groups"_a, "between"_a, "threads"_a)
      .def_static("common", &Factors::common, "size"_a, "corr"_a)
      .def_property_readonly("size", &Factors::size)
      .def_property_readonly("has_groups", &Factors::has_groups)
      .def_property_readonly("loadings", &Factors::loadings)
      .def_property_readonly("groups", [](const Factors& self) { return adopted(self.groups()); })
      .def_property_readonly("corr", &Factors::corr)
      .def(
          "matrix",
          [](const Factors& self, int threads) { return self.matrix(interruptible(threads)); },
          WithoutGil())
      .def("as_target", [](const Factors& self) { return Target(self); });
  module.attr("MOST_FACTORS") = Factors::most_factors;
  module.def("no_target", &Target::none, "size"_a);
}

}  // namespace variates::bindings
