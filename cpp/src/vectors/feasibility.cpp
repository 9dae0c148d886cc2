#include "vectors/feasibility.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "core/checks.hpp"
#include "core/hash.hpp"
#include "linalg/dense.hpp"
#include "marginals/mid_rank_law.hpp"
#include "marginals/profile.hpp"

namespace variates::detail {
namespace {

struct Suspect {
  double excess;
  Index i;
  Index j;
};

// The pairs whose targets are outside bounds(i, j) by more than `allowance`, the worst first.
std::vector<Suspect> suspects(const Matrix& corr, double allowance,
                              FunctionRef<CorrelationBounds(Index, Index)> bounds) {
  std::vector<Suspect> found;
  for (Index i = 0; i < corr.rows(); ++i) {
    for (Index j = i + 1; j < corr.rows(); ++j) {
      const auto [lowest, highest] = bounds(i, j);
      const double excess = std::max(lowest - corr(i, j), corr(i, j) - highest);
      if (excess > allowance) found.push_back({excess, i, j});
    }
  }
  std::ranges::stable_sort(found, std::greater(), &Suspect::excess);
  return found;
}

// A random half of a column, which strays from the column as far as the column does from its law.
// It is stretched or squeezed to `size` values, centred, and of unit length or zero.
Vector half_sample(const Ladder& ladder, Index size, std::uint64_t key) {
  Buffer<double> half(ladder.size() + 1);
  Index kept = 0;
  ladder.for_each_block([&](Index first, std::span<const double> values) {
    for (const double value : values) {
      half[kept] = (value - ladder.centre()) * ladder.scale();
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
double sampling_noise(const Ladder& a, const Ladder& b, bool upper, double bound,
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

std::vector<Profile> profiles_of(const DistinctLaws& distinct, CorrelationKind kind,
                                 const Names& names, const Workers& workers) {
  std::vector<Profile> profiles(distinct.laws.size());
  workers.worth(3e4 * static_cast<double>(profiles.size()))
      .run(std::ssize(profiles), [&](Index k, int worker) {
        std::shared_ptr<const Law> law = distinct.laws[k]->shared_from_this();
        if (kind != CorrelationKind::pearson) law = mid_rank_law(*law);
        profiles[k] = Profile(law, text("Marginal ", names[distinct.first_variable[k]]),
                              workers.inside(worker));
      });
  return profiles;
}

double variance_noise(double kurtosis, Index observations) {
  const auto count = static_cast<double>(observations);
  return 5 * std::sqrt(std::max(kurtosis - 1, 0.0) / count) + 2 / count;
}

void check_against_laws(const CheckedTarget& target, const DistinctLaws& distinct,
                        const std::vector<Profile>& profiles, CorrelationKind kind,
                        const Workers& workers) {
  const std::vector<Index>& law_of = distinct.law_of;
  for (Index j = 0; j < target.size(); ++j) {
    const Profile& profile = profiles[law_of[j]];
    if (profile.deviation() == 0) target.check_constant(j, distinct.laws[law_of[j]]->at_score(0));
    // Observations have two customary variances, with the divisors N and N - 1.
    const auto observations = static_cast<double>(profile.law().observations());
    target.check_deviation(j, profile.deviation(), observations > 1 ? 1 / (observations - 1) : 0);
  }
  if (!target.must_be_feasible() || kind == CorrelationKind::kendall) return;

  // Sketches clear most pairs at the cost of two matrix products.
  Matrix sketches(profiles.front().sketch().size(), std::ssize(profiles));
  for (Index k = 0; k < sketches.cols(); ++k) sketches.col(k) = profiles[k].sketch();
  const Matrix highest = product(sketches.transpose(), sketches, workers);
  const Matrix lowest = product(sketches.transpose(), sketches.colwise().reverse(), workers);
  const auto inner_bounds = [&](Index i, Index j) {
    return CorrelationBounds{lowest(law_of[i], law_of[j]), highest(law_of[i], law_of[j])};
  };

  std::map<std::pair<Index, Index>, CorrelationBounds> known;
  for (const auto [excess, i, j] : suspects(target.corr(), rounding_allowance, inner_bounds)) {
    const auto [entry, is_new] = known.try_emplace(std::minmax(law_of[i], law_of[j]));
    CorrelationBounds& bounds = entry->second;
    if (is_new) bounds = bounds_of(profiles[law_of[i]], profiles[law_of[j]], workers);
    const double corr = target.corr()(i, j);
    if (corr < bounds.lowest - rounding_allowance || corr > bounds.highest + rounding_allowance) {
      target.refuse_pair(i, j, bounds, "marginals");
    }
  }
}

void check_against_data(const CheckedTarget& target, const Ladders& ladders,
                        const Workers& workers) {
  if (!target.must_be_feasible()) return;
  const auto bounds = [&](Index i, Index j) { return ladders.bounds(i, j); };
  const auto rows = static_cast<double>(ladders.rows());
  std::vector<Suspect> found = suspects(target.corr(), 1 / std::sqrt(rows), bounds);

  // Only the worst are examined, to bound the time. Any other shows in the reported error.
  found.resize(std::min(found.size(), static_cast<std::size_t>(4 + 1e6 / rows)));
  for (const auto [excess, i, j] : found) {
    const CorrelationBounds range = bounds(i, j);
    const bool upper = target.corr()(i, j) > range.highest;
    const double bound = upper ? range.highest : range.lowest;
    if (excess > 5 * sampling_noise(ladders[i], ladders[j], upper, bound, workers)) {
      target.refuse_pair(i, j, range, "columns");
    }
  }
}

}  // namespace variates::detail
