#include "fields/lags.hpp"

#include <atomic>

namespace variates::detail {

Lags::Lags(const Sites& sites, const Embedding& embedding)
    : each_([lattice = sites.lattice(), &embedding](Take take, const Workers& workers) {
        embedding.each_lag(
            [&](const Triple& lag, std::span<const double> values) {
              std::vector<double> distances(values.size());
              std::vector<double> gaussian(values.begin(), values.end());
              lattice.distances(lag, distances);
              take(distances, gaussian);
            },
            workers);
      }) {}

Lags::Lags(const DenseScores& dense)
    : each_([&dense](Take take, const Workers& workers) {
        const Matrix& positions = dense.positions;
        const Index n = positions.rows();
        workers.worth(20 * static_cast<double>(n * n)).run(n - 1, [&](Index j, int /*worker*/) {
          std::vector<double> distances(n - 1 - j);
          distances_to(positions.bottomRows(n - 1 - j), positions.row(j), distances);
          std::vector<double> gaussian = distances;
          dense.radial(gaussian);
          for (double& rho : gaussian) rho = std::clamp(rho / (1 + dense.ridge), -1.0, 1.0);
          take(distances, gaussian);
        });
      }) {}

double Lags::largest_miss(const FieldLaw& law, const Workers& workers) const {
  std::atomic<double> worst = 0;
  each_(
      [&](std::span<double> distances, std::span<double> gaussian) {
        std::vector<double> wanted(distances.begin(), distances.end());
        law.kernel().at_scaled(wanted);
        law.map().to_output(gaussian, Workers());
        double miss = 0;
        for (std::size_t k = 0; k < wanted.size(); ++k) {
          if (distances[k] > 0) miss = std::max(miss, std::abs(gaussian[k] - wanted[k]));
        }
        for (double seen = worst; miss > seen;) worst.compare_exchange_weak(seen, miss);
      },
      law.kernel().is_thread_safe() ? workers : workers.at_most(1));
  return worst;
}

Matrix Lags::nearest(const std::vector<double>& ascending, const Workers& workers) const {
  using Lag = std::pair<double, double>;
  // The first and the last lag in each gap between the distances.
  std::vector<Lag> firsts(ascending.size() + 1, {HUGE_VAL, 0});
  std::vector<Lag> lasts(ascending.size() + 1, {-HUGE_VAL, 0});
  each_(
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
