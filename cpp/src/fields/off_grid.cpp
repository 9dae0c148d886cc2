#include "fields/off_grid.hpp"

#include <map>

#include "core/indices.hpp"
#include "fields/grid_search.hpp"
#include "latent/partial_factor.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {
namespace {

// For each of up to three channels.
constexpr Index most_neighbours = 250;

// A neighbour must explain this share of the variance that is left.
constexpr double least_share = 3e-5;

void keep_distinct_indices(std::vector<Index>& all) {
  std::ranges::sort(all);
  all.erase(std::unique(all.begin(), all.end()), all.end());
}

// The sites nearest to the nodes of cubic lattices around a position, each twice as wide as the
// last. In the grid's own steps, a thin kernel's neighbours can be arbitrarily far away.
void add_candidate_sites(const Sites& sites, Index metric, const Vector& position,
                         std::vector<Index>& all) {
  const Index d = sites.dimensions();
  const Matrix map = sites.metrics().map(metric).lazyProduct(sites.to_position());
  const GridSearch search(sites.grid(), sites.periodic(), map);
  // The map's rows are orthogonal, as a kernel's are.
  const Matrix back = map.transpose() * map.rowwise().squaredNorm().cwiseInverse().asDiagonal();
  Vector centre = sites.to_space().lazyProduct(position);
  if (!sites.encloses(sites.point_at(position))) {
    centre = sites.to_space().lazyProduct(sites.position(search.nearest(centre)));
  }
  const Index side = std::array<Index, 3>{13, 7, 5}[d - 1];
  const Index nodes = side * (d > 1 ? side : 1) * (d > 2 ? side : 1);
  const Lattice lattice = sites.lattice().in_metric(metric);
  const double diameter = lattice.diameter();
  const double finest = std::max(lattice.shortest_lag(), 1e-7 * diameter);
  Vector node(d);
  for (int scale = 0; std::ldexp(finest, scale) < diameter; ++scale) {
    const double step = std::ldexp(finest, scale);
    for (Index k = 0; k < nodes; ++k) {
      node = centre;
      for (Index a = 0, rest = k; a < d; ++a, rest /= side) {
        const Index offset = rest % side - side / 2;
        node += step * static_cast<double>(offset) * back.col(a);
      }
      all.push_back(search.nearest(node));
    }
  }
}

std::vector<Index> candidate_sites(const Sites& sites, const std::vector<Index>& metrics,
                                   const Vector& position) {
  const Index side = std::array<Index, 3>{16, 8, 4}[sites.dimensions() - 1];
  std::vector<Index> all = sites.around(sites.point_at(position), side, 1);
  for (const Index metric : metrics) add_candidate_sites(sites, metric, position, all);
  keep_distinct_indices(all);
  return all;
}

// Of the points before one: the nearest, and ever fewer of those further away.
std::vector<Index> candidate_points(const Sites& sites, const std::vector<Index>& metrics,
                                    const Matrix& positions, Index point) {
  constexpr Index nearest = 120;
  Matrix distances(point, sites.metrics().count());
  sites.metrics().distances(positions.topRows(point), positions.row(point), distances);
  std::vector<Index> chosen;
  for (const Index metric : metrics) {
    std::vector<Index> order = first_indices(point);
    const Index sorted = std::min(point, 8 * nearest);
    const auto key = [&](Index j) { return std::pair(distances(j, metric), j); };
    std::ranges::nth_element(order, order.begin() + sorted, {}, key);
    std::ranges::sort(order.begin(), order.begin() + sorted, {}, key);
    for (Index k = 0; k < sorted; k += 1 + 2 * (k / nearest)) chosen.push_back(order[k]);
  }
  keep_distinct_indices(chosen);
  return chosen;
}

}  // namespace

