#include "matching/data_bounds.hpp"

#include <algorithm>
#include <cmath>

#include "core/hash.hpp"
#include "targets/feasibility.hpp"

namespace variates::detail {
namespace {

// A random half of a column, which strays from the column as far as the column does from its law.
// It is stretched or squeezed to `size` values, centred, and of unit length or zero.
Vector half_sample(const SortedValues& ascending, Index size, std::uint64_t key) {
  Buffer<double> half(ascending.size() + 1);
  Index kept = 0;
  ascending.for_each_block([&](Index first, std::span<const double> values) {
    for (const double value : values) {
      half[kept] = (value - ascending.centre()) * ascending.scale();
      kept += static_cast<Index>(hash(key, first++) & 1);
    }
  });
  if (kept == 0 || half[0] == half[kept - 1]) return Vector::Zero(size);
  const double stride = static_cast<double>(kept) / static_cast<double>(size);
  Vector result(size);
  for (Index k = 0; k < size; ++k) {
    result(k) = half[static_cast<Index>((static_cast<double>(k) + 0.5) * stride)];
  }
  return (result.array() - result.mean()).matrix().normalized();
}

// The root mean square by which sampling moves one bound of two columns.
double sampling_noise(const SortedValues& a, const SortedValues& b, bool upper, double bound,
                      const Workers& workers) {
  constexpr Index replicates = 32;
  Vector shifts(replicates);
  workers.at_most(2).run(replicates, [&](Index k, int) {
    const Vector x = half_sample(a, a.size() / 2, hash(1, k));
    const Vector y = half_sample(b, a.size() / 2, hash(2, k));
    shifts(k) = (upper ? x.dot(y) : x.dot(y.reverse())) - bound;
  });
  return shifts.norm() / std::sqrt(replicates);
}

}  // namespace

double variance_noise(double kurtosis, Index observations) {
  const auto count = static_cast<double>(observations);
  return 5 * std::sqrt(std::max(kurtosis - 1, 0.0) / count) + 2 / count;
}

void check_against_data(const CheckedTarget& target, const SortedColumns& sorted, PairBounds bounds,
                        const Workers& workers) {
  if (!target.must_be_feasible()) return;
  const auto rows = static_cast<double>(sorted.rows());
  std::vector<Suspect> found = suspects(target.corr(), 1 / std::sqrt(rows), bounds);

  // Only the worst are examined, to bound the time. Any other shows in the reported error.
  found.resize(std::min(found.size(), static_cast<std::size_t>(4 + 1e6 / rows)));
  for (const auto [excess, i, j] : found) {
    const CorrelationBounds range = bounds(i, j);
    const bool upper = target.corr()(i, j) > range.highest;
    const double bound = upper ? sorted.bounds(i, j).highest : sorted.bounds(i, j).lowest;
    if (excess > 5 * sampling_noise(sorted[i], sorted[j], upper, bound, workers)) {
      target.refuse_pair(i, j, range, "columns");
    }
  }
}

Matrix attainable(Matrix target, PairBounds bounds) {
  for (Index j = 0; j < target.cols(); ++j) {
    for (Index i = 0; i < j; ++i) {
      const auto [lowest, highest] = bounds(i, j);
      target(i, j) = target(j, i) = std::min(std::max(target(i, j), lowest), highest);
    }
  }
  return target;
}

}  // namespace variates::detail
