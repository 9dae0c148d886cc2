#include "fields/field_kriging.hpp"

#include <numeric>

#include "core/indices.hpp"
#include "fields/partial_factor.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {
namespace {

// The rounding errors in a matrix of correlations call for this much.
constexpr double least_ridge = 1e-12;

constexpr Index most_probes = 1500;
constexpr Index most_anchors = 2000;

// The aim for the miss of a conditional standard deviation.
constexpr double deviation_goal = 0.002;

// By how much each standard deviation grows, if its variance grows by `excess`.
Vector growth(const Vector& variances, const Vector& excess) {
  const Eigen::ArrayXd before = variances.array().max(0);
  return (before + excess.array().max(0)).sqrt() - before.sqrt();
}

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

class FieldKriging::Search {
 public:
  Search(FieldKriging& owner, const Sites& sites, const Radial& radial, const Workers& workers)
      : owner_(owner),
        observed_(owner.observed_),
        misses_(owner.misses_),
        sites_(sites),
        radial_(radial),
        workers_(workers),
        goal_(std::max(deviation_goal, 1.5 * std::sqrt(observed_.site_error))) {}

  void run() {
    // The less noise, the harder it is to draw many intervals together.
    const bool has_intervals =
        std::ranges::any_of(observed_.scores, [](const Atom& x) { return x.from < x.to; });
    factorise(std::max(least_ridge, has_intervals ? observed_.site_error : 0));
    const double exact_peak = peak_;
    while (const std::optional<double> ridge = larger_ridge()) factorise(*ridge);
    double miss = growth(variances_, excess_).maxCoeff();
    for (int rounds = observations() > 3000 ? 1 : 6; miss > goal_; --rounds) {
      const Index before = std::ssize(owner_.anchors_);
      miss = anchor(rounds > 0 ? most_anchors : 0);
      if (std::ssize(owner_.anchors_) == before) break;
      factorise(kriging().ridge());
    }
    if (owner_.is_smoothing_) misses_.law = std::max(misses_.law, exact_peak - peak_);
    // A miss as small as the free field's own is in its max_error.
    if (miss > 1.5 * goal_) misses_.law = std::max(misses_.law, miss);
  }

 private:
  [[nodiscard]] const Kriging& kriging() const { return owner_.kriging_.value(); }
  [[nodiscard]] Index observations() const { return std::ssize(observed_.scores); }

  [[nodiscard]] Matrix covariance() const {
    Matrix cov = radial_.among(observed_.positions, workers_);
    mirror_lower(cov);
    return cov;
  }

  void factorise(double ridge) {
    owner_.residual_.reset();
    owner_.kriging_.reset();
    owner_.kriging_.emplace(covariance(), observed_.scores, ridge, workers_);
    choose_probes();
    measure();
  }

  void choose_probes() {
    const Vector leverage =
        ((observed_.errors.array() + kriging().ridge()) * kriging().precisions().array()).min(1);
    const double radius = half_distance(*radial_.continuous, sites_.diameter());
    probes_ = probe_sites(sites_, observed_.positions, leverage, radius, Seed(round_++));
    cross_ = radial_.between(observed_.positions, sites_.positions(probes_), workers_);
    owner_.largest_corr_ = cross_.topRows(observations()).cwiseAbs().maxCoeff();
  }

  // Whitens columns for the observations alone.
  [[nodiscard]] Matrix without_anchors(Matrix white) const {
    white.bottomRows(white.rows() - observations()).setZero();
    return white;
  }

  // To first order, a ridge r adds r |w|² to a variance and takes r w·α from a mean, where w are
  // the site's weights and α = Cov⁻¹ scores. That hides the modes that the ridge has all but wiped
  // out. They show in r √(w·Cov⁻¹ w), which is the typical size of r w·α.
  void measure() {
    const double ridge = kriging().ridge();
    const auto whiten = [&](const Matrix& x) { return kriging().whiten(x, workers_); };
    white_ = whiten(cross_);
    const Matrix white = without_anchors(white_);
    const Matrix weights = kriging().weights_of_white(white, workers_);
    variances_ = 1 - white.colwise().squaredNorm().array();
    excess_ = weights.cwiseAbs2().transpose().lazyProduct(observed_.errors);

    const Vector scores = kriging().example(workers_);
    const auto solve = [&](const Vector& x) -> Vector {
      return kriging().weights_of_white(without_anchors(whiten(x)), workers_);
    };
    const Vector alpha = solve(scores);
    // Three more terms of the series for α without the ridge show the modes of about its size.
    Vector unridged = alpha;
    for (int term = 0; term < 3; ++term) unridged = alpha + ridge * solve(unridged);
    misses_.misfit = ridge * alpha.cwiseAbs().maxCoeff(&misses_.worst);
    shift_ = ridge * weights.transpose().lazyProduct(unridged).cwiseAbs().maxCoeff();
    const Vector added = ridge * weights.colwise().squaredNorm();
    misses_.law = std::max(shift_, growth(variances_ - added, added).maxCoeff());
    if (std::sqrt(added.maxCoeff()) > allowed) {
      const double typical = ridge * without_anchors(whiten(weights)).colwise().norm().maxCoeff();
      misses_.law = std::max(misses_.law, typical);
    }
    peak_ = cross_.transpose().lazyProduct(alpha).cwiseAbs().maxCoeff();
    misses_.swing = peak_ > scores.cwiseAbs().maxCoeff() + 1 ? peak_ : 0;
  }

