#include "fields/sites.hpp"

#include "core/checks.hpp"
#include "core/indices.hpp"
#include "stationary/embedding.hpp"

namespace variates::detail {
namespace {

// A number of steps along an axis, kept within it.
double within(const GridAxis& axis, double steps) {
  return steps > 0 ? std::min(steps, static_cast<double>(axis.count - 1)) : 0;
}

}  // namespace

Sites::Sites(std::vector<GridAxis> grid, const Kernel& kernel)
    : grid_(std::move(grid)), origin_(grid_.size()) {
  check_between("The number of axes in grid", static_cast<double>(grid_.size()), 1, 3);
  metric_ = kernel.metric(std::ssize(grid_));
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
  check_embeddable(size);
  count_ = cells_of(size);
}

Sites::Sites(const Matrix& points, const Kernel& kernel) {
  check_at_least("The number of points", static_cast<double>(points.rows()), 1);
  check_at_least("The number of dimensions", static_cast<double>(points.cols()), 1);
  check_coordinates(points);
  metric_ = kernel.metric(points.cols());
  origin_ = points.row(0);
  std::vector<Index> distinct;
  for (Index k = 0; k < points.rows(); ++k) {
    const auto [at, is_new] =
        site_at_.try_emplace({points.row(k).begin(), points.row(k).end()}, std::ssize(distinct));
    if (is_new) distinct.push_back(k);
    site_of_.push_back(at->second);
    if (std::ssize(distinct) > RandomField::most_points) {
      refuse("points has ", points.rows(), " rows, but at most ", RandomField::most_points,
             " may be distinct. Use a grid, which may have any size.");
    }
  }
  count_ = std::ssize(distinct);
  if (count_ == points.rows()) site_of_.clear();
  positions_.resize(count_, points.cols());
  for (Index k = 0; k < count_; ++k) positions_.row(k) = position_of(points.row(distinct[k]));
}

Matrix Sites::positions(const std::vector<Index>& sites) const {
  if (!is_grid()) return positions_(sites, Eigen::indexing::all);
  Matrix all = Matrix::Zero(std::ssize(sites), dimensions());
  for (Index k = 0; k < all.rows(); ++k) {
    for (Index a = dimensions() - 1, rest = sites[k]; a >= 0; rest /= grid_[a--].count) {
      const double offset = static_cast<double>(rest % grid_[a].count) * grid_[a].step;
      for (Index b = 0; b < dimensions(); ++b) all(k, b) += metric_(b, a) * offset;
    }
  }
  return all;
}

std::optional<Index> Sites::locate(const Vector& point) const {
  if (!is_grid()) {
    const auto found = site_at_.find({point.begin(), point.end()});
    return found == site_at_.end() ? std::nullopt : std::optional(found->second);
  }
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

Index Sites::nearest(const Vector& position) const {
  Index site = 0;
  if (!is_grid()) {
    Vector distances(count_);
    distances_to(positions_, position, std::span(distances.data(), count_));
    distances.minCoeff(&site);
    return site;
  }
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

std::vector<std::vector<Index>> Sites::probes() const {
  std::vector<std::vector<Index>> sets;
  if (is_grid()) {
    const Index side = std::array<Index, 3>{512, 22, 8}[dimensions() - 1];
    for (Index stride = 1; stride == 1 || stride * side < 2 * longest_axis(); stride *= 2) {
      sets.push_back(around(origin_, side, stride));
    }
    return sets;
  }
  const Vector squares = positions_.rowwise().squaredNorm();
  std::vector<Index> order = first_indices(count_);
  std::ranges::stable_sort(order, {}, [&](Index k) { return squares[k]; });
  for (Index stride = 1; stride == 1 || stride * 256 < count_; stride *= 2) {
    std::vector<Index>& set = sets.emplace_back();
    for (Index k = 0; k < std::min(count_, 512 * stride); k += stride) set.push_back(order[k]);
  }
  return sets;
}

void distances_to(const Eigen::Ref<const Matrix>& positions, const Vector& one,
                  std::span<double> out) {
  Eigen::Map<Eigen::ArrayXd> squares(out.data(), positions.rows());
  squares = (positions.col(0).array() - one[0]).square();
  for (Index a = 1; a < one.size(); ++a) squares += (positions.col(a).array() - one[a]).square();
  simd::transform(out, out.data(), [](simd::Doubles x) { return simd::sqrt(x); });
}

double extent_of(const Matrix& positions) {
  return (positions.colwise().maxCoeff() - positions.colwise().minCoeff()).norm();
}

void check_coordinates(const Matrix& points) {
  for (Index e = 0; e < points.size(); ++e) {
    if (std::abs(points(e)) <= 1e40) continue;
    refuse("points[", e % points.rows(), ", ", e / points.rows(), "] = ", points(e),
           " must be a finite coordinate, of at most 1e40. Leave that point out.");
  }
}

}  // namespace variates::detail
