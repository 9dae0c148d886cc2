// How NeighbourScores chooses its parts, and measures what they attain.
#include <deque>

#include "core/checks.hpp"
#include "core/indices.hpp"
#include "fields/neighbours/factor_plan.hpp"
#include "fields/neighbours/lanes.hpp"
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
constexpr FactorPlan::Aim mesh_aim{2e-4, 2e-3};

// The columns of the attained covariance that are measured.
constexpr Index measured_columns = 2 * EightLanes::lanes;

// The continuous part of a term's product of kernels, scaled to start from 1. Its first metric is
// that of its first factor.
std::pair<Covariance, Matrix> unit_term(FieldTarget::Term term, const Metrics& metrics,
                                        double top) {
  const Matrix to_own = metrics.map(term.factors[0].metric.index);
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

// Keeps the lag with the largest error in each narrow range of distances.
class WorstLags {
 public:
  explicit WorstLags(Index metrics) : lags_(Matrix::Zero(ranges, metrics + 1)) {}

  void take(const Distances& distances, const Vector& attained, const Vector& wanted) {
    for (Index k = 0; k < distances.rows(); ++k) {
      const double error = std::abs(attained[k] - wanted[k]);
      const Index range = range_of(distances(k, 0));
      if (error <= errors_[range]) continue;
      errors_[range] = std::isnan(error) ? HUGE_VAL : error;
      lags_.row(range) << distances.row(k), std::isnan(error) ? -1 : attained[k];
    }
  }

  void take(const WorstLags& other) {
    for (Index range = 0; range < ranges; ++range) {
      if (other.errors_[range] <= errors_[range]) continue;
      errors_[range] = other.errors_[range];
      lags_.row(range) = other.lags_.row(range);
    }
  }

  [[nodiscard]] double largest() const { return errors_.maxCoeff(); }

  [[nodiscard]] Matrix lags() const {
    std::vector<Index> used = first_indices(ranges);
    std::erase_if(used, [&](Index range) { return errors_[range] < 0; });
    return lags_(used, Eigen::indexing::all);
  }

 private:
  // There are 16 to a doubling, from 2⁻⁴⁰ on.
  static constexpr Index ranges = Index{16} * 64;

  static Index range_of(double distance) {
    const Index bits = std::bit_cast<std::int64_t>(distance) >> 48;
    return distance == 0 ? 0 : std::clamp<Index>(bits - Index{16} * (1023 - 40), 1, ranges - 1);
  }

  Vector errors_ = Vector::Constant(ranges, -1);
  Matrix lags_;
};

}  // namespace

NeighbourScores::NeighbourScores(const FieldLaw& law, const Sites& sites, const Matrix& others,
                                 const Workers& workers, double effort)
    : FieldScores(law, sites, others) {
  if (sites.dimensions() > 3 || sites.metrics().is_periodic()) {
    refuse(sites.dimensions() > 3 ? "A field in more than 3 dimensions" : "A periodic field",
           " can't have ", size(), " values at scattered points and observations. Give fewer.");
  }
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
  FactorPlan::Aim aim = mesh_aim;
  aim.effort = effort;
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
    const double error = measure(all, std::move(weak), unseen, workers);
    if (error <= allowed_error()) break;
    aim.needed *= std::max(0.75 * allowed_error() / error, 0.1);
    aim.wanted = std::min(aim.wanted, aim.needed);
  }
  return true;
}

double NeighbourScores::measure(const Matrix& all, std::vector<std::pair<double, Index>> weak,
                                double unseen, const Workers& workers) {
  const Index p = law_.channels();
  std::ranges::sort(weak, std::greater());
  std::vector<Index> columns;
  for (Index k = 0; k < measured_columns; ++k) {
    const bool is_weak = k % 4 < 3 && k < std::ssize(weak);
    columns.push_back(is_weak ? weak[k - k / 4].second
                              : all.rows() * k / measured_columns * p + k / 4 % p);
  }
  const auto table = CovarianceTable::of(covariance_, extent_of(all));
  const Index pairs = p * (p + 1) / 2;
  const Index groups = measured_columns / EightLanes::lanes;
  std::vector<WorstLags> worst(groups * pairs, WorstLags(law_.metrics().count()));
  Vector variances(measured_columns);
  const Workers team = workers.worth(4 * nanoseconds());
  team.run(groups, [&](Index group, int worker) {
    const std::span<const Index> own(&columns[group * EightLanes::lanes], EightLanes::lanes);
    std::array<EightLanes, EightLanes::lanes> units{};
    for (Index k = 0; k < EightLanes::lanes; ++k) units[k].values[k] = 1;
    Buffer<EightLanes> attained(size());
    Buffer<EightLanes> work;
    multiply({own, units}, {{}, attained}, work, team.inside(worker));
    constexpr Index block = 512;
    Matrix distances(block, law_.metrics().count());
    Vector values(block);
    Vector wanted(block);
    for (Index first = 0; first < all.rows(); first += block) {
      const Index count = std::min(block, all.rows() - first);
      team.inside(worker).poll();
      for (Index lane = 0; lane < EightLanes::lanes; ++lane) {
        const Index site = own[lane] / p;
        const Index b = own[lane] % p;
        const auto lags = distances.topRows(count);
        law_.metrics().distances(all.middleRows(first, count), all.row(site), lags);
        for (Index a = 0; a < p; ++a) {
          const std::span out(wanted.data(), count);
          table ? table->at(a, b, lags, out) : covariance_.at(a, b, lags, out);
          for (Index k = 0; k < count; ++k) values[k] = attained[(first + k) * p + a].values[lane];
          // Another site at the same position lacks the nugget, which the target at 0 has.
          for (Index k = 0; k < count; ++k) {
            if (lags(k, 0) > 0) continue;
            wanted[k] += covariance_.nugget()(a, b);
            values[k] += first + k == site ? 0 : covariance_.nugget()(a, b);
          }
          const ChannelPair pair{std::max(a, b), std::min(a, b)};
          worst[group * pairs + pair.number()].take(lags, values, wanted);
        }
      }
    }
    for (Index k = 0; k < EightLanes::lanes; ++k) {
      variances[group * EightLanes::lanes + k] = attained[own[k]].values[k];
    }
  });
  lags_.clear();
  double error = 0;
  for (Index k = 0; k < pairs; ++k) {
    for (Index group = 1; group < groups; ++group) worst[k].take(worst[group * pairs + k]);
    lags_.push_back(worst[k].lags());
    error = std::max(error, worst[k].largest());
  }
  unseen = std::max(0.3 * error, 0.7 * unseen);
  set_max_error(HUGE_VAL, workers);
  max_error_ =
      std::max({max_error_, covariance_.miss(), (variances.array() - 1).abs().maxCoeff()}) + unseen;
  return error + unseen;
}

}  // namespace variates::detail
