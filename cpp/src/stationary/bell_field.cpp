#include "stationary/bell_field.hpp"

#include <numbers>

#include "core/simd.hpp"
#include "linalg/cholesky.hpp"

namespace variates::detail {
namespace {

// A grid's step, in deviations of its blur. Sums over such a grid equal integrals to 5e-8.
constexpr double coarse_step = 0.75;

// A point takes from so many nodes along an axis, which reach 6 deviations to either side.
constexpr Index blur_taps = 16;
constexpr Index taps_behind = blur_taps / 2 - 1;

constexpr double blur_decay = coarse_step * coarse_step / 2;

// At the distance d from the first node taken, the m-th has the weight
// exp(-decay d²) exp(2 decay d)ᵐ whole_weights[m].
const std::array<double, blur_taps>& whole_weights() {
  static const std::array<double, blur_taps> weights = [] {
    std::array<double, blur_taps> all{};
    for (int m = 0; m < blur_taps; ++m) {
      all[m] = std::sqrt(blur_decay / std::numbers::pi) * std::exp(-blur_decay * m * m);
    }
    return all;
  }();
  return weights;
}

// Adds a line of nodes, blurred, at the places first + k step among them.
void add_blurred_line(const double* nodes, double first, double step, std::span<double> out) {
  const std::array<double, blur_taps>& weights = whole_weights();
  const simd::Doubles last = simd::broadcast(static_cast<double>(out.size() - 1));
  simd::Doubles count = simd::iota();
  simd::transform(out, out.data(), [&](simd::Doubles value) {
    simd::Doubles distance = first + simd::min(count, last) * step;
    count += static_cast<double>(simd::width);
    std::array<const double*, simd::width> from{};
    for (Index lane = 0; lane < simd::width; ++lane) {
      const Index start = static_cast<Index>(distance[lane]) - taps_behind;
      from[lane] = nodes + start;
      distance[lane] -= static_cast<double>(start);
    }
    const simd::Doubles ratio = simd::exp(2 * blur_decay * distance);
    simd::Doubles sum{};
    for (Index m = blur_taps - 1; m >= 0; --m) {
      simd::Doubles node = simd::broadcast(from[0][m]);
      if (from.front() != from.back()) {
        for (Index lane = 1; lane < simd::width; ++lane) node[lane] = from[lane][m];
      }
      sum = simd::fma(sum, ratio, node * weights[m]);
    }
    return value + sum * simd::exp(-blur_decay * distance * distance);
  });
}

// The nodes that a place among them takes from.
struct Taps {
  explicit Taps(double place) : start(static_cast<Index>(place) - taps_behind) {
    const double distance = place - static_cast<double>(start);
    const double ratio = std::exp(2 * blur_decay * distance);
    double factor = std::exp(-blur_decay * distance * distance);
    for (Index m = 0; m < blur_taps; ++m, factor *= ratio) weights[m] = factor * whole_weights()[m];
  }

  [[nodiscard]] double of_line(const double* nodes) const {
    simd::Doubles sums{};
    for (Index m = 0; m < blur_taps; m += simd::width) {
      sums = simd::fma(simd::load(&weights[m]), simd::load(nodes + start + m), sums);
    }
    return simd::sum(sums);
  }

