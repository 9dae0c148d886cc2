#include "fields/field_scores.hpp"

#include <atomic>

namespace variates::detail {

Matrix FieldScores::positions(const std::vector<Index>& sites) const {
  const Index n = sites_.count();
  std::vector<Index> own = sites;
  for (Index& site : own) site = std::min(site, n - 1);
  Matrix all = sites_.positions(own);
  for (Index k = 0; k < all.rows(); ++k) {
    if (sites[k] >= n) all.row(k) = others_.row(sites[k] - n);
  }
  return all;
}

Places FieldScores::places(const std::vector<Index>& numbers) const {
  std::vector<Index> sites = numbers;
  for (Index& site : sites) site /= law_.channels();
  return {numbers, positions(sites)};
}

LatentProcess::Covariances FieldScores::covariances(const std::vector<Index>& columns,
                                                    const Workers& /*workers*/) const {
  return [this, fixed = places(columns)](const std::vector<Index>& rows, const Workers& own) {
    return covariance_.between(places(rows), fixed, own);
  };
}

void FieldScores::set_max_error(double bound, const Workers& workers) {
  max_error_ = bound;
  if (bound <= field_goal) return;
  std::atomic<double> worst = 0;
  each_lag(
      [&](ChannelPair pair, const Distances& distances, std::span<double> gaussian) {
        std::vector<double> wanted(gaussian.size());
        law_.target().at(pair, distances, wanted);
        law_.map(pair).to_output(gaussian, Workers());
        double miss = 0;
        for (Index k = 0; k < distances.rows(); ++k) {
          if (distances(k, 0) == 0 && pair.a == pair.b) continue;
          miss = std::max(miss, std::abs(gaussian[k] - wanted[k]));
        }
        for (double seen = worst; miss > seen;) worst.compare_exchange_weak(seen, miss);
      },
      law_.target().is_thread_safe() ? workers : workers.at_most(1));
  max_error_ = worst;
}

Vector FieldScores::nearest_misses(ChannelPair pair, const std::vector<double>& ascending,
                                   const Workers& workers) const {
  struct Lag {
    double distance;
    double gaussian = 0;
    Eigen::RowVectorXd distances = {};
  };
  // The first and the last lag in each gap between the distances.
  const Index n = std::ssize(ascending);
  std::vector<Lag> firsts(n + 1, {HUGE_VAL});
  std::vector<Lag> lasts(n + 1, {-HUGE_VAL});
  each_lag(
      [&](ChannelPair own, const Distances& distances, std::span<double> gaussian) {
        for (Index k = 0; k < distances.rows() && own.number() == pair.number(); ++k) {
          const double r = distances(k, 0);
          if (r == 0 && pair.a == pair.b) continue;
          const auto gap = std::ranges::lower_bound(ascending, r) - ascending.begin();
          if (r < firsts[gap].distance) firsts[gap] = {r, gaussian[k], distances.row(k)};
          if (r > lasts[gap].distance) lasts[gap] = {r, gaussian[k], distances.row(k)};
        }
      },
      workers.at_most(1));
  for (Index k = 1; k <= n; ++k) {
    if (lasts[k].distances.size() == 0) lasts[k] = lasts[k - 1];
    if (firsts[n - k].distances.size() == 0) firsts[n - k] = firsts[n - k + 1];
  }
  if (firsts[0].distances.size() == 0) return Vector::Zero(n);
  Matrix distances(n, law_.metrics().count());
  Vector attained(n);
  for (Index k = 0; k < n; ++k) {
    const bool is_later = lasts[k].distances.size() == 0 ||
                          firsts[k + 1].distance - ascending[k] < ascending[k] - lasts[k].distance;
    const Lag& lag = is_later ? firsts[k + 1] : lasts[k];
    distances.row(k) = lag.distances;
    attained[k] = std::clamp(lag.gaussian, -1.0, 1.0);
  }
  Vector wanted(n);
  law_.target().at(pair, distances, std::span(wanted.data(), n));
  law_.map(pair).to_output(std::span(attained.data(), n), workers);
  return attained - wanted;
}

}  // namespace variates::detail
