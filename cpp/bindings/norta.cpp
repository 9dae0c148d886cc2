#include "bindings.hpp"

namespace variates::bindings {
namespace {

void register_solvers(py::module_& module) {
  add_enum<RootFinder>(module, "RootFinder",
                       {{"bisection", RootFinder::bisection},
                        {"secant", RootFinder::secant},
                        {"parabolas", RootFinder::parabolas}});
  add_enum<QuadratureRule>(module, "QuadratureRule",
                           {{"gauss-hermite", QuadratureRule::gauss_hermite},
                            {"midpoint", QuadratureRule::midpoint},
                            {"two-point", QuadratureRule::two_point}});
  py::class_<HermiteSolver>(module, "HermiteSolver", py::module_local()).def(py::init());
  py::class_<QuadratureSolver>(module, "QuadratureSolver", py::module_local())
      .def(py::init<QuadratureRule, RootFinder, int, double>(), "rule"_a, "root"_a, "nodes"_a,
           "tol"_a);
  py::class_<MonteCarloSolver>(module, "MonteCarloSolver", py::module_local())
      .def(py::init([](RootFinder root, int draws, const SeedWords& seed, double tol) {
             return MonteCarloSolver{root, draws, seed_of(seed), tol};
           }),
           "root"_a, "draws"_a, "seed"_a, "tol"_a);
  py::class_<NewtonSolver>(module, "NewtonSolver", py::module_local())
      .def(py::init([](int draws, const SeedWords& seed, double tol) {
             return NewtonSolver{draws, seed_of(seed), tol};
           }),
           "draws"_a, "seed"_a, "tol"_a);
}

void register_copula(py::module_& module) {
  py::class_<Copula>(module, "Copula", py::module_local())
      .def_static("named", &Copula::named, "family"_a, "parameters"_a)
      .def_property_readonly("family", &Copula::family)
      .def_property_readonly("parameters", &Copula::parameters);
}

void register_conditional(py::module_& module) {
  py::class_<Conditional>(module, "Conditional", py::module_local())
      .def("sampler", &Conditional::sampler)
      .def_property_readonly("model", &Conditional::model, py::return_value_policy::copy)
      .def_property_readonly("conditions",
                             [](const Conditional& self) {
                               std::vector<std::tuple<Index, double, double>> ranges;
                               ranges.reserve(self.conditions().size());
                               for (const auto& [variable, low, high] : self.conditions()) {
                                 ranges.emplace_back(variable, low, high);
                               }
                               return ranges;
                             })
      .def_property_readonly("max_error", &Conditional::max_error)
      .def("sample_into", &Conditional::sample_into, "out"_a, "options"_a, WithoutGil());
}

void register_gaussian(py::module_& module) {
  add_enum<NormalMethod>(module, "NormalMethod",
                         {{"exact", NormalMethod::exact},
                          {"johnson", NormalMethod::johnson},
                          {"johnson-sum", NormalMethod::johnson_sum}});
  module.def(
      "fill_normal",
      [](OutputArray& out, NormalMethod method, const DrawOptions& options) {
        const std::span<double> values = writable(out);
        const Unlocked unlocked;
        fill_normal(values, method, options);
      },
      "out"_a.noconvert(), "method"_a, "options"_a);
  py::class_<Gaussian>(module, "Gaussian", py::module_local())
      .def(py::init([](const Gaussian::MatrixView& cov, const Vector& mean,
                       OnInfeasible on_infeasible, std::vector<std::string> names, int threads) {
             const Unlocked unlocked;
             return Gaussian(std::in_place, cov, mean,
                             {on_infeasible, std::move(names), interruptible(threads)});
           }),
           "cov"_a, "mean"_a, "on_infeasible"_a, "names"_a, "threads"_a)
      .def_property_readonly("max_error", &Gaussian::max_error)
      .def_property_readonly("target", &Gaussian::target)
      .def("sampler", &Gaussian::sampler)
      .def_property_readonly("cov", &Gaussian::cov)
      .def_property_readonly("mean", &Gaussian::mean)
      .def_property_readonly("names", &Gaussian::names)
      .def("sample_into", &Gaussian::sample_into, "out"_a, "method"_a, "options"_a, WithoutGil())
      .def(
          "transform_into",
          [](const Gaussian& self, Eigen::Ref<RowMatrix> out, const Eigen::Ref<const RowMatrix>& u,
             NormalMethod method,
             int threads) { self.transform_into(out, u, method, interruptible(threads)); },
          "out"_a, "u"_a, "method"_a, "threads"_a, WithoutGil());
}

void add_properties(py::class_<Norta>& model) {
  using Written = const Matrix& (Norta::*)(const Execution&) const;
  const auto add_matrix = [&](const char* name, Written written) {
    model.def_property_readonly(name, [written](const Norta& self) -> const Matrix& {
      const Unlocked unlocked;
      const Execution execution = interruptible(0);
      return (self.*written)(execution);
    });
  };
  add_matrix("target", &Norta::target);
  add_matrix("corr", &Norta::corr);
  add_matrix("gaussian_corr", &Norta::gaussian_corr);
  model.def_property_readonly("size", &Norta::size)
      .def_property_readonly("target_factors", &Norta::target_factors,
                             py::return_value_policy::copy)
      .def_property_readonly("factors", &Norta::factors, py::return_value_policy::copy)
      .def_property_readonly("worst_pair",
                             [](const Norta& self) {
                               const auto [first, second, target, attained] = self.worst_pair();
                               return std::tuple(first, second, target, attained);
                             })
      .def_property_readonly("repaired", &Norta::repaired)
      .def_property_readonly("max_error", &Norta::max_error)
      .def_property_readonly("tail_errors",
                             [](const Norta& self) {
                               const Unlocked unlocked;
                               Matrix errors = self.tail_errors(interruptible(0));
                               return errors.size() > 0 ? std::optional(std::move(errors))
                                                        : std::nullopt;
                             })
      .def_property_readonly("marginals", &Norta::marginals, py::return_value_policy::copy)
      .def_property_readonly("names", &Norta::names)
      .def_property_readonly("kind", &Norta::kind)
      .def_property_readonly("copula", &Norta::copula, py::return_value_policy::copy);
}

void register_model(py::module_& module) {
  using Rows = Eigen::Ref<const RowMatrix>;
  py::class_<Norta> model(module, "Norta", py::module_local());
  add_properties(model);
  model
      .def(py::init([](const std::vector<Marginal>& marginals, const Target& target,
                       CorrelationKind kind, const NortaSolver& solver, OnInfeasible on_infeasible,
                       std::vector<std::string> names, int threads, const Copula& copula) {
             const Unlocked unlocked;
             return Norta(
                 marginals, target,
                 {kind, solver, on_infeasible, std::move(names), interruptible(threads), copula});
           }),
           "marginals"_a, "target"_a, "kind"_a, "solver"_a, "on_infeasible"_a, "names"_a,
           "threads"_a, "copula"_a)
      .def(
          "from_normal",
          [](const Norta& self, const Rows& z, int threads) {
            return self.from_normal(z, interruptible(threads));
          },
          WithoutGil())
      .def(
          "to_normal",
          [](const Norta& self, const Rows& x, int threads) {
            return self.to_normal(x, interruptible(threads));
          },
          WithoutGil())
      .def(
          "logpdf",
          [](const Norta& self, const Rows& x, int threads) {
            return self.logpdf(x, interruptible(threads));
          },
          WithoutGil())
      .def(
          "given",
          [](const Norta& self, const std::vector<std::tuple<Index, double, double>>& ranges,
             int threads) {
            std::vector<Condition> conditions;
            conditions.reserve(ranges.size());
            for (const auto& [variable, low, high] : ranges) {
              conditions.emplace_back(variable, low, high);
            }
            return self.given(conditions, interruptible(threads));
          },
          WithoutGil())
      .def("sampler", &Norta::sampler)
      .def("sample_into", &Norta::sample_into, "out"_a, "options"_a, WithoutGil())
      .def(
          "transform_into",
          [](const Norta& self, Eigen::Ref<RowMatrix> out, const Eigen::Ref<const RowMatrix>& u,
             int threads) { self.transform_into(out, u, interruptible(threads)); },
          "out"_a, "u"_a, "threads"_a, WithoutGil());
}

}  // namespace

void register_norta(py::module_& module) {
  py::class_<DrawOptions>(module, "DrawOptions", py::module_local())
      .def(py::init([](const SeedWords& seed, std::int64_t first, int threads,
                       const py::object& on_progress) {
             return DrawOptions{seed_of(seed), first, interruptible(threads),
                                as_callback<Index>(on_progress)};
           }),
           "seed"_a, "first"_a, "threads"_a, "on_progress"_a = py::none())
      .def_property_readonly("threads",
                             [](const DrawOptions& self) { return self.execution.threads; });
  register_solvers(module);
  register_copula(module);
  register_gaussian(module);
  register_model(module);
  register_conditional(module);
  module.def("tail_error", tail_error, "a"_a, "b"_a, "corr"_a);
  module.def(
      "fit_t_copula",
      [](const Eigen::Ref<const Matrix>& data, int threads) {
        return Copula(fit_t_copula(data, interruptible(threads)));
      },
      WithoutGil());
}

}  // namespace variates::bindings