  Index start;
  std::array<double, blur_taps> weights{};
};

// Adds `count` lines that are `stride` apart, blurred across, at a place among them.
void add_blurred_across(const double* lines, Index count, Index stride, const Taps& taps,
                        std::span<double> out) {
  auto sum = Vector::Map(out.data(), std::ssize(out));
  if (count == 1) {
    sum += Vector::Map(lines, sum.size());
    return;
  }
  const auto term = [&](Index m) {
    return taps.weights[m] * Vector::Map(lines + (taps.start + m) * stride, sum.size());
  };
  for (Index m = 0; m < blur_taps; m += 4) sum += term(m) + term(m + 1) + term(m + 2) + term(m + 3);
}

}  // namespace

BellField::Grid BellField::Grid::of(const Lattice& lattice) {
  const Eigen::Matrix3d& steps = lattice.metrics[0].steps;
  return {lattice.size,
          {},
          {steps(0, 0), steps(1, 1), steps(2, 2)},
          steps.triangularView<Eigen::StrictlyLower>()};
}

double BellField::Grid::extent(int axis) const {
  double sum = static_cast<double>(size[axis] - 1) * step[axis];
  for (int b = 0; b < axis; ++b) sum += static_cast<double>(size[b] - 1) * std::abs(shear(axis, b));
  return sum;
}

BellField::Grid BellField::Grid::around(double blur_variance) const {
  const double coarse = coarse_step * std::sqrt(blur_variance);
  Grid wider{size, first, {coarse, coarse, coarse}};
  for (int axis = 0; axis < 3; ++axis) {
    if (size[axis] == 1 && axis < 2) continue;
    for (int b = 0; b < axis; ++b) {
      wider.first[axis] += std::min(static_cast<double>(size[b] - 1) * shear(axis, b), 0.0);
    }
    wider.first[axis] -= (taps_behind + 0.5) * coarse;
    wider.size[axis] = static_cast<Index>(std::min(extent(axis) / coarse, 1e15)) + blur_taps + 2;
  }
  return wider;
}

double BellField::coarse_cells(const Lattice& lattice, double length) {
  const Triple size = Grid::of(lattice).around(length * length / 4).size;
  return static_cast<double>(size[0]) * static_cast<double>(size[1]) * static_cast<double>(size[2]);
}

// Noise blurred to the variance length² / 2 has the covariance of that bell. No blur may be wider
// than those before it, or its grid would be too coarse for them.
BellField::BellField(const Lattice& lattice, std::span<const Bell> bells)
    : channels_(bells.front().weights.rows()), layers_{{Grid::of(lattice), 0, {}}} {
  const int dimensions = 1 + (lattice.size[0] > 1) + (lattice.size[1] > 1);
  std::size_t shared = 0;
  double shared_blur = 0;
  double last_blur = 0;
  for (const Bell& bell : bells) {
    const double whole = bell.length * bell.length / 2;
    if (whole - shared_blur > 4 * last_blur && &bell != &bells.back()) {
      last_blur = (whole - shared_blur) / 2;
      shared_blur += last_blur;
      layers_.push_back({layers_[shared].grid.around(last_blur), shared, {}});
      shared = layers_.size() - 1;
    }
    const Grid grid = layers_[shared].grid.around(whole - shared_blur);
    const double nodes = 2 * std::sqrt(std::numbers::pi * whole) / grid.step[2];
    layers_.push_back(
        {grid, shared, semidefinite_factor(bell.weights * std::pow(nodes, dimensions), Workers())});
  }
}

void BellField::add_blurred(const Grid& from, const double* source, const Grid& to, double* target,
                            const Workers& workers) {
  const auto place = [&](int axis, Index point, double shift = 0) {
    return (to.first[axis] - from.first[axis] + static_cast<double>(point) * to.step[axis] +
            shift) /
           from.step[axis];
  };
  const double step = to.step[2] / from.step[2];
  const Workers team = workers.worth(5 * static_cast<double>(cells_of(to.size)));

  // Lines that are not shifted against each other share their weights.
  std::vector<Taps> along;
  if (to.shear.row(2).isZero(0) && to.size[0] * to.size[1] >= blur_taps) {
    for (Index k = 0; k < to.size[2]; ++k) along.emplace_back(place(2, k));
  }
  const auto add_along = [&](const double* nodes, double* row) {
    for (const Taps& taps : along) *row++ += taps.of_line(nodes);
  };

  // Blurring along the lines is the slow part, so it is done where there are fewer of them.
  const Index lines = from.size[0] * from.size[1];
  const bool is_along_first = !along.empty() && lines < to.size[0] * to.size[1];
  const Index length = is_along_first ? to.size[2] : from.size[2];
  std::vector<double> blurred(is_along_first ? lines * length : 0);
  if (is_along_first) {
    team.run(lines, [&](Index line, int /*worker*/) {
      add_along(source + line * from.size[2], &blurred[line * length]);
    });
    source = blurred.data();
  }

  constexpr Index stretch = 1 << 14;
  const Index parts = to.size[0] * to.size[1] > 1 ? 1 : ceil_div(to.size[2], stretch);
  const Index band = to.size[0] > 1 ? to.size[1] : std::max<Index>(stretch / to.size[2], 1);
  const Index bands = ceil_div(to.size[1], band);
  // Planes that are not shifted against each other share these.
  std::vector<Taps> shared;
  const Index sharing = to.size[0] > 1 && to.shear(1, 0) == 0 ? to.size[1] : 0;
  shared.reserve(sharing);
  for (Index j = 0; j < sharing; ++j) shared.emplace_back(place(1, j));
  team.run(to.size[0] * bands * parts, [&](Index task, int /*worker*/) {
    const auto [i, top, first] =
        Triple{task / parts / bands, task / parts % bands * band, task % parts * stretch};
    const Index count = parts > 1 ? std::min(stretch, to.size[2] - first) : to.size[2];
    const Index area = from.size[1] * length;
    std::vector<double> layer(from.size[0] > 1 ? area : 0);
    if (!layer.empty()) add_blurred_across(source, from.size[0], area, Taps(place(0, i)), layer);
    const double* const plane = layer.empty() ? source : layer.data();
    std::vector<double> line;
    for (Index j = top; j < std::min(top + band, to.size[1]); ++j) {
      const Eigen::Vector3d shift =
          static_cast<double>(i) * to.shear.col(0) + static_cast<double>(j) * to.shear.col(1);
      const Taps across = shared.empty() ? Taps(place(1, j, shift[1])) : shared[j];
      const std::span row(target + (i * to.size[1] + j) * to.size[2] + first, count);
      if (is_along_first) {
        add_blurred_across(plane, from.size[1], length, across, row);
      } else if (!along.empty()) {
        line.assign(length, 0);
        add_blurred_across(plane, from.size[1], length, across, line);
        add_along(line.data(), row.data());
      } else {
        const double start = place(2, first, shift[2]);
        const Index skipped = static_cast<Index>(start) - taps_behind;
        const auto spanned = static_cast<Index>(static_cast<double>(count - 1) * step);
        line.assign(std::min(spanned + blur_taps + 2, length - skipped), 0);
        add_blurred_across(plane + skipped, from.size[1], length, across, line);
        add_blurred_line(line.data(), start - static_cast<double>(skipped), step, row);
      }
    }
  });
}

void BellField::add_draw(Stream& stream, double* values, const Workers& workers) const {
  // A layer has a column for each channel. A single channel is blurred straight onto `values`.
  std::vector<Matrix> nodes(layers_.size());
  for (std::size_t k = layers_.size() - 1; k > 0; --k) {
    const auto& [grid, onto, factor] = layers_[k];
    Matrix own = std::move(nodes[k]);
    if (own.size() == 0) {
      own.resize(cells_of(grid.size), channels_);
      stream.fill_normal(std::span(own.data(), own.size()));
      for (Index a = channels_ - 1; a >= 0; --a) {
        own.col(a) *= factor(a, a);
        for (Index b = 0; b < a; ++b) own.col(a) += factor(a, b) * own.col(b);
      }
    }
    const Grid& to = layers_[onto].grid;
    const bool is_direct = onto == 0 && channels_ == 1;
    if (!is_direct && nodes[onto].size() == 0) nodes[onto].setZero(cells_of(to.size), channels_);
    for (Index a = 0; a < channels_; ++a) {
      add_blurred(grid, &own(0, a), to, is_direct ? values : &nodes[onto](0, a), workers);
    }
  }
  if (channels_ > 1) Matrix::Map(values, channels_, nodes[0].rows()) += nodes[0].transpose();
}

}  // namespace variates::detail
