// How NeighbourScores measures what it attains.
#include "core/indices.hpp"
#include "fields/neighbours/covariance_table.hpp"
#include "fields/neighbours/neighbour_scores.hpp"

namespace variates::detail {
namespace {

// The columns of the attained covariance that are measured in each round.
constexpr Index measured_columns = 2 * EightLanes::lanes;

// Keeps the lag with the largest error in each narrow range of distances.
class WorstLags {
 public:
  explicit WorstLags(Index metrics) : lags_(Matrix::Zero(ranges, metrics + 1)) {}

  void take(const Distances& distances, const Vector& attained, const Vector& wanted) {
    for (Index k = 0; k < distances.rows(); ++k) {
      const double error = std::abs(attained[k] - wanted[k]);
      const Index range = range_of(distances(k, 0));
      if (error <= errors_[range]) continue;
      errors_[range] = std::isnan(error) ? HUGE_VAL : error;
      lags_.row(range) << distances.row(k), std::isnan(error) ? -1 : attained[k];
    }
  }

  void take(const WorstLags& other) {
    for (Index range = 0; range < ranges; ++range) {
      if (other.errors_[range] <= errors_[range]) continue;
      errors_[range] = other.errors_[range];
      lags_.row(range) = other.lags_.row(range);
    }
  }

  [[nodiscard]] double largest() const { return errors_.maxCoeff(); }

  [[nodiscard]] Matrix lags() const {
    std::vector<Index> used = first_indices(ranges);
    std::erase_if(used, [&](Index range) { return errors_[range] < 0; });
    return lags_(used, Eigen::indexing::all);
  }

 private:
  // There are 16 to a doubling, from 2⁻⁴⁰ on.
  static constexpr Index ranges = Index{16} * 64;

  static Index range_of(double distance) {
    const Index bits = std::bit_cast<std::int64_t>(distance) >> 48;
    return distance == 0 ? 0 : std::clamp<Index>(bits - Index{16} * (1023 - 40), 1, ranges - 1);
  }

  Vector errors_ = Vector::Constant(ranges, -1);
  Matrix lags_;
};

// Holds the attained covariances of eight places against the wanted ones, at all positions.
// `worst` has an entry for each of channel_pairs(). Gives the place with which each is worst.
std::array<Index, EightLanes::lanes> compare_columns(const Covariance& covariance,
                                                     const std::optional<CovarianceTable>& table,
                                                     const Matrix& all, std::span<const Index> own,
                                                     std::span<const EightLanes> attained,
                                                     std::span<WorstLags> worst,
                                                     const Workers& workers) {
  const Index p = covariance.channels();
  constexpr Index block = 512;
  Matrix distances(block, covariance.metrics().count());
  Vector values(block);
  Vector wanted(block);
  std::array<Index, EightLanes::lanes> partners{};
  std::array<double, EightLanes::lanes> largest{};
  for (Index first = 0; first < all.rows(); first += block) {
    const Index count = std::min(block, all.rows() - first);
    workers.poll();
    for (Index lane = 0; lane < EightLanes::lanes; ++lane) {
      const Index site = own[lane] / p;
      const Index b = own[lane] % p;
      const auto lags = distances.topRows(count);
      covariance.metrics().distances(all.middleRows(first, count), all.row(site), lags);
      for (Index a = 0; a < p; ++a) {
        const std::span out(wanted.data(), count);
        table ? table->at(a, b, lags, out) : covariance.at(a, b, lags, out);
        for (Index k = 0; k < count; ++k) values[k] = attained[(first + k) * p + a].values[lane];
        // Another site at the same position lacks the nugget, which the target at 0 has.
        for (Index k = 0; k < count; ++k) {
          if (lags(k, 0) > 0) continue;
          wanted[k] += covariance.nugget()(a, b);
          values[k] += first + k == site ? 0 : covariance.nugget()(a, b);
        }
        const ChannelPair pair{std::max(a, b), std::min(a, b)};
        worst[pair.number()].take(lags, values, wanted);
        if ((values - wanted).head(count).cwiseAbs().maxCoeff() <= largest[lane]) continue;
        Index at = 0;
        largest[lane] = (values - wanted).head(count).cwiseAbs().maxCoeff(&at);
        partners[lane] = (first + at) * p + a;
      }
    }
  }
  return partners;
}

}  // namespace

double NeighbourScores::measure(const Matrix& all, std::vector<std::pair<double, Index>> weak,
                                double unseen, const Workers& workers) {
  const Index p = law_.channels();
  std::ranges::sort(weak, std::greater());
  std::vector<Index> columns;
  for (Index k = 0; k < measured_columns; ++k) {
    const bool is_weak = k % 4 < 3 && k < std::ssize(weak);
    columns.push_back(is_weak ? weak[k - k / 4].second
                              : all.rows() * k / measured_columns * p + k / 4 % p);
  }
  const auto table = CovarianceTable::of(covariance_, extent_of(all));
  const Index pairs = p * (p + 1) / 2;
  const Index groups = measured_columns / EightLanes::lanes;
  std::vector<WorstLags> worst(groups * pairs, WorstLags(law_.metrics().count()));
  Vector variance_errors = Vector::Zero(measured_columns);
  const Workers team = workers.worth(8 * nanoseconds());
  team.run(groups, [&](Index group, int worker) {
    const std::span<Index> own(&columns[group * EightLanes::lanes], EightLanes::lanes);
    std::array<EightLanes, EightLanes::lanes> units{};
    for (Index k = 0; k < EightLanes::lanes; ++k) units[k].values[k] = 1;
    Buffer<EightLanes> attained(size());
    Buffer<EightLanes> work;
    // Each round goes on from where the last was worst, and so climbs towards the worst pair.
    for (int round = 0; round < (size() > 200'000 ? 2 : 3); ++round) {
      multiply({own, units}, {{}, attained}, work, team.inside(worker));
      for (Index k = 0; k < EightLanes::lanes; ++k) {
        double& error = variance_errors[group * EightLanes::lanes + k];
        error = std::max(error, std::abs(attained[own[k]].values[k] - 1));
      }
      const std::span each = std::span(worst).subspan(group * pairs, pairs);
      std::ranges::copy(
          compare_columns(covariance_, table, all, own, attained, each, team.inside(worker)),
          own.begin());
    }
  });
  lags_.clear();
  double error = 0;
  for (Index k = 0; k < pairs; ++k) {
    for (Index group = 1; group < groups; ++group) worst[k].take(worst[group * pairs + k]);
    lags_.push_back(worst[k].lags());
    error = std::max(error, worst[k].largest());
  }
  // Against all columns of smaller sets, the true error was mostly within these margins.
  unseen = std::max(0.15 * error, 0.5 * unseen);
  set_max_error(HUGE_VAL, workers);
  max_error_ = std::max({max_error_, covariance_.miss(), variance_errors.maxCoeff()}) + unseen;
  return error + unseen;
}

}  // namespace variates::detail
