#include "fields/field_scores.hpp"

#include <atomic>

namespace variates::detail {

Matrix FieldScores::positions(const std::vector<Index>& places) const {
  const Index n = sites_.count();
  std::vector<Index> sites = places;
  for (Index& site : sites) site = std::min(site, n - 1);
  Matrix all = sites_.positions(sites);
  for (Index k = 0; k < all.rows(); ++k) {
    if (places[k] >= n) all.row(k) = others_.row(places[k] - n);
  }
  return all;
}

LatentProcess::Covariances FieldScores::covariances(const std::vector<Index>& columns,
                                                    const Workers& /*workers*/) const {
  return [this, fixed = positions(columns)](const std::vector<Index>& rows, const Workers& own) {
    return radial_.between(positions(rows), fixed, own);
  };
}

void FieldScores::set_max_error(double bound, const Workers& workers) {
  max_error_ = bound;
  if (bound <= field_goal) return;
  std::atomic<double> worst = 0;
  each_distance(
      [&](std::span<double> distances, std::span<double> gaussian) {
        std::vector<double> wanted(distances.begin(), distances.end());
        law_.kernel().at_scaled(wanted);
        law_.map().to_output(gaussian, Workers());
        double miss = 0;
        for (std::size_t k = 0; k < wanted.size(); ++k) {
          if (distances[k] > 0) miss = std::max(miss, std::abs(gaussian[k] - wanted[k]));
        }
        for (double seen = worst; miss > seen;) worst.compare_exchange_weak(seen, miss);
      },
      law_.kernel().is_thread_safe() ? workers : workers.at_most(1));
  max_error_ = worst;
}

Matrix FieldScores::nearest_distances(const std::vector<double>& ascending,
                                      const Workers& workers) const {
  using Lag = std::pair<double, double>;
  // The first and the last lag in each gap between the distances.
  std::vector<Lag> firsts(ascending.size() + 1, {HUGE_VAL, 0});
  std::vector<Lag> lasts(ascending.size() + 1, {-HUGE_VAL, 0});
  each_distance(
      [&](std::span<double> distances, std::span<double> gaussian) {
        for (std::size_t k = 0; k < gaussian.size(); ++k) {
          if (distances[k] == 0) continue;
          const auto gap = std::ranges::lower_bound(ascending, distances[k]) - ascending.begin();
          firsts[gap] = std::min(firsts[gap], {distances[k], gaussian[k]});
          lasts[gap] = std::max(lasts[gap], {distances[k], gaussian[k]});
        }
      },
      workers.at_most(1));
  const Index n = std::ssize(ascending);
  for (Index k = 1; k <= n; ++k) {
    lasts[k] = std::max(lasts[k], lasts[k - 1]);
    firsts[n - k] = std::min(firsts[n - k], firsts[n - k + 1]);
  }
  Matrix nearest(n, 2);
  for (Index k = 0; k < n; ++k) {
    const Lag& lag = firsts[k + 1].first - ascending[k] < ascending[k] - lasts[k].first
                         ? firsts[k + 1]
                         : lasts[k];
    nearest.row(k) << lag.first, lag.second;
  }
  return nearest;
}

}  // namespace variates::detail
