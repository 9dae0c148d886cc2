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
double half_distance(const Curve& covariance, double farthest) {
  double distance = farthest * 0x1p-40;
  while (distance < farthest && covariance(distance) > covariance(0.0) / 2) distance *= 1.2;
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

ObservedField::ObservedField(std::shared_ptr<const FreeField> free, const Matrix& points,
                             const Vector& values, const Workers& workers)
    : free_(std::move(free)), scores_(free_->scores().shared_from_this()) {
  const Sites& sites = free_->sites();
  if (values.size() != points.rows() ||
      (points.rows() > 0 && points.cols() != sites.dimensions())) {
    refuse("points is ", points.rows(), " x ", points.cols(),
           ", but must have a row for each of the ", values.size(),
           " values, and a column for each of the field's ", sites.dimensions(), " dimensions.");
  }
  if (points.rows() > RandomField::most_observations) {
    refuse("There are ", points.rows(), " observations, but at most ",
           RandomField::most_observations, " may be given. Keep those near the field.");
  }
  if (points.rows() == 0) return;
  check_coordinates(points);
  const std::vector<Index> rows = place(points, values);
  values_ = values(rows);
  const Law& law = free_->law().law();
  const auto observation = [&](Index k) -> ObservationChecks::Observation {
    return {text("values[", rows[k], "] = ", values_[k]), values_[k], law};
  };
  std::vector<Atom> observed(rows.size());
  for (Index k = 0; k < values_.size(); ++k) {
    observed[k] = observed_scores(law, values_[k], observation(k).name);
  }
  std::vector<Index> places = at_sites_;
  Matrix others(rows.size() - places.size(), sites.dimensions());
  for (Index k = 0; k < others.rows(); ++k) {
    others.row(k) = sites.position_of(points.row(rows[places.size()]));
    places.push_back(sites.count() + k);
  }
  scores_ = scores_->extended(others, workers);

  const double radius = half_distance(*scores_->radial().continuous, sites.diameter());
  const auto probes = [&](const std::vector<Index>& known, const Vector& leverage,
                          const Seed& seed) {
    return probe_sites(sites, scores_->positions(known), leverage, radius, seed);
  };
  auto [conditioning, misses] = condition_and_measure(*scores_, places, observed, probes, workers);
  const ObservationChecks checks(values_.size(), observation, field_terms,
                                 [&](const std::string& message) { warnings_.push_back(message); });
  checks.check_range();
  check_reach(places, misses.largest_corr, workers);
  checks.check_fit(conditioning, misses, workers);
  given_.emplace(std::move(conditioning));
}

std::vector<Index> ObservedField::place(const Matrix& points, const Vector& values) {
  std::map<std::vector<double>, Index> seen;
  std::vector<Index> rows;
  std::vector<Index> elsewhere;
  for (Index row = 0; row < points.rows(); ++row) {
    if (!std::isfinite(values[row])) {
      refuse("values[", row, "] = ", values[row], " must be finite. Leave that observation out.");
    }
    const std::optional<Index> site = free_->sites().locate(points.row(row));
    std::vector<double> key(points.row(row).begin(), points.row(row).end());
    if (site) key.assign(key.size() + 1, static_cast<double>(*site));
    const auto [earlier, is_new] = seen.try_emplace(key, row);
    if (values[earlier->second] != values[row]) {
      refuse("values[", earlier->second, "] = ", values[earlier->second], " and values[", row,
             "] = ", values[row],
             " contradict each other: they are at the same point. Give one value there, such as "
             "their mean.");
    }
    if (is_new) (site ? rows : elsewhere).push_back(row);
    if (is_new && site) at_sites_.push_back(*site);
  }
  rows.insert(rows.end(), elsewhere.begin(), elsewhere.end());
  return rows;
}

void ObservedField::check_reach(const std::vector<Index>& places, double largest_corr,
                                const Workers& workers) {
  constexpr double least_corr = 0.01;
  if (largest_corr >= least_corr) return;
  for (const Index place : places) {
    const Index site = free_->sites().nearest(scores_->positions({place}).transpose());
    if (std::abs(scores_->covariances({place}, workers)({site}, workers)(0)) >= least_corr) return;
  }
  warnings_.push_back(
      text("No observation has a correlation of ", least_corr,
           " with any place in the field, so they change next to nothing. Check that points has "
           "the field's coordinates in the same order, and that they and the kernel's length have "
           "the same units."));
}

void ObservedField::draw(std::span<double> out, const DrawOptions& options) const {
  const auto honour = [&](DrawsRef& fields) {
    for (Index k = 0; const Index site : at_sites_) fields.row(site).setConstant(values_[k++]);
  };
  free_->draw_from(*scores_, given_, honour, out, options);
}

}  // namespace variates::detail
