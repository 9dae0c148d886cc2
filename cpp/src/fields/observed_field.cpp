#include "fields/observed_field.hpp"

#include <numeric>

#include "core/checks.hpp"
#include "core/indices.hpp"
#include "latent/observation_checks.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {
namespace {

constexpr Index most_probes = 1500;

constexpr ObservationChecks::Terms field_terms{
    1e-6, "leave it out", "Give the kernel a nugget, or use one that is less smooth."};

// The distance at which the correlation has fallen to half, or else `farthest`.
double half_distance(const Covariance& covariance, double farthest) {
  const auto at = [&](double distance) {
    covariance.along(0, 0, {&distance, 1});
    return distance;
  };
  const double half = at(0) / 2;
  double distance = farthest * 0x1p-40;
  while (distance < farthest && at(distance) > half) distance *= 1.2;
  return distance;
}

// Sites at which to measure: all if they are few. Else the corners, some anywhere, and most of them
// around the positions, which are picked in proportion to their `leverage`.
std::vector<Index> probe_sites(const Sites& sites, const Matrix& positions, const Vector& leverage,
                               double radius, const Seed& seed) {
  if (sites.count() <= most_probes) return first_indices(sites.count());
  std::vector<Index> probes = sites.corners();
  std::vector<double> sums(leverage.size());
  std::partial_sum(leverage.begin(), leverage.end(), sums.begin());
  Stream stream(seed, 0);
  std::array<double, 2> u{};
  Vector direction(sites.dimensions());
  while (std::ssize(probes) < most_probes) {
    stream.fill_uniform(u);
    if (probes.size() % 4 == 0) {
      probes.push_back(static_cast<Index>(u[0] * static_cast<double>(sites.count())));
      continue;
    }
    stream.fill_normal(std::span(direction.data(), direction.size()));
    const Index k = std::ranges::lower_bound(sums, u[0] * sums.back()) - sums.begin();
    probes.push_back(sites.nearest(positions.row(k).transpose() +
                                   4 * radius * u[1] * u[1] * direction.normalized()));
  }
  std::ranges::sort(probes);
  probes.erase(std::unique(probes.begin(), probes.end()), probes.end());
  return probes;
}

// As many of the positions as can be compared with all sites in a second: those nearest to the box
// around the sites.
std::vector<Index> nearest_to_field(const Sites& sites, const Matrix& positions) {
  std::vector<Index> order = first_indices(positions.rows());
  const Index most = 400'000'000 / sites.count();
  if (sites.is_grid() || positions.rows() <= most) return order;
  const Matrix all = sites.positions(first_indices(sites.count()));
  const Matrix below = -(positions.rowwise() - all.colwise().minCoeff());
  const Matrix above = positions.rowwise() - all.colwise().maxCoeff();
  const Vector gaps = below.cwiseMax(above).cwiseMax(0).rowwise().squaredNorm();
  std::ranges::stable_sort(order, {}, [&](Index k) { return gaps[k]; });
  order.resize(most);
  return order;
}

}  // namespace

ObservedField::ObservedField(std::shared_ptr<const FreeField> free, FieldObservations observations,
                             const Workers& workers)
    : free_(std::move(free)),
      observations_(std::move(observations)),
      observed_(scores_observed(*free_, observations_, workers)),
      scores_(free_->scores().shared_from_this()),
      warnings_(observed_.warnings) {
  const Sites& sites = free_->sites();
  const std::vector<Index>& places = observed_.places;
  if (places.empty()) return;
  const Index p = free_->law().channels();
  const auto observation = [&](Index k) -> ObservationChecks::Observation {
    const Index row = observed_.rows[k];
    const Index a = places[k] % p;
    const Law& law = free_->law().law(a);
    // A reading is represented by the most ordinary value that it allows.
    const double slack = observations_.errors.size() > 0 ? 4 * observations_.errors(row, a) : 0;
    const double value = std::clamp(law.at_score(0), observations_.low(row, a) - slack,
                                    observations_.high(row, a) + slack);
    return {observed_.name(k), value, law};
  };
  scores_ = scores_->extended(observed_.others, workers);

  const double radius = half_distance(scores_->covariance(), sites.diameter());
  const auto probes = [&](const std::vector<Index>& known, const Vector& leverage,
                          const Seed& seed) {
    std::vector<Index> chosen =
        probe_sites(sites, scores_->places(known).positions, leverage, radius, seed);
    for (Index k = 0; Index& site : chosen) site = site * p + k++ % p;
    return chosen;
  };
  auto [conditioning, misses] =
      condition_and_measure(*scores_, places, observed_.scores, observed_.noises, probes, workers);
  const ObservationChecks checks(std::ssize(places), observation, field_terms,
                                 [&](const std::string& message) { warnings_.push_back(message); });
  checks.check_range();
  check_reach(places, misses.largest_corr, workers);
  checks.check_fit(conditioning, misses, workers);
  if (const std::optional<BoxChain>& chain = conditioning.kriging.chain()) {
    chain_steps_ = chain->steps();
    warnings_.insert(warnings_.end(), chain->warnings().begin(), chain->warnings().end());
  }
  given_.emplace(std::move(conditioning));
}

void ObservedField::check_reach(const std::vector<Index>& places, double largest_corr,
                                const Workers& workers) {
  constexpr double least_corr = 0.01;
  if (largest_corr >= least_corr) return;
  const Sites& sites = free_->sites();
  const Index p = free_->law().channels();
  const Matrix positions = scores_->places(places).positions;
  for (const Index k : nearest_to_field(sites, positions)) {
    workers.poll();
    const Index place = places[k];
    const Index site = sites.nearest(positions.row(k).transpose());
    const Index near = site * p + place % p;
    if (std::abs(scores_->covariances({place}, workers)({near}, workers)(0)) >= least_corr) return;
  }
  warnings_.push_back(
      text("No observation has a correlation of ", least_corr,
           " with any place in the field, so they change next to nothing. Check that points has "
           "the field's coordinates in the same order, and that they and the kernel's length have "
           "the same units.",
           sites.coordinates() < sites.dimensions()
               ? " With latlon, the latitude comes first, and lengths are in kilometres."
               : ""));
}

std::vector<LeftOutLaw> ObservedField::left_out(const Workers& workers) const {
  if (observed_.places.empty()) {
    refuse("There are no observations to leave out. Pass some to given first.");
  }
  const Sites& sites = free_->sites();
  const Index p = free_->law().channels();
  Places places{observed_.places, Matrix(std::ssize(observed_.places), sites.dimensions())};
  for (Index k = 0; const Index place : observed_.places) {
    const Index other = place / p - sites.count();
    places.positions.row(k++) =
        other < 0 ? sites.position(place / p) : Vector(observed_.others.row(other));
  }
  return leave_rows_out(scores_->covariance(), places, observed_,
                        given_ ? given_->kriging.ridge() : 0, workers);
}

void ObservedField::draw(std::span<double> out, const DrawOptions& options) const {
  const auto honour = [&](DrawsRef& fields) { observed_.honour(fields); };
  free_->draw_from(*scores_, given_, honour, out, options);
}

}  // namespace variates::detail
