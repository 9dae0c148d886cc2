#include "fields/field_scores.hpp"

#include <atomic>

namespace variates::detail {
namespace {

// Of the lags that it takes, the nearest to each of some distances along the first axis.
class NearestLags {
 public:
  NearestLags(const std::vector<double>& ascending, const Metrics& metrics)
      : ascending_(ascending), units_(metrics.count()), kept_(2 * ascending.size()) {
    for (Index m = 0; m < units_.size(); ++m) units_[m] = 1 / metrics.map(m).col(0).norm();
  }

  // Each distance keeps the best lag from the gap below it, and the best from the gap above.
  void take(const Distances& distances, Index row, double gaussian) {
    const Index gap = std::ranges::lower_bound(ascending_, distances(row, 0)) - ascending_.begin();
    for (const Index slot : {2 * gap - 1, 2 * gap}) {
      if (slot < 0 || slot >= std::ssize(kept_)) continue;
      const double apart = offset(distances.row(row), ascending_[slot / 2]);
      Lag& lag = kept_[slot];
      if (lag.distances.size() == 0 || apart < lag.apart) {
        lag = {apart, gaussian, distances.row(row)};
      }
    }
  }

  // It is false if there were no lags.
  bool write(Matrix& distances, Vector& gaussian) const {
    std::vector<Index> filled;
    for (Index slot = 0; slot < std::ssize(kept_); ++slot) {
      if (kept_[slot].distances.size() > 0) filled.push_back(slot);
    }
    if (filled.empty()) return false;
    // With several metrics, the lags of a narrow gap may all have other directions.
    const Index reach = units_.size() > 1 ? 64 : 2;
    for (Index k = 0; k < gaussian.size(); ++k) {
      const Index middle = std::ranges::lower_bound(filled, 2 * k + 1) - filled.begin();
      const Index best = *std::ranges::min_element(
          filled.begin() + std::max<Index>(middle - reach, 0),
          filled.begin() + std::min(middle + reach, std::ssize(filled)), {},
          [&](Index slot) { return offset(kept_[slot].distances, ascending_[k]); });
      distances.row(k) = kept_[best].distances;
      gaussian[k] = std::clamp(kept_[best].gaussian, -1.0, 1.0);
    }
    return true;
  }

 private:
  struct Lag {
    double apart = 0;
    double gaussian = 0;
    Eigen::RowVectorXd distances = {};
  };

  template <class Row>
  [[nodiscard]] double offset(const Row& distances, double along) const {
    // An endless distance is nearest to the longest lag.
    if (along > 1e200) return -distances[0];
    return (distances.cwiseProduct(units_).array() - along).abs().sum();
  }

  const std::vector<double>& ascending_;
  Eigen::RowVectorXd units_;
  std::vector<Lag> kept_;
};

}  // namespace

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
  const std::vector<ChannelPair> pairs = channel_pairs(law_.channels());
  std::vector<std::atomic<double>> misses(pairs.size());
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
        std::atomic<double>& worst = misses[pair.number()];
        for (double seen = worst; miss > seen;) worst.compare_exchange_weak(seen, miss);
      },
      law_.target().is_thread_safe() ? workers : workers.at_most(1));
  worst_pair_ =
      std::ranges::max(pairs, {}, [&](ChannelPair pair) { return misses[pair.number()].load(); });
  max_error_ = misses[worst_pair_.number()];
}

void FieldScores::each_lag_of(ChannelPair pair, TakeLags take, const Workers& workers) const {
  each_lag(
      [&](ChannelPair own, const Distances& distances, std::span<double> gaussian) {
        if (own.number() == pair.number()) take(own, distances, gaussian);
      },
      workers);
}

Vector FieldScores::nearest_misses(ChannelPair pair, const std::vector<double>& ascending,
                                   const Workers& workers) const {
  NearestLags nearest(ascending, law_.metrics());
  each_lag_of(
      pair,
      [&](ChannelPair, const Distances& distances, std::span<double> gaussian) {
        for (Index k = 0; k < distances.rows(); ++k) {
          if (distances(k, 0) > 0 || pair.a != pair.b) nearest.take(distances, k, gaussian[k]);
        }
      },
      workers.at_most(1));
  const Index n = std::ssize(ascending);
  Matrix distances(n, law_.metrics().count());
  Vector attained(n);
  if (!nearest.write(distances, attained)) return Vector::Zero(n);
  Vector wanted(n);
  law_.target().at(pair, distances, std::span(wanted.data(), n));
  law_.map(pair).to_output(std::span(attained.data(), n), workers);
  return attained - wanted;
}

}  // namespace variates::detail
