#include "bindings.hpp"
#include "core/checks.hpp"
#include "marginals/law_state.hpp"
#include "marginals/shifted_law.hpp"
#include "marginals/standardised_law.hpp"
#include "random/examples.hpp"

namespace variates::bindings {
namespace {

// Borrows `function`, and needs the GIL.
QuantileBatch batch_of(py::handle function) {
  if (function.is_none()) return nullptr;
  return [function](std::span<const double> probabilities, std::span<double> values) {
    const auto result =
        function(InputArray(std::ssize(probabilities), probabilities.data())).cast<InputArray>();
    if (result.size() != std::ssize(values)) {
      detail::refuse("Got ", result.size(), " quantiles for ", values.size(), " probabilities.");
    }
    std::ranges::copy(span_of(result), values.begin());
  };
}

Marginal tabulate(py::handle ppf, py::handle isf, double smallest_probability, bool follow_tails,
                  bool noisy, const std::string& name) {
  return Marginal::tabulate(batch_of(ppf), batch_of(isf),
                            {smallest_probability, follow_tails, noisy, name, interruptible(1)});
}

}  // namespace

void register_marginals(py::module_& module) {
  py::class_<Sampler>(module, "Sampler", py::module_local())
      .def(py::init())
      .def_static("joined", Sampler::joined, "parts"_a)
      .def_property_readonly("variables", &Sampler::variables)
      .def("examples", detail::examples_of, "size"_a);

  py::class_<Marginal>(module, "Marginal", py::module_local())
      .def("sampler", &Marginal::sampler)
      .def_static("tabulate", tabulate, "ppf"_a, "isf"_a, "smallest_probability"_a,
                  "follow_tails"_a, "noisy"_a, "name"_a)
      .def_static(
          "discrete",
          [](const InputArray& values, const InputArray& weights) {
            return Marginal::discrete(span_of(values), span_of(weights));
          },
          "values"_a, "weights"_a, WithoutGil())
      .def_static(
          "empirical",
          [](const InputArray& data, bool smooth, int threads) {
            return (smooth ? Marginal::smoothed : Marginal::empirical)(span_of(data),
                                                                       interruptible(threads));
          },
          "data"_a, "smooth"_a, "threads"_a, WithoutGil())
      .def(
          "shifted",
          [](const Marginal& self, double shift, bool rounded) {
            return Marginal(std::make_shared<detail::ShiftedLaw>(self.law().shared_from_this(),
                                                                 shift, rounded));
          },
          "shift"_a, "rounded"_a)
      .def("state",
           [](const Marginal& self) {
             const std::vector<double> state = detail::state_of(self.law());
             return OutputArray(std::ssize(state), state.data());
           })
      .def_static(
          "restore",
          [](const InputArray& state) { return Marginal(detail::law_from_state(span_of(state))); },
          "state"_a)
      .def("quantile", py::vectorize(&Marginal::quantile), "probability"_a)
      .def_property_readonly("table_error", &Marginal::table_error);

  module.def("refuse_infinite_variance", detail::refuse_infinite_variance, "name"_a);
  module.def(
      "correlation_bounds",
      [](const Marginal& a, const Marginal& b) {
        const auto [lowest, highest] = correlation_bounds(a, b, interruptible(1));
        return std::pair(lowest, highest);
      },
      "a"_a, "b"_a, WithoutGil());
}

}  // namespace variates::bindings
