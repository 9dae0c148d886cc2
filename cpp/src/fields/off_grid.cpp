#include "fields/off_grid.hpp"

#include "core/indices.hpp"
#include "linalg/cholesky.hpp"

namespace variates::detail {
namespace {

std::vector<Index> sites_around(const Sites& sites, const Vector& point, bool is_outside) {
  const Index side = std::array<Index, 3>{32, 12, 6}[sites.dimensions() - 1];
  const Index outer =
      std::array<Index, 3>{8, is_outside ? 8 : 4, is_outside ? 4 : 3}[sites.dimensions() - 1];
  std::vector<Index> all = sites.around(point, side, 1);
  for (Index stride = is_outside ? 2 : 4; stride * (outer - 1) < 2 * sites.longest_axis();
       stride *= 2) {
    const std::vector<Index> more = sites.around(point, outer, stride);
    all.insert(all.end(), more.begin(), more.end());
  }
  std::ranges::sort(all);
  all.erase(std::unique(all.begin(), all.end()), all.end());
  return all;
}

}  // namespace

OffGrid::OffGrid(const Sites& sites, const Matrix& points, const Curve& covariance,
                 const Workers& workers)
    : links_(points.rows()) {
  Matrix positions = points;
  for (auto row : positions.rowwise()) row = sites.position_of(row).transpose().eval();
  const Workers team = workers.worth(3e5 * static_cast<double>(points.rows()));
  team.run(points.rows(), [&](Index k, int worker) {
    Link& link = links_[k];
    const Matrix cell = sites.positions(sites.around(points.row(k), 2, 1));
    const bool is_outside =
        (cell.rowwise() - positions.row(k)).rowwise().norm().maxCoeff() > 1.5 * extent_of(cell);
    link.sites = sites_around(sites, points.row(k), is_outside);
    std::vector<double> distances(k);
    distances_to(positions.topRows(k), positions.row(k), distances);
    link.points = first_indices(k);
    const Index count = std::min<Index>(k, is_outside ? 150 : 30);
    std::ranges::partial_sort(link.points, link.points.begin() + count, {},
                              [&](Index j) { return std::pair(distances[j], j); });
    link.points.resize(count);
    link.points.shrink_to_fit();

    const Index n = std::ssize(link.sites) + count;
    Matrix all(n + 1, positions.cols());
    all << sites.positions(link.sites), positions(link.points, Eigen::indexing::all),
        positions.row(k);
    Matrix cov = Matrix::Zero(n + 1, n + 1);
    for (Index j = 0; j <= n; ++j) {
      const std::span below(&cov(j, j), n + 1 - j);
      distances_to(all.bottomRows(n + 1 - j), all.row(j), below);
      covariance(below);
    }
    std::optional<Matrix> lower;
    for (double ridge = 1e-9; !lower; ridge *= 10) {
      lower = cholesky(cov, team.inside(worker), ridge);
    }
    link.weights = lower->row(n).head(n);
    for (Index j = n - 1; j >= 0; --j) {
      link.weights[j] -= lower->col(j).segment(j + 1, n - 1 - j).dot(link.weights.tail(n - 1 - j));
      link.weights[j] /= (*lower)(j, j);
    }
    link.deviation = (*lower)(n, n);
  });
}

void OffGrid::draw(const double* grid, std::span<double> normals) const {
  for (Index k = 0; const Link& link : links_) {
    double sum = link.deviation * normals[k];
    const double* weight = link.weights.data();
    for (const Index site : link.sites) sum += *weight++ * grid[site];
    for (const Index point : link.points) sum += *weight++ * normals[point];
    normals[k++] = sum;
  }
}

}  // namespace variates::detail