// Links one point's channels in turn. Each keeps the neighbours of those before it, and has those
// channels as neighbours too. A candidate's number is its channel times all_.rows(), plus its row.
class OffGrid::Linker {
 public:
  Linker(const Sites& sites, const Matrix& positions, Index point, const Scores& scores)
      : scores_(scores),
        channels_(scores.at_site.rows()),
        cells_(candidate_sites(sites, scores.metrics, positions.row(point))),
        points_(candidate_points(sites, scores.metrics, positions, point)) {
    points_.push_back(point);
    all_.resize(std::ssize(cells_) + std::ssize(points_), positions.cols());
    all_ << sites.positions(cells_), positions(points_, Eigen::indexing::all);
    is_open_.setOnes(all_.rows() * channels_);
    for (Index a = 0; a < channels_; ++a) is_open_[own(a)] = 0;
  }

  void run(std::span<Link> links, const Workers& workers) {
    const auto column = [&](Index k, std::span<double> out) { covariances(k, out); };
    const Matrix variances = scores_.at_site.diagonal().transpose().replicate(all_.rows(), 1);
    PartialFactor factor(column, variances.reshaped());
    // What is left of each candidate's covariance with each of the point's channels.
    Matrix shared(is_open_.size(), channels_);
    for (Index a = 0; a < channels_; ++a) {
      covariances(own(a), std::span(&shared(0, a), shared.rows()));
    }
    for (Index a = 0; a < channels_; ++a) {
      workers.poll();
      if (a > 0) add(factor, own(a - 1), shared, a);
      choose(factor, shared, a, links[a]);
      const Vector weights = factor.weights_for(own(a));
      for (Index j = 0; const Index pivot : factor.pivots()) {
        const Index row = pivot % all_.rows();
        const bool is_cell = row < std::ssize(cells_);
        const Index site = is_cell ? cells_[row] : points_[row - std::ssize(cells_)];
        (is_cell ? links[a].sites : links[a].points)
            .emplace_back(site * channels_ + pivot / all_.rows(), weights[j++]);
      }
    }
  }

 private:
  [[nodiscard]] Index own(Index channel) const { return (channel + 1) * all_.rows() - 1; }

  void covariances(Index candidate, std::span<double> out) const {
    const Index row = candidate % all_.rows();
    const Index channel = candidate / all_.rows();
    Eigen::Map<Matrix> values(out.data(), all_.rows(), channels_);
    scores_.column(all_, all_.row(row), channel, values);
    values.row(row) += scores_.nugget.row(channel);
  }

  void add(PartialFactor& factor, Index pivot, Matrix& shared, Index first_channel) {
    const Eigen::Ref<const Vector> column = factor.add(pivot, scores_.noise);
    for (Index a = first_channel; a < channels_; ++a) shared.col(a) -= column[own(a)] * column;
    is_open_[pivot] = 0;
  }

  void choose(PartialFactor& factor, Matrix& shared, Index channel, Link& link) {
    const Vector& variances = factor.variances();
    const double noise = scores_.noise;
    Vector gains(variances.size());
    for (;;) {
      const double left = std::max(variances[own(channel)], 0.0) + noise;
      gains = is_open_.array() * shared.col(channel).array().square() /
              (variances.array().max(0) + noise);
      Index best = 0;
      const double gain = gains.maxCoeff(&best);
      link.deviation = std::sqrt(left);
      if (gain <= least_share * left + noise / 100) return;
      // A gain above what is left means that the kernel is not quite valid.
      if (gain > left ||
          std::ssize(factor.pivots()) >= most_neighbours * std::min<Index>(channels_, 3)) {
        link.neglected = std::sqrt(gain * left);
        return;
      }
      add(factor, best, shared, channel);
    }
  }

  const Scores& scores_;
  Index channels_;
  std::vector<Index> cells_;
  std::vector<Index> points_;  // The last is the point itself.
  Matrix all_;                 // the positions of both
  Vector is_open_;
};

OffGrid::OffGrid(const Sites& sites, const Matrix& positions, const Scores& scores,
                 const Workers& workers)
    : links_(positions.rows() * scores.at_site.rows()) {
  const Index p = scores.at_site.rows();
  const Workers team = workers.worth(3e5 * static_cast<double>(links_.size()));
  team.run(positions.rows(), [&](Index k, int worker) {
    Linker(sites, positions, k, scores).run(std::span(&links_[k * p], p), team.inside(worker));
  });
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
