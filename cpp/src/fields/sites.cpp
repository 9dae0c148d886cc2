#include "fields/sites.hpp"

#include <bit>
#include <numbers>

#include "core/checks.hpp"
#include "core/indices.hpp"
#include "fields/neighbours/point_tree.hpp"

namespace variates::detail {
namespace {

// The mean radius, in kilometres.
constexpr double earth_radius = 6371;

Eigen::Vector3d on_sphere(double latitude, double longitude) {
  constexpr double degree = std::numbers::pi / 180;
  const double across = earth_radius * std::cos(latitude * degree);
  return {across * std::cos(longitude * degree), across * std::sin(longitude * degree),
          earth_radius * std::sin(latitude * degree)};
}

// From 0 to 360, and rounded to about 0.1 mm, so that -0.1 and 359.9 are one.
double canonical_longitude(double latitude, double longitude) {
  if (std::abs(latitude) >= 90 - 1e-9) return 0;
  const double rounded = std::rint((longitude - 360 * std::floor(longitude / 360)) * 1e9) / 1e9;
  return rounded < 360 ? rounded : 0;
}

// The medians of some rows. As the origin, a stray point would round the others' offsets away.
Vector central_point(const Matrix& points) {
  const Index stride = points.rows() / 100 + 1;
  Matrix some = points(Eigen::seq(0, points.rows() - 1, stride), Eigen::indexing::all);
  for (auto column : some.colwise()) std::sort(column.begin(), column.end());
  return some.row(some.rows() / 2);
}

}  // namespace

Sites::Sites(const FieldTarget& target, bool is_on_sphere)
    : is_on_sphere_(is_on_sphere), metrics_(target.metrics()), metric_(target.to_position()) {}

Sites Sites::of(const Matrix& points, const FieldTarget& target, const FieldOptions& options) {
  if (std::ranges::count(options.periodic, true) > 0) {
    refuse(options.latlon ? "periodic does not apply with latlon, where longitudes go round anyway."
                          : "periodic needs an evenly spaced grid, whose axes give the periods.",
           " Leave it out.");
  }
  check_at_least("The number of points", static_cast<double>(points.rows()), 1);
  if (points.rows() > RandomField::most_points) {
    refuse("points has ", points.rows(), " rows, but at most ", RandomField::most_points,
           " are allowed. Use an evenly spaced grid, which may have any size.");
  }
  Sites sites(target, options.latlon);
  sites.check(points);
  sites.set_points(points);
  return sites;
}

void Sites::check(const Matrix& points) const {
  check_coordinates(points);
  for (Index k = 0; k < points.rows() && is_on_sphere_; ++k) {
    if (std::abs(points(k, 0)) <= 90 + 1e-9 && std::abs(points(k, 1)) <= 720) continue;
    refuse("points[", k, "] = (", points(k, 0), ", ", points(k, 1),
           ") is no latitude and longitude. With latlon, give the latitude first, from -90 to 90, "
           "and both in degrees.");
  }
}

void Sites::set_points(Matrix points) {
  const Index n = points.rows();
  points_ = std::move(points);
  Matrix given = is_on_sphere_ ? points_ : Matrix();
  for (Index k = 0; k < n && is_on_sphere_; ++k) {
    points_(k, 1) = canonical_longitude(points_(k, 0), points_(k, 1));
  }
  table_.assign(std::bit_ceil(static_cast<std::size_t>(2 * n)), -1);
  site_of_.resize(n);
  count_ = 0;
  for (Index k = 0; k < n; ++k) {
    std::int32_t& site = table_[slot_of(points_.row(k).transpose())];
    if (site < 0) {
      site = static_cast<std::int32_t>(count_++);
      points_.row(site) = points_.row(k);
      if (is_on_sphere_) given.row(site) = given.row(k);
    }
    site_of_[k] = site;
  }
  if (count_ == n) site_of_ = std::vector<Index>();
  points_.conservativeResize(count_, Eigen::NoChange);
  if (is_on_sphere_) given_points_ = given.topRows(count_);
  positions_.resize(count_, dimensions());
  if (!is_on_sphere_) {
    origin_ = central_point(points_);
    for (Index a = 0; a < dimensions(); ++a) {
      positions_.col(a).setZero();
      for (Index b = 0; b < dimensions(); ++b) {
        positions_.col(a).array() += metric_(a, b) * (points_.col(b).array() - origin_[b]);
      }
    }
    return;
  }
  origin_ = on_sphere(points_(0, 0), points_(0, 1));
  for (Index k = 0; k < count_; ++k) {
    positions_.row(k) = metric_(0, 0) * (on_sphere(points_(k, 0), points_(k, 1)) - origin_);
  }
}

std::size_t Sites::slot_of(const Eigen::Ref<const Vector, 0, Eigen::InnerStride<>>& point) const {
  std::uint64_t hash = 0;
  for (const double coordinate : point) {
    // Adding 0 turns -0 into 0.
    hash = (hash ^ std::bit_cast<std::uint64_t>(coordinate + 0.0)) * 0x9e3779b97f4a7c15;
    hash = (hash ^ hash >> 32) * 0xbf58476d1ce4e5b9;
  }
  for (std::size_t slot = hash >> 32;; ++slot) {
    slot &= table_.size() - 1;
    if (table_[slot] < 0 || points_.row(table_[slot]).transpose() == point) return slot;
  }
}

Matrix Sites::points() const {
  return is_grid() ? points_of(grid_) : is_on_sphere_ ? given_points_ : points_;
}

Vector Sites::canonical(Vector point) const {
  if (is_on_sphere_) point[1] = canonical_longitude(point[0], point[1]);
  for (Index a = 0; a < std::ssize(grid_); ++a) {
    if (!periodic_[a]) continue;
    const double period = static_cast<double>(grid_[a].count) * grid_[a].step;
    point[a] -= period * std::floor((point[a] - grid_[a].first + grid_[a].step / 2) / period);
  }
  return point;
}

Vector Sites::position_of(const Vector& point) const {
  const Vector own = canonical(point);
  if (is_on_sphere_) return metric_(0, 0) * (on_sphere(own[0], own[1]) - origin_);
  Vector position = Vector::Zero(dimensions());
  for (Index b = 0; b < dimensions(); ++b) position += metric_.col(b) * (own[b] - origin_[b]);
  return position;
}

Matrix Sites::positions(const std::vector<Index>& sites) const {
  return is_grid() ? grid_positions(sites) : positions_(sites, Eigen::indexing::all);
}

std::optional<Index> Sites::locate(const Vector& point) const {
  if (is_grid()) return locate_on_grid(canonical(point));
  const Index site = table_[slot_of(canonical(point))];
  return site < 0 ? std::nullopt : std::optional(site);
}

Index Sites::nearest(const Vector& position) const {
  if (is_grid()) return nearest_on_grid(position);
  if (dimensions() <= 3) {
    std::call_once(late_->once, [&] {
      late_->tree =
          std::make_shared<const PointTree>(positions_, std::span<std::uint8_t>(), Workers());
    });
    return late_->tree->nearest(position);
  }
  Index site = 0;
  Vector distances(count_);
  distances_to(positions_, position, std::span(distances.data(), count_));
  distances.minCoeff(&site);
  return site;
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

void check_coordinates(const Matrix& points) {
  for (Index e = 0; e < points.size(); ++e) {
    if (std::abs(points(e)) <= 1e40) continue;
    refuse("points[", e % points.rows(), ", ", e / points.rows(), "] = ", points(e),
           " must be a finite coordinate, of at most 1e40. Leave that point out.");
  }
}

}  // namespace variates::detail
