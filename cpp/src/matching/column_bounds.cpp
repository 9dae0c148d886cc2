// Reversing a column keeps its even part about the middle rank and negates its odd part, so both
// bounds of all pairs come from two Gram matrices of half the rows.
#include "matching/column_bounds.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "core/simd.hpp"
#include "linalg/gram.hpp"
#include "linalg/product.hpp"

namespace variates::detail {
namespace {

constexpr Index longest_run = 1024;

BoundMatrices bounds_from(const Matrix& even, const Matrix& odd) {
  return {(even - odd).cwiseMax(-1), (even + odd).cwiseMin(1)};
}

// The sum of the standardised values at some ranks.
double sum_over(const SortedValues& values, Index first, Index count) {
  std::array<double, longest_run> scratch;
  double sum = 0;
  for (const Index end = first + count; first < end; first += longest_run) {
    const Index length = std::min(longest_run, end - first);
    const Eigen::Map<const Vector> run(values.read(first, length, scratch.data()), length);
    sum += (run.array() - values.centre()).sum();
  }
  return sum * values.scale() - static_cast<double>(count) * values.drift();
}

}  // namespace

BoundMatrices exact_bounds(const std::vector<SortedValues>& columns, const Workers& workers) {
  const Index count = std::ssize(columns);
  const Index size = columns.front().size();
  const Index half = ceil_div(size, 2);
  const auto products = [&](double sign, const Workers& team) {
    const auto read = [&](Index k, Index first, Index length, double* part) -> const double* {
      std::array<std::array<double, gram_panel_rows>, 2> scratch;
      const SortedValues& ascending = columns[k];
      const double* const low = ascending.read(first, length, scratch[0].data());
      const double* const high = ascending.read(size - first - length, length, scratch[1].data());
      const double centre = ascending.centre();
      const double scale = ascending.scale();
      const double drift = (1 + sign) * ascending.drift();
      Index i = 0;
      for (; i + simd::width <= length; i += simd::width) {
        const simd::Doubles mirrored = simd::reversed(simd::load(high + length - simd::width - i));
        simd::store(part + i, (simd::load(low + i) - centre) * scale +
                                  sign * (mirrored - centre) * scale - drift);
      }
      for (; i < length; ++i) {
        part[i] =
            (low[i] - centre) * scale + sign * (high[length - 1 - i] - centre) * scale - drift;
      }
      if (size % 2 == 1 && first + length == half) part[length - 1] /= std::numbers::sqrt2;
      return part;
    };
    return Matrix(gram(half, {Vector::Zero(count), Vector::Ones(count)}, read, team) /
                  (2 * static_cast<double>(std::max<Index>(size, 1))));
  };
  // A small Gram matrix is the work of one thread.
  const bool is_short = half < 64 * count && count <= 192;
  const Workers pair = workers.worth(is_short ? 3.0 * static_cast<double>(size * count) : 0);
  Matrix even;
  Matrix odd;
  pair.run(2, [&](Index task, int worker) {
    (task == 0 ? even : odd) =
        products(task == 0 ? 1 : -1, is_short ? pair.inside(worker) : workers);
  });
  return bounds_from(even, odd);
}

BoundMatrices inner_bounds(const std::vector<SortedValues>& columns, const Workers& workers) {
  const Index count = std::ssize(columns);
  const Index size = columns.front().size();
  // The blocks shrink towards the ends, where the values move fastest. An odd middle rank is its
  // own.
  std::vector<Index> edges{0};
  while (edges.back() < size / 2) {
    const Index length = std::max<Index>(std::min(edges.back() / 8, size / 256), 1);
    edges.push_back(std::min(edges.back() + length, size / 2));
  }
  const Index blocks = std::ssize(edges) - 1;
  Matrix even(blocks + 1, count);
  Matrix odd(blocks, count);
  workers.worth(0.5 * static_cast<double>(size * count)).run(count, [&](Index k, int) {
    for (Index b = 0; b < blocks; ++b) {
      const Index length = edges[b + 1] - edges[b];
      const double low = sum_over(columns[k], edges[b], length);
      const double high = sum_over(columns[k], size - edges[b + 1], length);
      const double weight = 1 / std::sqrt(2 * static_cast<double>(length * size));
      even(b, k) = (low + high) * weight;
      odd(b, k) = (low - high) * weight;
    }
    even(blocks, k) =
        sum_over(columns[k], size / 2, size % 2) / std::sqrt(static_cast<double>(size));
  });
  return bounds_from(outer_square(even.transpose(), workers),
                     outer_square(odd.transpose(), workers));
}

}  // namespace variates::detail
