#include "fields/dense_scores.hpp"

#include "core/indices.hpp"
#include "linalg/ridge.hpp"

namespace variates::detail {

DenseScores::DenseScores(const FieldLaw& law, const Sites& sites, const Matrix& others,
                         const Workers& workers)
    : FieldScores(law, sites, others), positions_(positions(first_indices(size()))) {
  const Index n = size();
  check_fits_in_memory(text("A field on ", n, " points"), 13 * static_cast<double>(n * n));
  const double farthest = std::max(extent_of(positions_), 1e-100);
  const auto has_factor = [&](double ridge) { return factorise(ridge, workers); };
  radial_ = law.solved(std::min(farthest, 1.0) * 0x1p-40, farthest, workers);
  if (!std::ranges::any_of(std::array{0.0, 1e-12, 1e-9, 1e-7, 2e-5}, has_factor)) {
    radial_ = law.repaired(farthest, positions_.cols(), workers);
    grow_ridge({1e-9, 100}, has_factor);
  }
  double bound = radial_.miss;
  if (ridge_ > 0) {
    const double top = std::min((*radial_.continuous)(0.0), 1.0);
    bound += law.map().output_at(top, workers) - law.map().output_at(top / (1 + ridge_), workers);
  }
  set_max_error(bound, workers);
}

bool DenseScores::factorise(double ridge, const Workers& workers) {
  const Index n = size();
  Matrix lower = radial_.among(positions_, workers);
  lower.diagonal().array() += ridge;
  if (!factorise_in_place(lower, workers)) return false;
  for (Index j = 0; j < n; ++j) {
    lower.col(j).head(j).setZero();
    lower.col(j).tail(n - j) /= std::sqrt(1 + ridge);
  }
  ridge_ = ridge;
  rows_.emplace(lower, std::vector<ScoreMap>{[](std::span<double>) {}}, std::vector<Index>(n, 0),
                workers);
  return true;
}

LatentProcess::Drawer DenseScores::drawer(const Seed& seed, const Workers& workers) const {
  return [this, seed, &workers](DrawsRef scores, Index first) {
    const Execution execution{workers.count(), [&] { workers.poll(); }};
    rows_.value().draw(RowMatrix::Map(scores.data(), scores.cols(), scores.rows()),
                       NormalMethod::exact, {seed, first, execution});
  };
}

std::shared_ptr<const FieldScores> DenseScores::extended(const Matrix& others,
                                                         const Workers& workers) const {
  if (others.rows() == 0) return shared_from_this();
  return std::make_shared<const DenseScores>(law_, sites_, others, workers);
}

void DenseScores::each_distance(TakeDistances take, const Workers& workers) const {
  const Index n = size();
  workers.worth(20 * static_cast<double>(n * n)).run(n - 1, [&](Index j, int /*worker*/) {
    std::vector<double> distances(n - 1 - j);
    distances_to(positions_.bottomRows(n - 1 - j), positions_.row(j), distances);
    std::vector<double> gaussian = distances;
    radial_(gaussian);
    for (double& rho : gaussian) rho = std::clamp(rho / (1 + ridge_), -1.0, 1.0);
    take(distances, gaussian);
  });
}

}  // namespace variates::detail
