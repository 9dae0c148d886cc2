#include "bindings.hpp"
#include "core/checks.hpp"
#include "marginals/cdf_inverse.hpp"
#include "marginals/density_inverse.hpp"
#include "marginals/grid_builder.hpp"
#include "marginals/shifted_law.hpp"
#include "marginals/spliced_law.hpp"
#include "marginals/standardised_law.hpp"
#include "random/examples.hpp"

namespace variates::bindings {
namespace {

void copy_result(const InputArray& result, std::span<double> values) {
  if (result.size() != std::ssize(values)) {
    detail::refuse("A function gave ", result.size(), " values for ", values.size(), " points.");
  }
  std::ranges::copy(span_of(result), values.begin());
}

// Needs the GIL.
QuantileBatch batch_of(const py::object& function) {
  if (function.is_none()) return nullptr;
  return [kept = shared_reference(function)](std::span<const double> points,
                                             std::span<double> values) {
    const InputArray array(std::ssize(points), points.data());
    copy_result(call_python(kept.get(), py::make_tuple(array)), values);
  };
}

Marginal tabulate(const py::object& ppf, const py::object& isf, double smallest_probability,
                  bool follow_tails, bool noisy, double precision, bool trust_tails, bool far_tails,
                  bool may_hide_atoms, const py::object& support, const std::string& name) {
  const auto ends = [&] {
    const InputArray both = call_python(support, py::tuple());
    return std::pair(both.at(0), both.at(1));
  };
  return Marginal::tabulate(batch_of(ppf), batch_of(isf),
                            {smallest_probability, follow_tails, noisy, name, interruptible(1),
                             precision, trust_tails, far_tails, may_hide_atoms, ends});
}

// A marginal for each (law, shift, scale), or None.
std::vector<std::optional<Marginal>> tabulate_for_grid(
    const py::object& ppf, Index laws,
    const std::vector<std::tuple<Index, double, double>>& members, Index size, bool needs_variance,
    Index cost_of_call, bool called_apart, bool may_hide_atoms) {
  const Execution execution = interruptible(1);
  const auto tables = detail::tabulate_for_grid(
      [&](std::span<const Index> counts, std::span<const double> p, std::span<double> values) {
        const py::tuple arguments = py::make_tuple(Input<Index>(std::ssize(counts), counts.data()),
                                                   InputArray(std::ssize(p), p.data()));
        copy_result(call_python(ppf, arguments), values);
      },
      {laws, size, needs_variance, cost_of_call, called_apart, may_hide_atoms},
      detail::Workers(execution));
  std::vector<std::optional<Marginal>> marginals;
  for (const auto& [law, shift, scale] : members) {
    marginals.emplace_back();
    if (tables.at(law)) marginals.back() = Marginal(tables[law]->moved(shift, scale));
  }
  return marginals;
}

void register_inverses(py::module_& module) {
  using detail::CdfInverse;
  using detail::DensityInverse;
  py::class_<DensityInverse>(module, "DensityInverse", py::module_local())
      .def(py::init([](const py::object& pdf, double lowest, double highest) {
             const Execution execution = interruptible(1);
             return DensityInverse(batch_of(pdf), lowest, highest, detail::Workers(execution));
           }),
           "pdf"_a, "lowest"_a, "highest"_a)
      .def_property_readonly("error", &DensityInverse::error)
      .def("quantiles", py::vectorize(&DensityInverse::quantile), "probabilities"_a, "upper"_a);
  py::class_<CdfInverse>(module, "CdfInverse", py::module_local())
      .def(py::init([](const py::object& cdf, double lowest, double highest) {
             return CdfInverse(batch_of(cdf), lowest, highest);
           }),
           "cdf"_a, "lowest"_a, "highest"_a)
      .def(
          "quantiles",
          [](CdfInverse& self, const InputArray& probabilities) {
            const Execution execution = interruptible(1);
            OutputArray values(probabilities.size());
            self.quantiles(span_of(probabilities), writable(values), detail::Workers(execution));
            return values;
          },
          "probabilities"_a);
}

void register_sampler(py::module_& module) {
  py::class_<Sampler>(module, "Sampler", py::module_local())
      .def(py::init())
      .def_static("joined", Sampler::joined, "parts"_a)
      .def_property_readonly("variables", &Sampler::variables)
      .def("examples", detail::examples_of, "size"_a);
}

}  // namespace

void register_marginals(py::module_& module) {
  register_inverses(module);
  register_sampler(module);
  py::class_<Marginal>(module, "Marginal", py::module_local())
      .def("sampler", &Marginal::sampler)
      .def_static("tabulate", tabulate, "ppf"_a, "isf"_a, "smallest_probability"_a,
                  "follow_tails"_a, "noisy"_a, "precision"_a, "trust_tails"_a, "far_tails"_a,
                  "may_hide_atoms"_a, "support"_a, "name"_a)
      .def_static("tabulate_for_grid", tabulate_for_grid, "ppf"_a, "laws"_a, "members"_a, "size"_a,
                  "needs_variance"_a, "cost_of_call"_a, "called_apart"_a,
                  "may_hide_atoms"_a = false)
      .def(
          "spliced",
          [](const Marginal& table, const InputArray& values, const InputArray& weights) {
            auto steps = std::make_shared<detail::StepLaw>(
                std::vector(values.data(), values.data() + values.size()),
                detail::StepLaw::thresholds_for(span_of(weights)), 0);
            return Marginal(
                std::make_shared<detail::SplicedLaw>(steps, table.law().shared_from_this()));
          },
          "values"_a, "weights"_a)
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
      .def("quantile", py::vectorize(&Marginal::quantile), "probability"_a)
      .def_property_readonly("variance_is_out_of_reach",
                             [](const Marginal& self) {
                               return self.law().variance() == detail::Variance::out_of_reach;
                             })
      .def_property_readonly("tail_shares",
                             [](const Marginal& self) {
                               const auto [misjudged, lumped] = detail::tail_shares(self.law());
                               return std::pair(misjudged, detail::TailShares::lump_error * lumped);
                             })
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
