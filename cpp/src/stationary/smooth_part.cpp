#include "stationary/smooth_part.hpp"

#include <algorithm>
#include <numbers>

#include "numerics/nonnegative.hpp"

namespace variates::detail {
namespace {

// exp(-r² / 2) is below 1e-7 from here on.
constexpr double bell_reach = 5.7;

// The Chebyshev terms along each axis that follow a squared exponential of this length to 1e-7.
Triple terms_for(const Lattice& lattice, double length) {
  Triple terms{1, 1, 1};
  for (int axis = 0; axis < 3; ++axis) {
    const double extent =
        static_cast<double>(lattice.size[axis] - 1) * std::sqrt(lattice.squares[axis]);
    if (extent > 0) terms[axis] = 6 + static_cast<Index>(std::min(2.85 * extent / length, 1e3));
  }
  return terms;
}

double shortest_smooth_length(const Lattice& lattice) {
  double length = lattice.inner_radius() / bell_reach;
  const Index most = lattice.size[0] > 1 ? 4100 : 1500;
  while (cells_of(terms_for(lattice, length)) > most ||
         std::ranges::max(terms_for(lattice, length)) > 100) {
    length *= 1.05;
  }
  return length;
}

// Σ weight exp(-r² / 2 length²)
struct Bells {
  std::vector<double> lengths;
  std::vector<double> weights;
  double miss = HUGE_VAL;
};

// From the weights that `start` has; the result has only the lengths with some weight.
Bells weigh(Bells start, const Vector& radii, const Vector& values) {
  const Index count = std::ssize(start.lengths);
  start.weights.resize(count);
  Matrix bells(radii.size(), count);
  for (Index j = 0; j < count; ++j) {
    bells.col(j) = (-(radii.array() / start.lengths[j]).square().min(200) / 2).exp();
  }
  const Vector weights =
      nonnegative_least_squares(bells, values, Eigen::Map<Vector>(start.weights.data(), count));
  Bells found{{}, {}, (bells.lazyProduct(weights) - values).cwiseAbs().maxCoeff()};
  for (Index j = 0; j < count; ++j) {
    if (weights[j] == 0) continue;
    found.lengths.push_back(start.lengths[j]);
    found.weights.push_back(weights[j]);
  }
  return found;
}

// The lengths on offer close in on those that the last round took.
Bells fit_bells(const Lattice& lattice, const BatchFunction& correlation, double tolerance,
                const Workers& workers) {
  const double range = SmoothPart::range(lattice);
  const double nearest = std::max(lattice.shortest_step(), shortest_smooth_length(lattice) / 20);
  constexpr Index count = 200;
  Vector radii = Vector::Zero(count + 1);
  for (Index i = 0; i < count; ++i) {
    const double share = static_cast<double>(i) / (count - 1);
    radii[i] =
        i % 2 == 0 ? nearest * std::pow(range / nearest, share) : std::lerp(nearest, range, share);
    const double step = lattice.shortest_step();
    if (lattice.is_line()) radii[i] = std::floor(radii[i] / step) * step;
  }
  Vector values = radii;
  correlation(std::span(values.data(), values.size()));

  std::vector<double> ladder{nearest / 10, nearest / 4};
  while (ladder.back() < 1e4 * range) {
    ladder.push_back(ladder.back() * (ladder.back() < 3 * range ? 1.25 : 2));
  }
  Bells best;
  for (int round = 0, stalls = 0; round < 16 && stalls < 3 && best.miss > tolerance / 20; ++round) {
    workers.poll();
    Bells offer = best;
    const double ratio = 1 + std::ldexp(0.24, -round);
    for (const double length : best.lengths) {
      offer.lengths.insert(offer.lengths.end(), {length * ratio, length / ratio});
    }
    offer.lengths.insert(offer.lengths.end(), ladder.begin(), ladder.end());
    const double before = best.miss;
    best = weigh(std::move(offer), radii, values);
    stalls = best.miss > 0.8 * before ? stalls + 1 : 0;
  }
  return best;
}

double chebyshev_angle(Index node, Index count) {
  return std::numbers::pi * (static_cast<double>(node) + 0.5) / static_cast<double>(count);
}

// Turns values at the nodes into coefficients, along an axis whose neighbours are `stride` apart.
void to_coefficients(Matrix& columns, Index count, Index stride) {
  const Matrix weights = Matrix::NullaryExpr(count, count, [&](Index node, Index k) {
    return (k == 0 ? 1 : 2) * std::cos(static_cast<double>(k) * chebyshev_angle(node, count)) /
           static_cast<double>(count);
  });
  for (Index first = 0; first < columns.size(); first += count * stride) {
    Eigen::Map<Matrix> block(columns.data() + first, stride, count);
    block = Matrix(block.lazyProduct(weights));
  }
}

// Sums a series whose coefficients are the columns, at a point of an axis.
Vector sum_at(const Eigen::Map<const Matrix>& coefficients, Index point, Index points) {
  const double x =
      points > 1 ? 2 * static_cast<double>(point) / static_cast<double>(points - 1) - 1 : 0;
  Vector sum = coefficients.col(0);
  double before = 1;
  double term = x;
  for (Index k = 1; k < coefficients.cols(); ++k) {
    sum += term * coefficients.col(k);
    before = std::exchange(term, 2 * x * term - before);
  }
  return sum;
}

}  // namespace

double SmoothPart::range(const Lattice& lattice) {
  return std::max(lattice.diameter(), bell_reach * shortest_smooth_length(lattice)) * (1 + 1e-9);
}

std::optional<SmoothPart> SmoothPart::fit(const Lattice& lattice, const BatchFunction& correlation,
                                          double tolerance, const Workers& workers) {
  const Bells bells = fit_bells(lattice, correlation, tolerance, workers);
  const double shortest = shortest_smooth_length(lattice);
  if (bells.miss > 1e-2 || bells.lengths.empty() || std::ranges::max(bells.lengths) < shortest) {
    return std::nullopt;
  }
  const auto long_bells = [&](std::span<double> distances) {
    for (double& r : distances) {
      double sum = 0;
      for (std::size_t j = 0; j < bells.lengths.size(); ++j) {
        const double x = r / bells.lengths[j];
        if (bells.lengths[j] >= shortest) sum += bells.weights[j] * std::exp(-x * x / 2);
      }
      r = sum;
    }
  };
  return SmoothPart(lattice, Curve(long_bells, {0, range(lattice)}, {1e-13}), workers);
}

// Cholesky's method on the nodes, taking next the one with the most variance left.
SmoothPart::SmoothPart(const Lattice& lattice, Curve covariance, const Workers& workers)
    : size_(lattice.size),
      terms_(terms_for(lattice, shortest_smooth_length(lattice))),
      covariance_(std::move(covariance)) {
  const Index count = cells_of(terms_);
  Matrix nodes(3, count);
  for (Index i = 0; i < count; ++i) {
    const Triple node{i / terms_[2] / terms_[1], i / terms_[2] % terms_[1], i % terms_[2]};
    for (int axis = 0; axis < 3; ++axis) {
      nodes(axis, i) = std::cos(chebyshev_angle(node[axis], terms_[axis])) *
                       static_cast<double>(size_[axis] - 1) / 2;
    }
  }
  std::vector<Vector> columns;
  Vector left = Vector::Constant(count, covariance_(0));
  for (Index next = 0; left.maxCoeff(&next) > (size_[0] > 1 ? 1e-7 : 1e-10);) {
    workers.poll();
    Vector column = Vector::NullaryExpr(count, [&](Index i) {
      return lattice.distance(nodes(0, i) - nodes(0, next), nodes(1, i) - nodes(1, next),
                              nodes(2, i) - nodes(2, next));
    });
    covariance_(std::span(column.data(), count));
    for (const Vector& earlier : columns) column -= earlier[next] * earlier;
    columns.emplace_back(column / std::sqrt(left[next]));
    left -= columns.back().cwiseAbs2();
    left[next] = 0;
  }
  factor_.resize(count, std::ssize(columns));
  for (Index k = 0; k < factor_.cols(); ++k) factor_.col(k) = columns[k];
  to_coefficients(factor_, terms_[2], 1);
  to_coefficients(factor_, terms_[1], terms_[2]);
  to_coefficients(factor_, terms_[0], terms_[1] * terms_[2]);
}

void SmoothPart::add_draw(Stream& stream, double* values, const Workers& workers) const {
  std::vector<double> normals(factor_.cols());
  stream.fill_normal(normals);
  Vector all = Vector::Zero(factor_.rows());
  for (Index k = 0; k < factor_.cols(); ++k) all += normals[k] * factor_.col(k);

  constexpr Index stretch = 1 << 14;
  const Index parts = ceil_div(size_[2], stretch);
  const Index rows = std::max<Index>(stretch / size_[2], 1);
  const Index bands = ceil_div(size_[1], rows);
  const Workers team = workers.worth(3 * static_cast<double>(cells_of(size_)));
  team.run(size_[0] * bands * parts, [&](Index task, int /*worker*/) {
    const auto [i, band, first] =
        Triple{task / parts / bands, task / parts % bands, task % parts * stretch};
    const Vector plane = sum_at({all.data(), terms_[1] * terms_[2], terms_[0]}, i, size_[0]);
    for (Index j = band * rows; j < std::min((band + 1) * rows, size_[1]); ++j) {
      const Vector c = sum_at({plane.data(), terms_[2], terms_[1]}, j, size_[1]);
      const std::span row(values + (i * size_[1] + j) * size_[2] + first,
                          std::min(stretch, size_[2] - first));
      simd::Doubles point = static_cast<double>(first) + simd::iota();
      const double scale = 4 / static_cast<double>(size_[2] - 1);
      simd::transform(row, row.data(), [&](simd::Doubles value) {
        const simd::Doubles twice = point * scale - 2.0;
        point += static_cast<double>(simd::width);
        simd::Doubles next{};
        simd::Doubles after{};
        for (Index k = c.size() - 1; k > 0; --k) {
          after = std::exchange(next, simd::fma(twice, next, c[k] - after));
        }
        return value + (twice * next / 2 + (c[0] - after));
      });
    }
  });
}

}  // namespace variates::detail
