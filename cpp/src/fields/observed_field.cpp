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

}  // namespace

ObservedField::ObservedField(std::shared_ptr<const FreeField> free, FieldObservations observations,
                             const Workers& workers)
    : free_(std::move(free)),
      observations_(std::move(observations)),
      observed_(scores_observed(*free_, observations_)),
      scores_(free_->scores().shared_from_this()) {
  const Sites& sites = free_->sites();
  const std::vector<Index>& places = observed_.places;
  if (places.empty()) return;
  const Index p = free_->law().channels();
  const auto observation = [&](Index k) -> ObservationChecks::Observation {
    return {observed_.name(k), observations_.low(observed_.rows[k], places[k] % p),
            free_->law().law(places[k] % p)};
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
      condition_and_measure(*scores_, places, observed_.scores, probes, workers);
  const ObservationChecks checks(std::ssize(places), observation, field_terms,
                                 [&](const std::string& message) { warnings_.push_back(message); });
  checks.check_range();
  check_reach(places, misses.largest_corr, workers);
  checks.check_fit(conditioning, misses, workers);
  given_.emplace(std::move(conditioning));
}

void ObservedField::check_reach(const std::vector<Index>& places, double largest_corr,
                                const Workers& workers) {
  constexpr double least_corr = 0.01;
  if (largest_corr >= least_corr) return;
  for (const Index place : places) {
    const Index p = free_->law().channels();
    const Index site = free_->sites().nearest(scores_->positions({place / p}).transpose());
    const Index near = site * p + place % p;
    if (std::abs(scores_->covariances({place}, workers)({near}, workers)(0)) >= least_corr) return;
  }
  warnings_.push_back(
      text("No observation has a correlation of ", least_corr,
           " with any place in the field, so they change next to nothing. Check that points has "
           "the field's coordinates in the same order, and that they and the kernel's length have "
           "the same units."));
}

void ObservedField::draw(std::span<double> out, const DrawOptions& options) const {
  const auto honour = [&](DrawsRef& fields) {
    for (const auto& [place, value] : observed_.known) fields.row(place).setConstant(value);
  };
  free_->draw_from(*scores_, given_, honour, out, options);
}

}  // namespace variates::detail
