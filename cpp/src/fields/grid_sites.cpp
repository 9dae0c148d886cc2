#include "core/checks.hpp"
#include "fields/grid_search.hpp"
#include "fields/sites.hpp"
#include "stationary/embedding.hpp"

namespace variates::detail {

Sites Sites::of(const std::vector<GridAxis>& grid, const FieldTarget& target,
                const FieldOptions& options) {
  Sites sites(target, false);
  if (!options.latlon) {
    sites.set_grid(grid, options.periodic);
    return sites;
  }
  const double cells = static_cast<double>(grid[0].count) * static_cast<double>(grid[1].count);
  for (const GridAxis& axis : grid) {
    check_at_least("The length of each axis of grid", static_cast<double>(axis.count), 1);
  }
  check_between("With latlon, the number of cells", cells, 1, RandomField::most_points);
  return of(points_of(grid), target, options);
}

Matrix points_of(const std::vector<GridAxis>& grid) {
  Index count = 1;
  for (const GridAxis& axis : grid) count *= axis.count;
  Matrix points(count, std::ssize(grid));
  for (Index a = 0, stride = count; const GridAxis& axis : grid) {
    stride /= axis.count;
    for (Index k = 0; k < count; ++k) {
      const Index steps = k / stride % axis.count;
      points(k, a) = axis.first + static_cast<double>(steps) * axis.step;
    }
    ++a;
  }
  return points;
}

void Sites::set_grid(std::vector<GridAxis> grid, const std::vector<bool>& periodic) {
  grid_ = std::move(grid);
  origin_.resize(dimensions());
  periodic_ = periodic.empty() ? std::vector(grid_.size(), false) : periodic;
  if (periodic_.size() != grid_.size()) {
    refuse("periodic has ", periodic.size(), " entries, but the grid has ", grid_.size(),
           " axes. Give one for each.");
  }
  // The metric's rows are orthogonal.
  inverse_metric_ =
      metric_.transpose() * metric_.rowwise().squaredNorm().cwiseInverse().asDiagonal();
  Triple size{1, 1, 1};
  for (Index a = 0; GridAxis& axis : grid_) {
    check_at_least(text("The length of grid[", a, "]"), static_cast<double>(axis.count), 1);
    check_between(text("The first coordinate of grid[", a, "]"), axis.first, -1e40, 1e40);
    if (axis.count == 1) axis.step = 1;
    check_between(text("The size of the step of grid[", a, "]"), std::abs(axis.step), 1e-40, 1e40);
    origin_[a] = axis.first;
    size[a++] = axis.count;
  }
  for (Index a = 0; a < dimensions(); ++a) {
    // A single coordinate has no step, and so no period.
    periodic_[a] = periodic_[a] && grid_[a].count > 1;
    if (!periodic_[a]) continue;
    const double period = static_cast<double>(grid_[a].count) * grid_[a].step;
    metrics_.add_period(period * metric_.col(a), inverse_metric_.row(a) / period);
  }
  check_embeddable(size);
  count_ = cells_of(size);
}

Matrix Sites::grid_positions(const std::vector<Index>& sites) const {
  Matrix all = Matrix::Zero(std::ssize(sites), dimensions());
  for (Index k = 0; k < all.rows(); ++k) {
    for (Index a = dimensions() - 1, rest = sites[k]; a >= 0; rest /= grid_[a--].count) {
      const double offset = static_cast<double>(rest % grid_[a].count) * grid_[a].step;
      for (Index b = 0; b < dimensions(); ++b) all(k, b) += metric_(b, a) * offset;
    }
  }
  return all;
}

std::optional<Index> Sites::locate_on_grid(const Vector& point) const {
  Index site = 0;
  for (Index a = 0; const GridAxis& axis : grid_) {
    const double steps = (point[a] - axis.first) / axis.step;
    const double whole = std::round(steps);
    const double allowed = (axis.count > 1 ? 1e-6 : 0) + 1e-15 * std::abs(point[a] / axis.step);
    if (std::abs(steps - whole) > allowed || whole < 0 ||
        whole >= static_cast<double>(axis.count)) {
      return std::nullopt;
    }
    site = site * axis.count + static_cast<Index>(whole);
    ++a;
  }
  return site;
}

Index Sites::nearest_on_grid(const Vector& position) const {
  return GridSearch(grid_, periodic_, metric_).nearest(inverse_metric_.lazyProduct(position));
}

std::vector<Index> Sites::corners() const {
  return is_grid() ? around(origin_, 2, longest_axis()) : std::vector<Index>();
}

bool Sites::encloses(const Vector& point) const {
  for (Index a = 0; const GridAxis& axis : grid_) {
    const double steps = (point[a] - axis.first) / axis.step;
    if (!periodic_[a++] && (steps < 0 || steps > static_cast<double>(axis.count - 1))) return false;
  }
  return true;
}

double Sites::shortest_lag() const { return lattice().in_metric(0).shortest_lag(); }

double Sites::diameter() const {
  return is_grid() ? lattice().in_metric(0).diameter() : extent_of(positions_);
}

Lattice Sites::lattice() const {
  Lattice lattice{{1, 1, 1}, {}};
  Matrix steps(dimensions(), 3);
  Index slot = 3;
  for (Index a = dimensions() - 1; a >= 0; --a) {
    if (grid_[a].count == 1) continue;
    steps.col(--slot) = metric_.col(a) * grid_[a].step;
    lattice.size[slot] = grid_[a].count;
    lattice.periodic[slot] = periodic_[a];
  }
  for (Index k = 0; k < metrics_.count(); ++k) {
    lattice.metrics.push_back(
        LatticeMetric::of(metrics_.map(k).lazyProduct(steps.rightCols(3 - slot))));
  }
  return lattice;
}

Index Sites::longest_axis() const { return std::ranges::max(grid_, {}, &GridAxis::count).count; }

std::vector<Index> Sites::around(const Vector& point, Index side, Index stride) const {
  std::vector<Index> sites{0};
  for (Index a = 0; const GridAxis& axis : grid_) {
    const double centre = (point[a] - axis.first) / axis.step;
    const Index span = std::min((side - 1) * stride, axis.count - 1);
    const auto count = static_cast<double>(axis.count);
    const double start = std::round(centre - static_cast<double>(span) / 2);
    const auto first = static_cast<Index>(
        periodic_[a++] ? std::fmod(start, count) + count
                       : std::clamp(start, 0.0, static_cast<double>(axis.count - 1 - span)));
    std::vector<Index> longer;
    for (const Index site : sites) {
      for (Index k = 0; k < span + stride; k += stride) {
        longer.push_back(site * axis.count + (first + std::min(k, span)) % axis.count);
      }
    }
    sites = std::move(longer);
  }
  return sites;
}

}  // namespace variates::detail
