#include "fields/off_grid.hpp"

#include <map>

#include "core/indices.hpp"
#include "latent/partial_factor.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {
namespace {

constexpr Index most_neighbours = 250;

// A neighbour must explain this share of the variance that is left.
constexpr double least_share = 3e-5;

// The sites nearest to the nodes of cubic lattices around a position, each twice as wide as the
// last. In the grid's own steps, a thin kernel's neighbours can be arbitrarily far away.
std::vector<Index> candidate_sites(const Sites& sites, const Vector& position) {
  const Index d = sites.dimensions();
  const Vector point = sites.point_at(position);
  std::vector<Index> all = sites.around(point, std::array<Index, 3>{16, 8, 4}[d - 1], 1);
  const Vector centre = sites.encloses(point) ? position : sites.position(sites.nearest(position));
  const Index side = std::array<Index, 3>{13, 7, 5}[d - 1];
  const Index nodes = side * (d > 1 ? side : 1) * (d > 2 ? side : 1);
  const double diameter = sites.diameter();
  const double finest = std::max(sites.shortest_lag(), 1e-7 * diameter);
  Vector node(d);
  for (int scale = 0; std::ldexp(finest, scale) < diameter; ++scale) {
    const double step = std::ldexp(finest, scale);
    for (Index k = 0; k < nodes; ++k) {
      for (Index a = 0, rest = k; a < d; ++a, rest /= side) {
        const Index offset = rest % side - side / 2;
        node[a] = centre[a] + step * static_cast<double>(offset);
      }
      all.push_back(sites.nearest(node));
    }
  }
  std::ranges::sort(all);
  all.erase(std::unique(all.begin(), all.end()), all.end());
  return all;
}

// Of the points before one: the nearest, and ever fewer of those further away.
std::vector<Index> candidate_points(const Matrix& positions, Index point) {
  constexpr Index nearest = 120;
  std::vector<double> distances(point);
  distances_to(positions.topRows(point), positions.row(point), distances);
  std::vector<Index> order = first_indices(point);
  const Index sorted = std::min(point, 8 * nearest);
  const auto key = [&](Index j) { return std::pair(distances[j], j); };
  std::ranges::nth_element(order, order.begin() + sorted, {}, key);
  std::ranges::sort(order.begin(), order.begin() + sorted, {}, key);
  std::vector<Index> chosen;
  for (Index k = 0; k < sorted; k += 1 + 2 * (k / nearest)) chosen.push_back(order[k]);
  return chosen;
}

}  // namespace

OffGrid::OffGrid(const Sites& sites, const Matrix& positions, const Scores& scores,
                 const Workers& workers)
    : links_(positions.rows()) {
  workers.worth(3e5 * static_cast<double>(positions.rows()))
      .run(positions.rows(),
           [&](Index k, int /*worker*/) { links_[k] = link(sites, positions, k, scores); });
}

OffGrid::Link OffGrid::link(const Sites& sites, const Matrix& positions, Index point,
                            const Scores& scores) {
  const std::vector<Index> cells = candidate_sites(sites, positions.row(point));
  const std::vector<Index> points = candidate_points(positions, point);
  const Index own = std::ssize(cells) + std::ssize(points);
  Matrix all(own + 1, positions.cols());
  all << sites.positions(cells), positions(points, Eigen::indexing::all), positions.row(point);

  const auto covariances = [&](Index k, std::span<double> out) {
    distances_to(all, all.row(k), out);
    scores.covariance(out);
  };
  PartialFactor factor(all.rows(), covariances, scores.variance);
  const Vector& variances = factor.variances();
  Vector shared(own);  // what is left of each candidate's covariance with the point
  distances_to(all.topRows(own), all.row(own), std::span(shared.data(), own));
  scores.covariance(std::span(shared.data(), own));
  Vector is_open = Vector::Ones(own);
  Vector gains(own);
  Link link;
  for (;;) {
    const double left = std::max(variances[own], 0.0) + scores.noise;
    gains = is_open.array() * shared.array().square() /
            (variances.head(own).array().max(0) + scores.noise);
    Index best = 0;
    const double gain = gains.maxCoeff(&best);
    link.deviation = std::sqrt(left);
    if (gain <= least_share * left + scores.noise / 100) break;
    // A gain above what is left means that the kernel is not quite valid.
    if (gain > left || std::ssize(factor.pivots()) == most_neighbours) {
      link.neglected = std::sqrt(gain * left);
      break;
    }
    const Eigen::Ref<const Vector> column = factor.add(best, scores.noise);
    shared -= column[own] * column.head(own);
    is_open[best] = 0;
  }
  const Vector weights = factor.weights_for(own);
  for (Index j = 0; const Index pivot : factor.pivots()) {
    if (pivot < std::ssize(cells)) {
      link.sites.emplace_back(cells[pivot], weights[j++]);
    } else {
      link.points.emplace_back(points[pivot - std::ssize(cells)], weights[j++]);
    }
  }
  return link;
}

void OffGrid::draw(const double* grid, std::span<double> normals) const {
  for (Index k = 0; const Link& link : links_) {
    double sum = link.deviation * normals[k];
    for (const auto& [site, weight] : link.sites) sum += weight * grid[site];
    for (const auto& [point, weight] : link.points) sum += weight * normals[point];
    normals[k++] = sum;
  }
}

// Some draws of white noise on the grid are sent through the links.
Vector OffGrid::errors(double noise) const {
  using Noises = Eigen::Array<double, 16, 1>;
  std::map<Index, Noises> at_sites;
  std::vector<Noises> at_points;
  Stream stream(Seed(0), 0);
  Vector errors(links_.size());
  for (Index k = 0; const Link& link : links_) {
    Noises sum = Noises::Zero();
    for (const auto& [site, weight] : link.sites) {
      const auto [entry, is_new] = at_sites.try_emplace(site);
      if (is_new) stream.fill_normal(std::span(entry->second.data(), Noises::SizeAtCompileTime));
      sum += weight * entry->second;
    }
    for (const auto& [point, weight] : link.points) sum += weight * at_points[point];
    at_points.push_back(sum);
    errors[k++] = noise * (1 + sum.square().mean()) + link.neglected;
  }
  return errors;
}

}  // namespace variates::detail
