#include "fields/observed_field.hpp"

#include <numeric>

#include "core/checks.hpp"
#include "core/indices.hpp"
#include "fields/miss_causes.hpp"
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

// Exact kriging takes the cube of the readings to set up, and their product with the sites for each
// batch of draws. A field that is drawn by its neighbours anyway leaves it sooner.
bool needs_neighbours(const FreeField& field, const ObservedScores& observed) {
  const Index p = field.law().channels();
  const Index readings = std::ssize(observed.places);
  const Index places = (field.sites().count() + observed.others.rows()) * p;
  // Under a smooth kernel, neighbours give the small conditional deviations only roughly, and their
  // chain for confined readings mixes poorly.
  double near = 0.01;
  field.law().target().along({}, {&near, 1});
  const bool is_rough = near < 0.997;
  if (dynamic_cast<const NeighbourScores*>(&field.scores()) != nullptr) {
    return readings > (is_rough ? 3000 : 10'000) || readings * places > 1'500'000'000;
  }
  const auto confined =
      std::ranges::count_if(observed.scores, [](const Atom& x) { return x.from < x.to; });
  const Sites& sites = field.sites();
  const bool is_possible = sites.dimensions() <= 3 && !sites.metrics().is_periodic();
  if (confined > 3000 && is_rough && is_possible && places <= RandomField::most_points) {
    return true;
  }
  // A dense factor would have all the variables at each observation's point.
  const bool is_dense = !sites.is_grid() && is_possible;
  return readings > 10'000 || (is_dense && p > 1 && places > most_dense_places(1));
}

// A sentence if most of the plain values are far out in their marginals' tails, and else nothing.
std::string far_values_warning(const ObservedScores& observed) {
  constexpr double far_score = 4;
  Index plain = 0;
  Index far = 0;
  Index example = 0;
  for (const ObservedScores::Cell& cell : observed.cells) {
    if (cell.scores.from < cell.scores.to || observed.noises[cell.reading] > 0.25) continue;
    ++plain;
    if (std::abs(cell.scores.from) < far_score) continue;
    if (far++ == 0) example = cell.reading;
  }
  if (far < 10 || 2 * far < plain) return {};
  return text(far, " of the ", plain, " values, such as ", observed.name(example), ", are over ",
              far_score,
              " standard deviations from what the model expects. Check that they have "
              "the marginal's units, and that neither is a logarithm of the other.");
}

}  // namespace

ObservedField::ObservedField(std::shared_ptr<const FreeField> free, FieldObservations observations,
                             const Workers& workers)
    : free_(std::move(free)),
      observations_(std::move(observations)),
      observed_(scores_observed(*free_, observations_, workers)),
      scores_(free_->scores().shared_from_this()),
      warnings_(observed_.warnings) {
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
  const ObservationChecks checks(std::ssize(places), observation, field_terms,
                                 [&](const std::string& message) { warnings_.push_back(message); });
  checks.check_range();
  if (std::string far = far_values_warning(observed_); !far.empty()) warnings_.push_back(far);
  if (needs_neighbours(*free_, observed_)) {
    krige_by_neighbours(checks, workers);
  } else {
    krige_exactly(checks, workers);
  }
  const bool has_warned = free_->max_error() > free_->scores().allowed_error();
  if (max_error() > std::max(has_warned ? 2 * free_->max_error() : 0, scores_->allowed_error())) {
    warnings_.push_back(
        text("With the places of these observations, the field misses its kernel by up to ",
             significant(max_error(), 2), ". ",
             cause_of_miss(free_->law(), free_->sites(), *scores_, workers)));
  }
}

void ObservedField::krige_by_neighbours(const ObservationChecks& checks, const Workers& workers) {
  const Sites& sites = free_->sites();
  auto own = std::dynamic_pointer_cast<const NeighbourScores>(scores_);
  if (!own || observed_.others.rows() > 0) {
    own = std::make_shared<const NeighbourScores>(free_->law(), sites, observed_.others, workers);
  }
  scores_ = own;
  const NeighbourKriging& kriging =
      by_neighbours_.emplace(*own, sites.count() * free_->law().channels(), observed_, workers);
  check_reach(observed_.places, 0, workers);
  checks.check_misses(kriging.misses());
  chain_steps_ = kriging.confined().steps();
  std::ranges::copy(kriging.confined().warnings(), std::back_inserter(warnings_));
}

void ObservedField::krige_exactly(const ObservationChecks& checks, const Workers& workers) {
  const Sites& sites = free_->sites();
  const std::vector<Index>& places = observed_.places;
  const Index p = free_->law().channels();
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
  for (Index k = 0; k < positions.rows(); ++k) {
    workers.poll();
    const Index place = places[k];
    const Index site = sites.nearest(positions.row(k).transpose());
    const Index near = site * p + place % p;
    if (std::abs(scores_->covariances({place}, workers)({near}, workers)(0)) >= least_corr) return;
  }
  if (scores_->covariance().nugget().diagonal().minCoeff() > 1 - least_corr) {
    warnings_.emplace_back(
        "The kernel is all nugget, so observations that are at none of the field's places change "
        "next to nothing.");
    return;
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
                        given_ ? given_->kriging.ridge() : by_neighbours_.value().ridge(), workers);
}

void ObservedField::draw(std::span<double> out, const DrawOptions& options) const {
  const auto honour = [&](DrawsRef& fields) { observed_.honour(fields); };
  const ScoreSource* source = scores_.get();
  if (by_neighbours_) source = &*by_neighbours_;
  free_->draw_from(*source, given_, honour, out, options);
}

}  // namespace variates::detail
