#include "fields/grid_search.hpp"

#include <algorithm>
#include <cmath>

namespace variates::detail {

// The sites are planes of rows. The distance to a plane's rectangle is convex in the plane's
// number, and that to a row's segment in the row's. So both are tried outwards from the nearest,
// until none can have a nearer site.
class GridSearch::Query {
 public:
  Query(const std::array<Axis, 3>& axes, const Vector& offset) : axes_(axes) {
    for (int a = 0; a < 3; ++a) {
      if (axes[a].coordinate < 0) continue;
      const auto count = static_cast<double>(axes[a].count);
      double& steps = point_[a] = offset[axes[a].coordinate] / axes[a].step;
      if (axes[a].is_periodic) {
        steps -= count * std::floor(steps / count);
        low_[a] = std::ceil(steps - count / 2);
      }
      high_[a] = low_[a] + count - 1;
      target_ += steps * axes[a].in_metric;
    }
    for (int a = 0; a < 3; ++a) best_[a] = std::rint(within(a, point_[a]));
  }

  void search() {
    least_ = (target_ - best_[0] * step(0) - best_[1] * step(1) - best_[2] * step(2)).squaredNorm();
    double first = low_[0];
    for (double last = high_[0]; first < last;) {
      const double i = std::floor((first + last) / 2);
      if (foot_on_plane(i + 1).square < foot_on_plane(i).square) {
        first = i + 1;
      } else {
        last = i;
      }
    }
    outwards(0, first, [&](double i) {
      const Foot foot = foot_on_plane(i);
      if (!(foot.square < least_)) return false;
      outwards(1, std::floor(foot.place), [&](double j) { return try_row(i, j); });
      return true;
    });
  }

  [[nodiscard]] Index site() const {
    Index site = 0;
    for (int a = 0; a < 3; ++a) {
      site += (static_cast<Index>(best_[a]) + axes_[a].count) % axes_[a].count * axes_[a].stride;
    }
    return site;
  }

 private:
  // The nearest place along an axis, and the square of its distance.
  struct Foot {
    double square;
    double place;
  };

  [[nodiscard]] const Eigen::Vector3d& step(int a) const { return axes_[a].in_metric; }
  [[nodiscard]] double within(int a, double steps) const {
    return steps > low_[a] ? std::min(steps, high_[a]) : low_[a];
  }

  [[nodiscard]] Foot foot_on_line(int a, const Eigen::Vector3d& offset) const {
    const double place = within(a, offset.dot(step(a)) / step(a).squaredNorm());
    return {(offset - place * step(a)).squaredNorm(), place};
  }

  // The best row for endless rows is the best for segments too, unless its foot is beyond an end.
  [[nodiscard]] Foot foot_on_plane(double i) const {
    const Eigen::Vector3d offset = target_ - i * step(0);
    const Eigen::Vector3d across = step(1) - step(1).dot(step(2)) / step(2).squaredNorm() * step(2);
    const double j = within(1, offset.dot(across) / across.squaredNorm());
    return foot_on_line(1, offset - foot_on_line(2, offset - j * step(1)).place * step(2));
  }

  bool try_row(double i, double j) {
    const Eigen::Vector3d offset = target_ - i * step(0) - j * step(1);
    const Foot foot = foot_on_line(2, offset);
    if (!(foot.square < least_)) return false;
    const double k = std::rint(foot.place);
    const double square = (offset - k * step(2)).squaredNorm();
    if (square < least_) {
      least_ = square;
      best_ = {i, j, k};
    }
    return true;
  }

  // Goes down from `start` and up from the next, by turns, each way for as long as `visit` says.
  template <class Visit>
  void outwards(int a, double start, Visit visit) {
    bool goes_down = true;
    bool goes_up = true;
    for (Index k = 0; (goes_down || goes_up) && tries_left_-- > 0; ++k) {
      const double down = start - static_cast<double>(k);
      const double up = start + static_cast<double>(k + 1);
      goes_down = goes_down && down >= low_[a] && visit(down);
      goes_up = goes_up && up <= high_[a] && visit(up);
    }
  }

  const std::array<Axis, 3>& axes_;
  std::array<double, 3> point_{};  // in steps, like the next three
  std::array<double, 3> low_{};
  std::array<double, 3> high_{};
  std::array<double, 3> best_{};
  Eigen::Vector3d target_ = Eigen::Vector3d::Zero();
  double least_ = HUGE_VAL;
  Index tries_left_ = 4000;
};

GridSearch::GridSearch(const std::vector<GridAxis>& grid, const std::vector<bool>& periodic,
                       const Matrix& metric) {
  for (Index a = std::ssize(grid) - 1, stride = 1; a >= 0; stride *= grid[a--].count) {
    axes_[a] = {a, grid[a].count, stride, grid[a].step, periodic[a]};
    axes_[a].in_metric.head(metric.rows()) = grid[a].step * metric.col(a);
  }
  for (int a = 0; a < 3; ++a) {
    is_sheared_ |= axes_[a].in_metric.dot(axes_[(a + 1) % 3].in_metric) != 0;
  }
  std::ranges::stable_sort(axes_, {}, [](const Axis& axis) {
    return axis.count == 1 ? -HUGE_VAL : -axis.in_metric.squaredNorm();
  });
}

Index GridSearch::nearest(const Vector& offset) const {
  Query query(axes_, offset);
  if (is_sheared_) query.search();
  return query.site();
}

}  // namespace variates::detail
