#include "bindings.hpp"

namespace variates::bindings {
namespace {

using TuningParts =
    std::optional<std::tuple<Matrix, std::vector<Index>, double, Index, Matrix, double>>;

AggregatePlan plan_of(const std::variant<const Norta*, const Conditional*>& model,
                      const Vector& weights, Index size, const SeedWords& seed,
                      std::optional<double> tail, const TuningParts& parts, int threads) {
  const AggregateOptions options{seed_of(seed), tail, interruptible(threads)};
  std::optional<AggregateTuning> tuning;
  if (parts) {
    const auto& [shifts, twisted, aim, pilot_rows, masses, share] = *parts;
    tuning = AggregateTuning{shifts, twisted, aim, pilot_rows, masses, share};
  }
  const Unlocked unlocked;
  if (const auto* const plain = std::get_if<const Norta*>(&model)) {
    return {**plain, {}, (*plain)->rows(), weights, size, options, tuning};
  }
  const Conditional& given = *std::get<const Conditional*>(model);
  return {given.model(), given.conditions(), given.rows(), weights, size, options, tuning};
}

auto parts_of_estimate(const TotalEstimate& estimate) {
  return std::tuple(estimate.value, estimate.standard_error, estimate.warning);
}

template <TotalEstimate (Aggregate::*Method)(double) const>
auto estimate_at(const Aggregate& self, double at) {
  return parts_of_estimate((self.*Method)(at));
}

void register_aggregate_plan(py::module_& module) {
  py::class_<AggregatePlan>(module, "AggregatePlan", py::module_local())
      .def(py::init(&plan_of))
      .def_property_readonly("tuning",
                             [](const AggregatePlan& self) -> TuningParts {
                               const std::optional<AggregateTuning>& tuning = self.tuning();
                               if (!tuning) return std::nullopt;
                               return std::tuple(tuning->shifts, tuning->twisted, tuning->aim,
                                                 tuning->pilot_rows, tuning->product_masses,
                                                 tuning->product_share);
                             })
      .def(
          "draw",
          [](const AggregatePlan& self, Index size, const DrawOptions& options) {
            return self.draw(options.first, size, options.execution);
          },
          WithoutGil())
      .def(
          "run",
          [](const AggregatePlan& self, Index size, const DrawOptions& options) {
            return Aggregate(self, self.draw(0, size, options.execution, options.on_progress),
                             options.execution);
          },
          WithoutGil());
}

}  // namespace

void register_aggregate(py::module_& module) {
  register_aggregate_plan(module);
  py::class_<Aggregate>(module, "Aggregate", py::module_local())
      .def(py::init([](const AggregatePlan& plan, Matrix drawn, int threads) {
        const Unlocked unlocked;
        return Aggregate(plan, std::move(drawn), interruptible(threads));
      }))
      .def_property_readonly("drawn", &Aggregate::drawn)
      .def_property_readonly("effective_size", &Aggregate::effective_size)
      .def_property_readonly("pilot_size", &Aggregate::pilot_size)
      .def("weights", &Aggregate::weights, WithoutGil())
      .def(
          "mean", [](const Aggregate& self) { return parts_of_estimate(self.mean()); },
          WithoutGil())
      .def("sf", &estimate_at<&Aggregate::sf>)
      .def("quantile", &estimate_at<&Aggregate::quantile>)
      .def("shortfall", &estimate_at<&Aggregate::shortfall>, WithoutGil())
      .def(
          "tail_sums",
          [](const Aggregate& self, double p, Index part, Index parts, const DrawOptions& options) {
            return self.tail_sums(p, part, parts, options.execution, options.on_progress);
          },
          WithoutGil())
      .def("finish", [](const Aggregate& self, double p, const Matrix& sums) {
        Contributions parts = self.finish(p, sums);
        return std::tuple(std::move(parts.values), std::move(parts.standard_errors), parts.warning);
      });
}

}  // namespace variates::bindings
