#include "estimates/site_spread.hpp"

#include <algorithm>

#include "fields/neighbours/graph.hpp"
#include "linalg/spectrum.hpp"

namespace variates::detail {
namespace {

double value_at_share(std::vector<double> values, double share) {
  const auto at =
      values.begin() + static_cast<Index>(std::rint(share * static_cast<double>(values.size() - 1)));
  std::ranges::nth_element(values, at);
  return *at;
}

}  // namespace

SiteSpread::SiteSpread(const Matrix& positions, const Workers& workers) : sides(positions.cols()) {
  const Index d = positions.cols();
  for (Index a = 0; a < d; ++a) {
    const std::vector<double> along(positions.col(a).begin(), positions.col(a).end());
    sides[a] = value_at_share(along, 0.95) - value_at_share(along, 0.05);
    if (sides[a] == 0) sides[a] = positions.col(a).maxCoeff() - positions.col(a).minCoeff();
  }
  extent = sides.norm();

  const NeighbourGraph graph = neighbour_graph(positions, {}, 1, workers);
  std::vector<double> gaps{extent};
  for (Index rank = 1; rank < positions.rows(); ++rank) {
    const Index nearest = graph.order[graph.of(rank)[0]];
    const double gap = (positions.row(graph.order[rank]) - positions.row(nearest)).norm();
    if (gap > 1e-9 * extent) gaps.push_back(gap);
  }
  spacing = value_at_share(gaps, 0.1);

  Matrix offsets = positions.rowwise() - positions.row(graph.order[0]);
  for (auto row : offsets.rowwise()) row /= std::max(row.norm(), extent);
  const auto [values, vectors] = spectrum(offsets.transpose().lazyProduct(offsets), workers);
  const Index rank = (values.array() > 1e-12 * values.maxCoeff()).count();
  span = rank == d ? Matrix(Matrix::Identity(d, d)) : Matrix(vectors.rightCols(rank));
}

}  // namespace variates::detail
