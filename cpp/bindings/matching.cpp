#include "bindings.hpp"

namespace variates::bindings {
namespace {

void register_enums(py::module_& module) {
  add_enum<CorrelationKind>(module, "CorrelationKind",
                            {{"pearson", CorrelationKind::pearson},
                             {"spearman", CorrelationKind::spearman},
                             {"kendall", CorrelationKind::kendall},
                             {"copula", CorrelationKind::copula}});
  add_enum<OnInfeasible>(module, "OnInfeasible",
                         {{"raise", OnInfeasible::raise}, {"nearest", OnInfeasible::nearest}});
  add_enum<Transform>(module, "Transform",
                      {{"transport", Transform::transport}, {"cholesky", Transform::cholesky}});
  add_enum<Init>(
      module, "Init",
      {{"gaussian", Init::gaussian}, {"independent", Init::independent}, {"given", Init::given}});
}

void register_tail_loss(py::module_& module) {
  py::class_<TailLoss>(module, "TailLoss", py::module_local())
      .def_readonly("share", &TailLoss::share)
      .def_readonly("is_upper", &TailLoss::is_upper)
      .def_readonly("rows", &TailLoss::rows)
      .def_readonly("grid_mean", &TailLoss::grid_mean)
      .def_readonly("true_mean", &TailLoss::true_mean);
  module.def(
      "may_lose_tails",
      [](const std::vector<Marginal>& marginals, Index size) {
        std::vector<Index> places;
        for (Index k = 0; k < std::ssize(marginals); ++k) {
          if (may_lose_tail(marginals[k], size)) places.push_back(k);
        }
        return places;
      },
      "marginals"_a, "size"_a);
  module.def("tail_loss", tail_loss, "marginal"_a, "size"_a, "reach"_a);
}

MatchOptions match_options(CorrelationKind kind, Transform transform, Init init,
                           std::optional<double> tol, int max_iter, OnInfeasible on_infeasible,
                           const SeedWords& seed, std::vector<std::string> names,
                           const py::object& on_iteration, int threads, const Copula& copula,
                           bool scramble) {
  return {kind,
          transform,
          init,
          tol,
          max_iter,
          on_infeasible,
          seed_of(seed),
          std::move(names),
          as_callback<int, double>(on_iteration),
          interruptible(threads),
          copula,
          scramble};
}

}  // namespace

void register_matching(py::module_& module) {
  register_enums(module);
  register_tail_loss(module);
  py::class_<Target>(module, "Target", py::module_local())
      .def(py::init([](const Matrix& matrix, bool is_covariance) {
             return is_covariance ? Target::covariance(matrix) : Target(matrix);
           }),
           "matrix"_a, "is_covariance"_a);
  py::class_<MatchOptions>(module, "MatchOptions", py::module_local())
      .def(py::init(&match_options), "kind"_a, "transform"_a, "init"_a, "tol"_a, "max_iter"_a,
           "on_infeasible"_a, "seed"_a, "names"_a, "on_iteration"_a, "threads"_a, "copula"_a,
           "scramble"_a);
  py::class_<Leverage>(module, "Leverage", py::module_local())
      .def_readonly("column", &Leverage::column)
      .def_readonly("other", &Leverage::other)
      .def_readonly("rows", &Leverage::rows)
      .def_readonly("variance_share", &Leverage::variance_share)
      .def_readonly("spearman", &Leverage::spearman);
  py::class_<JointExtremes>(module, "JointExtremes", py::module_local())
      .def_readonly("column", &JointExtremes::column)
      .def_readonly("other", &JointExtremes::other)
      .def_readonly("is_upper", &JointExtremes::is_upper)
      .def_readonly("column_rows", &JointExtremes::column_rows)
      .def_readonly("other_rows", &JointExtremes::other_rows)
      .def_readonly("count", &JointExtremes::count)
      .def_readonly("expected", &JointExtremes::expected);
  py::class_<MatchReport>(module, "MatchReport", py::module_local())
      .def_readonly("target", &MatchReport::target)
      .def_readonly("corr", &MatchReport::corr)
      .def_readonly("error", &MatchReport::error)
      .def_readonly("max_error", &MatchReport::max_error)
      .def_readonly("variances", &MatchReport::variances)
      .def_readonly("leverage", &MatchReport::leverage)
      .def_readonly("copula", &MatchReport::copula)
      .def_readonly("changed_tail", &MatchReport::changed_tail)
      .def_readonly("history", &MatchReport::history)
      .def_readonly("max_error_history", &MatchReport::max_error_history)
      .def_readonly("converged", &MatchReport::converged);

  module.def(
      "check_size",
      [](Index rows, Index columns, bool reordering) {
        (reordering ? check_reorder_size : check_match_size)(rows, columns);
      },
      "rows"_a, "columns"_a, "reordering"_a);
  module.def("match_into", match_into, "sample"_a, "marginals"_a, "target"_a, "options"_a,
             WithoutGil());
  module.def("reorder_in_place", reorder_in_place, "data"_a, "indices"_a, "target"_a, "options"_a,
             WithoutGil());
  module.def(
      "nearest_correlation",
      [](const Matrix& matrix, double min_eigenvalue, std::vector<std::string> names, int threads,
         const Matrix& weights, const Matrix& fixed) {
        std::optional<std::string> warning;
        Matrix nearest = nearest_correlation(
            matrix, {min_eigenvalue, std::move(names), interruptible(threads), weights,
                     fixed.cast<bool>(), [&](const std::string& message) { warning = message; }});
        return std::pair(std::move(nearest), std::move(warning));
      },
      "matrix"_a, "min_eigenvalue"_a, "names"_a, "threads"_a, "weights"_a, "fixed"_a, WithoutGil());
}

}  // namespace variates::bindings