  [[nodiscard]] std::optional<double> larger_ridge() {
    const double ridge = kriging().ridge();
    if (ridge > 0.1) return std::nullopt;
    // A kernel that is not quite valid gives negative variances.
    if (variances_.minCoeff() < -goal_ * goal_) return 30 * ridge;
    const bool is_beyond_noise = misses_.misfit > 5 * std::sqrt(ridge);
    const bool matters = owner_.is_smoothing_ || std::max(misses_.misfit, shift_) > allowed;
    const bool is_wild = misses_.swing > (owner_.is_smoothing_ ? widest_swing : 2 * widest_swing);
    if (!(is_beyond_noise && matters) && !is_wild) return std::nullopt;
    owner_.is_smoothing_ = true;
    return std::clamp(misses_.misfit * misses_.misfit / 4, (is_wild ? 30 : 4) * ridge, 1.0);
  }

  // Gives the residual its own ridge, and returns the miss that it then has. If that is beyond the
  // goal, the probes with the largest misses become anchors, until there are `most`.
  double anchor(Index most) {
    Matrix cov = covariance();
    cov.diagonal() += observed_.errors;
    const double ridge = kriging().ridge();
    const Kriging& residual =
        owner_.residual_.emplace(cov, std::vector(cov.rows(), Atom{0, 0}), ridge, workers_);
    const Matrix positions = sites_.positions(probes_);
    PartialFactor exact(positions, *radial_.continuous, 1, white_.transpose());
    PartialFactor drawn(positions, *radial_.continuous, 1,
                        residual.whiten(cross_, workers_).transpose());
    // A site that is among the positions already can't be one again.
    Vector is_open = (cross_.colwise().maxCoeff().array() < 1).cast<double>().transpose();
    Index worst = 0;
    const auto largest_miss = [&] {
      const Vector misses = growth(variances_, drawn.variances() - exact.variances());
      return misses.cwiseProduct(is_open).maxCoeff(&worst);
    };
    const double miss = largest_miss();
    if (miss <= goal_) return miss;
    while (std::ssize(owner_.anchors_) < most && largest_miss() > 0.7 * goal_) {
      workers_.poll();
      exact.add(worst, ridge);
      drawn.add(worst, ridge + observed_.site_error);
      is_open[worst] = 0;
      owner_.anchors_.push_back(probes_[worst]);
    }
    const Index added = std::ssize(exact.pivots());
    observed_.positions.conservativeResize(cov.rows() + added, Eigen::NoChange);
    observed_.positions.bottomRows(added) = positions(exact.pivots(), Eigen::indexing::all);
    observed_.errors.conservativeResize(cov.rows() + added);
    observed_.errors.tail(added).setConstant(observed_.site_error);
    return miss;
  }

  FieldKriging& owner_;
  Observations& observed_;
  Misses& misses_;
  const Sites& sites_;
  const Radial& radial_;
  const Workers& workers_;
  double goal_;
  std::uint64_t round_ = 0;
  std::vector<Index> probes_;
  Matrix cross_;      // of the positions with the probes, a column each
  Matrix white_;      // cross_, whitened
  Vector variances_;  // of the probes, given the observations
  Vector excess_;     // what the errors of the free draws add to them, without a ridge
  double peak_ = 0;   // the size of the largest mean
  double shift_ = 0;  // the ridge's largest effect on a mean
};

FieldKriging::FieldKriging(const Sites& sites, const Radial& radial, Observations observed,
                           const Workers& workers)
    : observed_(std::move(observed)) {
  Search(*this, sites, radial, workers).run();
}

Matrix FieldKriging::weights(const Matrix& drawn, const Seed& seed, Index first,
                             const Workers& workers) const {
  if (!residual_) return kriging_.value().weights(drawn, seed, first, workers);
  return kriging_.value().weights(Matrix::Zero(drawn.rows(), drawn.cols()), seed, first, workers) -
         residual_->weights_of_white(residual_->whiten(drawn, workers), workers);
}

}  // namespace variates::detail
