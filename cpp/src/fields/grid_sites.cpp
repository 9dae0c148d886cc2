#include "core/checks.hpp"
#include "fields/sites.hpp"
#include "stationary/embedding.hpp"

namespace variates::detail {
namespace {

// A number of steps along an axis, kept within it.
double within(const GridAxis& axis, double steps) {
  return steps > 0 ? std::min(steps, static_cast<double>(axis.count - 1)) : 0;
}

}  // namespace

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
  Index site = 0;
  if (dimensions() == 2 && metric_(0, 1) != 0) return nearest_if_sheared(position);
  for (Index a = 0; const GridAxis& axis : grid_) {
    const double steps = position[a] * inverse_metric_(a, a) / axis.step;
    site = site * axis.count + std::llrint(within(axis, steps));
    ++a;
  }
  return site;
}

// The distance to the row i of the grid, taken as a segment, is convex in i. So the rows are tried
// outwards from the nearest, until none can have a nearer site.
Index Sites::nearest_if_sheared(const Eigen::Vector2d& position) const {
  const Eigen::Vector2d across = metric_.col(0) * grid_[0].step;
  const Eigen::Vector2d along = metric_.col(1) * grid_[1].step;
  const Eigen::Vector2d dual = along / along.squaredNorm();
  const auto offset = [&](Index i) -> Eigen::Vector2d {
    return position - static_cast<double>(i) * across;
  };
  const auto foot = [&](Index i) { return within(grid_[1], offset(i).dot(dual)); };
  const auto square = [&](Index i, double j) { return (offset(i) - j * along).squaredNorm(); };
  Index first = 0;
  for (Index last = grid_[0].count - 1; first < last;) {
    const Index i = (first + last) / 2;
    if (square(i + 1, foot(i + 1)) < square(i, foot(i))) {
      first = i + 1;
    } else {
      last = i;
    }
  }
  std::pair<double, Index> best{HUGE_VAL, 0};
  for (const Index way : {1, -1}) {
    for (Index i = first; i >= 0 && i < grid_[0].count && square(i, foot(i)) < best.first;
         i += way) {
      const Index j = std::llrint(foot(i));
      best = std::min(best, {square(i, static_cast<double>(j)), i * grid_[1].count + j});
    }
  }
  return best.second;
}

std::vector<Index> Sites::corners() const {
  return is_grid() ? around(origin_, 2, longest_axis()) : std::vector<Index>();
}

bool Sites::encloses(const Vector& point) const {
  for (Index a = 0; const GridAxis& axis : grid_) {
    const double steps = (point[a++] - axis.first) / axis.step;
    if (within(axis, steps) != steps) return false;
  }
  return true;
}

double Sites::shortest_lag() const {
  const Lattice steps = lattice();
  // On a sheared lattice, it may be none of the steps.
  const double sheared = 1 / std::max(steps.steps_within_one(1), steps.steps_within_one(2));
  return steps.cross == 0 ? steps.shortest_step() : sheared;
}

double Sites::diameter() const { return is_grid() ? lattice().diameter() : extent_of(positions_); }

Lattice Sites::lattice() const {
  Lattice lattice{{1, 1, 1}};
  Vector last;
  for (Index a = dimensions() - 1, slot = 2; a >= 0; --a) {
    if (grid_[a].count == 1) continue;
    const Vector step = metric_.col(a) * grid_[a].step;
    lattice.size[slot] = grid_[a].count;
    lattice.squares[slot] = step.squaredNorm();
    if (slot == 1) lattice.cross = step.dot(last);
    last = step;
    --slot;
  }
  return lattice;
}

Index Sites::longest_axis() const { return std::ranges::max(grid_, {}, &GridAxis::count).count; }

std::vector<Index> Sites::around(const Vector& point, Index side, Index stride) const {
  std::vector<Index> sites{0};
  for (Index a = 0; const GridAxis& axis : grid_) {
    const double centre = (point[a++] - axis.first) / axis.step;
    const Index span = std::min((side - 1) * stride, axis.count - 1);
    const auto first =
        static_cast<Index>(std::clamp(std::round(centre - static_cast<double>(span) / 2), 0.0,
                                      static_cast<double>(axis.count - 1 - span)));
    std::vector<Index> longer;
    for (const Index site : sites) {
      for (Index k = 0; k < span + stride; k += stride) {
        longer.push_back(site * axis.count + first + std::min(k, span));
      }
    }
    sites = std::move(longer);
  }
  return sites;
}

}  // namespace variates::detail
