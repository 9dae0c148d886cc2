// How NeighbourScores chooses its parts.
#include <deque>

#include "core/checks.hpp"
#include "core/indices.hpp"
#include "fields/neighbours/factor_plan.hpp"
#include "fields/neighbours/neighbour_scores.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/spectrum.hpp"

namespace variates::detail {

// What a part is made from.
struct NeighbourScores::Recipe {
  Covariance covariance;

  /// Turns the field's positions into those of that covariance.
  Matrix to_own;
  Matrix loadings;
};

namespace {

// What trial rows may neglect, for errors of about 0.001 and 0.01 between any two places.
constexpr FactorPlan::Aim mesh_aim{2e-4, 2.4e-3};

// The continuous part of a term's product of kernels, scaled to start from 1. Its first metric is
// that of its first factor.
std::pair<Covariance, Matrix> unit_term(FieldTarget::Term term, const Metrics& metrics,
                                        double top) {
  const Matrix& to_own = metrics.map(term.factors[0].metric.index);
  const Spectrum form = spectrum(to_own.transpose().lazyProduct(to_own), Workers());
  const Matrix inverse = (form.vectors * form.values.cwiseInverse().asDiagonal())
                             .lazyProduct(form.vectors.transpose())
                             .eval()
                             .lazyProduct(to_own.transpose());
  Metrics own(metrics.dimensions());
  const Index first = term.factors[0].metric.index;
  for (auto& [kernel, metric] : term.factors) {
    metric = metric.index == first
                 ? Metrics::Scaled{0, metric.stretch}
                 : own.add(metric.stretch * metrics.map(metric.index).lazyProduct(inverse));
  }
  const auto continuous = [term, top](ChannelPair, const Distances& distances,
                                      std::span<double> out) {
    term.at(distances.cwiseMax(1e-60), out);
    for (double& value : out) value /= top;
  };
  return {Covariance(own, continuous, Matrix::Ones(1, 1)), to_own};
}

// A column for each eigenvalue that is not negligible.
Matrix loadings_of(const Matrix& weights) {
  const Spectrum parts = spectrum(weights, Workers());
  const Index rank = (parts.values.array() > 1e-9).count();
  return parts.vectors.rightCols(rank) * parts.values.tail(rank).cwiseSqrt().asDiagonal();
}

}  // namespace

NeighbourScores::NeighbourScores(const FieldLaw& law, const Sites& sites, const Matrix& others,
                                 const Workers& workers, double effort)
    : FieldScores(law, sites, others) {
  if (sites.dimensions() > 3 || sites.metrics().is_periodic()) {
    refuse(sites.dimensions() > 3 ? "A field in more than 3 dimensions" : "A periodic field",
           " can't have ", size(), " values at scattered points and observations. Give fewer.");
  }
  workers.poll();
  const Matrix all = positions(first_indices(size() / law.channels()));
  const double farthest = std::max(extent_of(all), 1e-100);
  covariance_ = law.solved(std::min(farthest, 1.0) * 0x1p-40, farthest, workers);
  const bool is_surely_valid = law.is_linear() && law.target().is_always_valid();
  if (build(all, effort, is_surely_valid ? 1 : 1e-5, workers)) return;
  covariance_ = law.repaired(farthest, workers);
  build(all, effort, 1e3, workers);
}

std::vector<NeighbourScores::Recipe> NeighbourScores::recipes() const {
  const Index d = sites_.dimensions();
  if (!law_.is_linear() || !law_.target().is_always_valid()) {
    const Matrix continuous = covariance_.at_site() - covariance_.nugget();
    if (continuous.trace() < 1e-9) return {};
    return {{covariance_, Matrix::Identity(d, d), Matrix()}};
  }
  std::vector<Recipe> all;
  for (const FieldTarget::Term& term : law_.target().terms()) {
    double top = 0;
    term.at(Matrix::Constant(1, law_.metrics().count(), 1e-60), {&top, 1});
    Matrix loadings = loadings_of(top * term.weights);
    if (loadings.cols() == 0) continue;
    auto [covariance, to_own] = unit_term(term, law_.metrics(), top);
    all.push_back({std::move(covariance), std::move(to_own), std::move(loadings)});
  }
  return all;
}

bool NeighbourScores::build(const Matrix& all, double effort, double most_ridge,
                            const Workers& workers) {
  const Index p = law_.channels();
  if (most_ridge < 1 && smallest_eigenvalue(covariance_.nugget(), Workers()) < -1e-5) return false;
  const bool has_nugget = covariance_.nugget().diagonal().maxCoeff() > 1e-9;
  nugget_ = has_nugget ? semidefinite_factor(covariance_.nugget(), Workers()) : Matrix();
  const std::vector<Recipe> all_recipes = recipes();
  std::deque<FactorPlan> plans;
  for (const auto& [covariance, to_own, loadings] : all_recipes) {
    const Index each = covariance.channels();
    Places own{first_indices(each > 1 ? size() : 0), Matrix(all.rows() * each, all.cols())};
    for (Index a = 0; a < each; ++a) {
      own.positions(Eigen::seqN(a, all.rows(), each), Eigen::indexing::all) =
          all.lazyProduct(to_own.transpose());
    }
    const double farthest = std::max(extent_of(own.positions), 1e-100);
    plans.emplace_back(covariance, own, nullptr, metric_of_neighbours(covariance, farthest),
                       workers);
  }
  // Beside a repair's large miss, the neighbours' own error may be larger too.
  const double slack = std::max(covariance_.miss() / allowed_error(), 1.0);
  FactorPlan::Aim aim{mesh_aim.wanted, slack * mesh_aim.needed, effort};
  for (int round = 0; round < 3; ++round) {
    bool has_changed = round == 0;
    for (FactorPlan& plan : plans) {
      const Index before = plan.links();
      if (!plan.choose(aim, most_ridge, workers)) return false;
      has_changed = has_changed || plan.links() > before;
    }
    if (!has_changed) break;
    parts_.clear();
    // The weakest places of each part, and some anywhere.
    std::vector<std::pair<double, Index>> weak;
    double unseen = 0;
    for (Index k = 0; const FactorPlan& plan : plans) {
      const Matrix& loadings = all_recipes[k++].loadings;
      parts_.push_back({plan.factor(workers), loadings});
      ridge_ = std::max(ridge_, parts_.back().factor.ridge());
      Index channel = 0;
      const double share =
          loadings.size() == 0 ? 1 : loadings.rowwise().squaredNorm().maxCoeff(&channel);
      double beyond = 0;
      const std::vector<FactorPlan::WeakEntry> entries = plan.weakest(beyond, workers);
      unseen = std::max(unseen, share * (beyond - entries.front().neglected));
      for (const auto& [neglected, entry] : entries) {
        weak.emplace_back(share * neglected, loadings.size() == 0 ? entry : entry * p + channel);
      }
    }
    const double error = measure(all, std::move(weak), unseen, workers) / slack;
    if (error <= allowed_error()) break;
    double neglected = 0;
    for (const FactorPlan& plan : plans) neglected = std::max(neglected, plan.neglected());
    aim.needed = std::min(aim.needed, neglected) * std::max(0.75 * allowed_error() / error, 0.1);
    aim.wanted = std::min(aim.wanted, aim.needed);
  }
  return true;
}

}  // namespace variates::detail
