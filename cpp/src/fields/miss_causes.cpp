#include "fields/miss_causes.hpp"

#include "core/checks.hpp"
#include "fields/neighbours/neighbour_scores.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/spectrum.hpp"

namespace variates::detail {
namespace {

// Whether the solved covariance of some channels is valid on small sets of sites.
bool is_valid_at_probes(const Covariance& solved, const std::vector<Index>& channels,
                        const Sites& sites, const Workers& workers) {
  for (const std::vector<Index>& probe : sites.probes()) {
    Places places;
    std::vector<Index> at;
    for (const Index site : probe) {
      for (const Index channel : channels) {
        at.push_back(site);
        places.numbers.push_back(site * solved.channels() + channel);
      }
    }
    places.positions = sites.positions(at);
    if (!cholesky(solved.between(places, places, workers), workers, 2e-5)) return false;
  }
  return true;
}

// A cause that shows at a single site, or else nothing.
std::string cause_at_one_site(const FieldLaw& law, const Covariance& solved,
                              const Workers& workers) {
  if (!law.target().has_valid_matrices()) {
    return "No variables have the matrix that was given, as it has a negative eigenvalue.";
  }
  const Matrix target = law.target().at_site();
  for (const auto [a, b] : channel_pairs(law.channels())) {
    const double bound = law.map({a, b}).output_at(solved.at_site()(a, b), workers);
    if (std::abs(bound - target(a, b)) <= 10 * field_goal) continue;
    return text("The marginals of the variables ", law.quoted(b), " and ", law.quoted(a),
                " allow no correlation beyond ", fixed(bound, 4), ".");
  }
  if (smallest_eigenvalue(solved.at_site(), workers) > -10 * field_goal) return {};
  return "No Gaussian scores give these marginals all their correlations together, even at one "
         "point. Weaker correlations are easier to reach, and so is kind=\"copula\".";
}

// The largest correlation that the target has half way round a periodic grid.
double target_half_way_round(const FieldLaw& law, const Sites& sites) {
  double largest = 0;
  for (Index a = 0; a < std::ssize(sites.grid()); ++a) {
    if (!sites.periodic()[a]) continue;
    const GridAxis& axis = sites.grid()[a];
    const Matrix offset = static_cast<double>(axis.count / 2) * axis.step *
                          law.target().to_position().col(a).transpose();
    for (Index c = 0; c < law.channels() && axis.count > 1; ++c) {
      double value = 0;
      law.target().at({c, c}, law.metrics().distances(offset), {&value, 1});
      largest = std::max(largest, std::abs(value));
    }
  }
  return largest;
}

std::string cause_in_space(const FieldLaw& law, const Sites& sites, const FieldScores& scores,
                           const Covariance& solved, const Workers& workers) {
  if (const double far = target_half_way_round(law, sites); far > scores.max_error() / 10) {
    return text("The kernel is still ", significant(far, 2),
                " half way round the periodic grid, where it meets itself. A shorter kernel, or a "
                "longer period, is easier to reach.");
  }
  if (!sites.is_grid() && sites.count() * law.channels() > most_dense_places(law.channels()) &&
      scores.covariance().miss() < scores.max_error() / 2) {
    return "So many points are each drawn given their nearest neighbours, which is less accurate "
           "for this kernel. A rougher or shorter one is easier to reach.";
  }
  const auto [a, b] = scores.worst_pair();
  const bool is_first_valid = is_valid_at_probes(solved, {b}, sites, workers);
  if (scores.allowed_error() > 10 * field_goal &&
      scores.covariance().miss() < scores.max_error() / 2) {
    return "So many points are each drawn given their nearest neighbours, which under this kernel "
           "hide too little of those behind them. An exponential or a Matérn kernel is easier, and "
           "so is a sum with kind=\"copula\". An evenly spaced grid needs no neighbours.";
  }
  if (law.is_linear()) {
    return is_first_valid ? "A shorter kernel is easier to draw on so many places."
                          : text("The kernel is no valid correlation in ", sites.dimensions(),
                                 sites.dimensions() == 1 ? " dimension." : " dimensions.");
  }
  const bool are_both_valid =
      is_first_valid && (a == b || is_valid_at_probes(solved, {a}, sites, workers));
  if (law.channels() > 1 && are_both_valid) {
    return "Each variable could have its kernel alone, but no Gaussian fields give these marginals "
           "such strong cross-correlations at all distances. Weaker ones are easier to reach, and "
           "so is kind=\"copula\".";
  }
  return text(
      "No Gaussian field was found that gives ",
      law.channels() == 1 ? "this marginal"
                          : "the marginal of the variable " + law.quoted(is_first_valid ? a : b),
      " the whole kernel. ",
      law.metrics().count() > 1 ? "Kernels whose directions differ less are easier to reach"
                                : "A nugget, or a rougher or shorter kernel, is easier to reach",
      ", and so is kind=\"copula\".");
}

}  // namespace

std::string cause_of_miss(const FieldLaw& law, const Sites& sites, const FieldScores& scores,
                          const Workers& workers) {
  const double farthest = std::max(sites.diameter(), 1e-100);
  const Covariance solved = law.solved(std::min(farthest, 1.0) * 0x1p-40, farthest, workers, 0);
  std::string cause = cause_at_one_site(law, solved, workers);
  if (cause.empty()) cause = cause_in_space(law, sites, scores, solved, workers);
  if (law.channels() == 1) return cause;
  const auto [a, b] = scores.worst_pair();
  return text("The miss is largest ",
              a == b ? "for the variable " + law.quoted(a)
                     : text("between the variables ", law.quoted(b), " and ", law.quoted(a)),
              ". ", cause);
}

}  // namespace variates::detail
