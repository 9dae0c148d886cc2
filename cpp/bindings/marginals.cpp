#include <bit>

#include "bindings.hpp"
#include "marginal_list.hpp"

namespace variates::bindings {
namespace {

// Needs the GIL.
ArrayFunction batch_of(const py::object& function) {
  if (function.is_none()) return nullptr;
  return [kept = shared_reference(function)](std::span<const double> points,
                                             std::span<double> values) {
    const InputArray array(std::ssize(points), points.data());
    const InputArray result = call_python(kept.get(), py::make_tuple(array));
    if (result.size() != std::ssize(values)) {
      throw py::value_error("A function gave " + std::to_string(result.size()) + " values for " +
                            std::to_string(values.size()) + " points.");
    }
    std::ranges::copy(span_of(result), values.begin());
  };
}

Marginal marginal_of(const Distribution& law, double smallest_probability, bool follow_tails,
                     double precision, bool far_tails, const py::object& support,
                     bool refuse_without_variance, bool may_round, const std::string& name) {
  const auto ends = [&] {
    const InputArray both = call_python(support, py::tuple());
    return std::pair(both.at(0), both.at(1));
  };
  return Marginal::of(law, {.smallest_probability = smallest_probability,
                            .follow_tails = follow_tails,
                            .name = name,
                            .execution = interruptible(1),
                            .precision = precision,
                            .far_tails = far_tails,
                            .support = ends,
                            .refuse_without_variance = refuse_without_variance,
                            .may_round = may_round});
}

template <class Law>
void evaluate_into(const Law& law, OutputArray& out, LawFunction function, const InputArray& in,
                   int threads) {
  const std::span<double> values = writable(out);
  const Unlocked unlocked;
  law.evaluate(function, span_of(in), values, interruptible(threads));
}

void register_distribution(py::module_& module) {
  py::class_<IntegerLaw>(module, "IntegerLaw", py::module_local())
      .def(py::init([](const py::object& pmf, const py::object& cdf, const py::object& sf,
                       double lowest, double highest, double offset, bool cdf_is_a_sum,
                       bool ppf_is_a_search) {
        return IntegerLaw{batch_of(pmf), batch_of(cdf), batch_of(sf), lowest,
                          highest,       offset,        cdf_is_a_sum, ppf_is_a_search};
      }));
  py::class_<Distribution>(module, "Distribution", py::module_local())
      .def(py::init([](const py::object& ppf, const py::object& isf, double shift, double zeros,
                       std::optional<IntegerLaw> lattice, const InputArray& values,
                       const InputArray& weights, bool lacks_variance, bool noisy, bool trust_tails,
                       bool may_hide_atoms) {
        return Distribution{
            batch_of(ppf),     batch_of(isf),      shift,          zeros, std::move(lattice),
            vector_of(values), vector_of(weights), lacks_variance, noisy, trust_tails,
            may_hide_atoms};
      }))
      .def_static("from_pdf",
                  [](const py::object& pdf, double lowest, double highest, double tolerance) {
                    return Distribution::from_pdf(batch_of(pdf), lowest, highest, tolerance,
                                                  interruptible(1));
                  })
      .def_static("from_cdf",
                  [](const py::object& cdf, const py::object& sf, double lowest, double highest) {
                    return Distribution::from_cdf(batch_of(cdf), batch_of(sf), lowest, highest);
                  })
      .def_readonly("shift", &Distribution::shift)
      .def_readonly("noisy", &Distribution::noisy)
      .def_readonly("trust_tails", &Distribution::trust_tails)
      .def_readonly("may_hide_atoms", &Distribution::may_hide_atoms)
      .def_property_readonly("has_isf", [](const Distribution& self) { return bool(self.isf); })
      .def("unshifted",
           [](const Distribution& self, bool upper, const InputArray& p) {
             OutputArray values(p.size());
             (upper ? self.isf : self.ppf)(span_of(p), writable(values));
             return values;
           })
      .def("quantiles", [](const Distribution& self, bool upper, const InputArray& p) {
        OutputArray values(p.size());
        self.quantiles(span_of(p), writable(values), upper);
        return values;
      });
}

void register_pert(py::module_& module) {
  py::class_<Pert>(module, "Pert", py::module_local())
      .def(py::init<double, double, double, double>())
      .def("evaluate_into", evaluate_into<Pert>)
      .def("mean", &Pert::mean)
      .def("variance", &Pert::variance)
      .def("deviation", &Pert::deviation)
      .def("distribution", &Pert::distribution);
}

void register_sampler(py::module_& module) {
  py::class_<Sampler>(module, "Sampler", py::module_local())
      .def(py::init())
      .def_static("joined", Sampler::joined, "parts"_a)
      .def_property_readonly("variables", &Sampler::variables)
      .def(
          "examples",
          [](const Sampler& self, Index size) {
            Stream stream(Seed(0), 0);
            return self.draw(stream, size);
          },
          "size"_a);
}

void add_law_methods(py::class_<Marginal>& marginal) {
  marginal.def("evaluate_into", evaluate_into<Marginal>)
      .def(
          "mean", [](const Marginal& self) { return self.mean(interruptible(1)); }, WithoutGil())
      .def(
          "variance", [](const Marginal& self) { return self.variance(interruptible(1)); },
          WithoutGil())
      .def("sample_into",
           [](const Marginal& self, OutputArray& out, const DrawOptions& options) {
             const std::span<double> values = writable(out);
             const Unlocked unlocked;
             self.sample_into(values, options);
           })
      .def("sorted_observations",
           [](const Marginal& self) { return adopted(self.sorted_observations()); })
      .def_property_readonly("observations", &Marginal::observations)
      .def_property_readonly("is_discrete", &Marginal::is_discrete);
}

// The marginal make(k) for each k below `count`, which all the arrays must have as their length.
template <class Make>
MarginalList list_of(Index count, std::initializer_list<Index> lengths, Make make) {
  if (std::ranges::count(lengths, count) != std::ssize(lengths)) {
    throw py::value_error("The parameters of marginals must be equally long.");
  }
  const Unlocked unlocked;
  MarginalList list;
  list.marginals.reserve(count);
  for (Index k = 0; k < count; ++k) list.marginals.push_back(make(k));
  return list;
}

void register_marginal_list(py::module_& module) {
  using Positions = Input<std::int64_t>;
  py::class_<MarginalList>(module, "MarginalList", py::module_local())
      .def(py::init<const MarginalList&>())
      .def(py::init([](std::vector<Marginal> all) { return MarginalList{std::move(all)}; }))
      .def("__len__", [](const MarginalList& self) { return self.marginals.size(); })
      .def("__getitem__", [](const MarginalList& self, Index k) { return self.marginals.at(k); })
      .def_static("bernoulli",
                  [](const InputArray& p, const InputArray& loc) {
                    return list_of(p.size(), {loc.size()},
                                   [&](Index k) { return bernoulli(p.data()[k], loc.data()[k]); });
                  })
      .def("rescaled",
           [](const MarginalList& self, const Positions& at, const InputArray& loc,
              const InputArray& scale) {
             return list_of(at.size(), {loc.size(), scale.size()}, [&](Index k) {
               return rescaled(self.marginals.at(at.data()[k]), loc.data()[k], scale.data()[k]);
             });
           })
      .def_static("gathered",
                  [](const std::vector<const MarginalList*>& lists, const Positions& list,
                     const Positions& at) {
                    return list_of(list.size(), {at.size()}, [&](Index k) {
                      return lists.at(list.data()[k])->marginals.at(at.data()[k]);
                    });
                  })
      .def("table_errors", [](const MarginalList& self) {
        std::vector<double> errors(self.marginals.size());
        std::ranges::transform(self.marginals, errors.begin(), &Marginal::table_error);
        return adopted(std::move(errors));
      });
  py::implicitly_convertible<py::list, MarginalList>();
}

}  // namespace

void register_marginals(py::module_& module) {
  add_enum<LawFunction>(module, "LawFunction",
                        {{"pdf", LawFunction::pdf},
                         {"cdf", LawFunction::cdf},
                         {"sf", LawFunction::sf},
                         {"ppf", LawFunction::ppf},
                         {"isf", LawFunction::isf}});
  register_distribution(module);
  register_pert(module);
  register_sampler(module);
  py::class_<Marginal> marginal(module, "Marginal", py::module_local());
  marginal.def("sampler", &Marginal::sampler)
      .def_static("of", marginal_of)
      .def_static("bernoulli", bernoulli, "p"_a, "loc"_a)
      .def_property_readonly(
          "address",
          [](const Marginal& self) { return std::bit_cast<std::uintptr_t>(&self.law()); })
      .def(
          "zero_inflated",
          [](const Marginal& self, double p) {
            return Marginal::zero_inflated(self, p, interruptible(1));
          },
          "p"_a, WithoutGil())
      .def_static(
          "empirical",
          [](const InputArray& data, bool smooth, int threads) {
            return (smooth ? Marginal::smoothed : Marginal::empirical)(span_of(data),
                                                                       interruptible(threads));
          },
          "data"_a, "smooth"_a, "threads"_a, WithoutGil())
      .def("quantile", py::vectorize(&Marginal::quantile), "probability"_a)
      .def_property_readonly("variance_is_out_of_reach", &Marginal::variance_is_out_of_reach)
      .def_property_readonly("tail_shares",
                             [](const Marginal& self) {
                               const auto [of_trend, of_last_value] = self.variance_errors();
                               return std::pair(of_trend, of_last_value);
                             })
      .def_property_readonly("table_error", &Marginal::table_error);
  add_law_methods(marginal);
  register_marginal_list(module);

  module.def(
      "fit_tails",
      [](const std::vector<Marginal>& seasons, bool needs_variance, int threads) {
        TailFit fit = fit_tails(seasons, {needs_variance, interruptible(threads)});
        return std::tuple(std::move(fit.marginals), fit.refused_shape, fit.heavy_shape);
      },
      "seasons"_a, "needs_variance"_a, "threads"_a, WithoutGil());
  module.def(
      "correlation_bounds",
      [](const Marginal& a, const Marginal& b) {
        const auto [lowest, highest] = correlation_bounds(a, b, interruptible(1));
        return std::pair(lowest, highest);
      },
      "a"_a, "b"_a, WithoutGil());
}

}  // namespace variates::bindings
