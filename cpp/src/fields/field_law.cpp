#include "fields/field_law.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/spectrum.hpp"
#include "variates/core/errors.hpp"

namespace variates::detail {

std::vector<double> doubling_edges(double nearest, double farthest) {
  std::vector<double> edges{nearest};
  while (2 * edges.back() < farthest) edges.push_back(2 * edges.back());
  edges.push_back(std::max(farthest, 1.5 * edges.back()));
  return edges;
}

Covariance::Function by_distance(std::vector<Curve> curves) {
  return [kept = std::make_shared<const std::vector<Curve>>(std::move(curves))](
             ChannelPair pair, const Distances& distances, std::span<double> out) {
    std::copy_n(distances.data(), out.size(), out.begin());
    (*kept)[pair.number()](out);
  };
}

FieldLaw::FieldLaw(const std::vector<Marginal>& marginals, FieldTarget target, Metrics metrics,
                   const FieldOptions& options, const Workers& workers)
    : laws_(marginals, options.kind, Names(options.names, target.channels()), workers),
      target_(std::move(target)),
      metrics_(std::move(metrics)),
      names_(options.names, channels()),
      must_be_feasible_(options.on_infeasible == OnInfeasible::raise) {
  for (const ChannelPair pair : channel_pairs(channels())) {
    if (laws_.is_constant(pair.a)) {
      refuse("The marginal", channels() > 1 ? text(" of ", quoted(pair.a)) : "",
             " is constant, so it has no correlation. Give one that varies.");
    }
    maps_.emplace_back([this, pair](double rho, const Workers& own) {
      return laws_.corr(pair.a, pair.b, rho, own);
    });
    is_linear_ = is_linear_ && std::abs(laws_.corr(pair.a, pair.b, 0.5, workers) - 0.5) < 1e-8;
  }
}

double FieldLaw::sign_of_copy(ChannelPair pair, const Workers& workers) const {
  const double corr = target_.at_site()(pair.a, pair.b);
  if (std::abs(corr) < 1 - 1e-9) return 0;
  const double sign = std::round(corr);
  return sign * map(pair).output_at(sign, workers) > 1 - 1e-9 ? sign : 0;
}

void FieldLaw::to_values(std::span<double> scores, const Workers& workers) const {
  constexpr Index block = 8192;
  const Index p = laws_.are_all_one() ? 1 : channels();
  workers.worth(2 * static_cast<double>(scores.size()))
      .run_blocks(std::ssize(scores) / p, block, [&](Index first, Index count, int /*worker*/) {
        if (p == 1) {
          laws_.map(0)(scores.subspan(first, count));
          return;
        }
        Eigen::Map<Matrix> sites(&scores[first * p], p, count);
        Vector channel(count);
        for (Index a = 0; a < p; ++a) {
          channel = sites.row(a);
          laws_.map(a)(std::span(channel.data(), count));
          sites.row(a) = channel;
        }
      });
}

double FieldLaw::excess(ChannelPair pair, double distance, double value,
                        const Workers& workers) const {
  double rho = value;
  map(pair).to_gaussian({&rho, 1}, workers);
  if (std::abs(rho) < 1 - 1e-6) return 0;
  const double bound = map(pair).output_at(std::copysign(1.0, value), workers);
  const double beyond = std::max(std::abs(value) - std::abs(bound), 0.0);
  if (must_be_feasible_ && beyond > rounding_allowance) {
    const std::string kernel =
        text("kernel(", significant(distance * target_.leading().shape().lengths[0], 4), ")");
    const std::string corr = names_.entry("corr", pair.b, pair.a);
    refuse_out_of_reach(channels() == 1 ? kernel
                        : distance == 0 ? corr
                                        : text(corr, " × ", kernel),
                        value, bound);
  }
  return beyond;
}

Covariance FieldLaw::solved(double nearest, double farthest, const Workers& workers,
                            double judged) const {
  Matrix at_site = target_.at_site();
  at_site.diagonal().setOnes();
  double beyond = 0;
  for (const ChannelPair pair : channel_pairs(channels())) {
    if (pair.a == pair.b) continue;
    double& value = at_site(pair.a, pair.b);
    beyond = std::max(beyond, excess(pair, 0, value, workers));
    map(pair).to_gaussian({&value, 1}, workers);
    at_site(pair.b, pair.a) = value;
  }
  if (metrics_.count() > 1) return solved_by_lag(at_site, beyond, workers);
  std::vector<Curve> curves;
  double error = 0;
  for (const ChannelPair pair : channel_pairs(channels())) {
    const auto solve = [&](std::span<double> values) {
      workers.poll();
      const std::vector<double> distances(values.begin(), values.end());
      target_.along(pair, values, true);
      // The extremes of the correlations, with their distances.
      std::pair<double, double> least{0, 0};
      std::pair<double, double> most{0, 0};
      for (std::size_t i = 0; i < values.size(); ++i) {
        if (distances[i] > judged) continue;
        least = std::min(least, {values[i], distances[i]});
        if (pair.a != pair.b) most = std::max(most, {values[i], distances[i]});
      }
      for (const auto& [value, distance] : {least, most}) {
        if (value != 0) beyond = std::max(beyond, excess(pair, distance, value, workers));
      }
      map(pair).to_gaussian(values, workers);
    };
    curves.emplace_back(solve, doubling_edges(nearest, farthest), Curve::Tolerance{1e-11});
    error = std::max(error, curves.back().error());
  }
  return {metrics_, by_distance(std::move(curves)), at_site, beyond + error};
}

// The kernels of a sum are built in, and so between 0 and 1. So a pair's correlation lies between
// the sums of its negative and of its positive weights.
Covariance FieldLaw::solved_by_lag(const Matrix& at_site, double miss,
                                   const Workers& workers) const {
  for (const ChannelPair pair : channel_pairs(channels())) {
    for (const double side : {-1.0, 1.0}) {
      double sum = 0;
      for (const auto& term : target_.terms()) {
        sum += std::max(side * term.weights(pair.a, pair.b), 0.0);
      }
      if (sum > 0) miss = std::max(miss, sum - side * map(pair).output_at(side, workers));
    }
  }
  const auto solve = [this](ChannelPair pair, const Distances& distances, std::span<double> out) {
    target_.at(pair, distances.cwiseMax(1e-60), out);
    if (!is_linear_) map(pair).to_gaussian(out, Workers());
  };
  return {metrics_, solve, at_site, miss + 2e-8};
}

void FieldLaw::check_possible(const Sites& sites, const Workers& workers) const {
  if (!must_be_feasible_ || target_.is_always_valid()) return;
  for (const std::vector<Index>& probe : sites.probes()) {
    const Matrix positions = sites.positions(probe);
    const Index n = positions.rows();
    Matrix corr(n, n);
    Matrix distances(n, metrics_.count());
    for (Index j = 0; j < n; ++j) {
      target_.metrics().distances(positions, positions.row(j), distances);
      target_.at({}, distances, std::span(&corr(0, j), n));
    }
    if (cholesky(corr, workers, 1e-4)) continue;
    refuse<InfeasibleError>(
        "No field in ", sites.dimensions(), sites.dimensions() == 1 ? " dimension" : " dimensions",
        " has this kernel: it gives the correlation matrix of ", n, " points the eigenvalue ",
        significant(smallest_eigenvalue(corr, workers), 3),
        ". Pass on_infeasible=\"nearest\" to get as close as possible.");
  }
}

}  // namespace variates::detail
