#include "latent/ridge_search.hpp"

#include "core/simd.hpp"
#include "latent/partial_factor.hpp"

namespace variates::detail {
namespace {

// The rounding errors in a matrix of correlations call for this much.
constexpr double least_ridge = 1e-12;

constexpr Index most_anchors = 2000;

// The aim for the miss of a conditional standard deviation.
constexpr double deviation_goal = 0.002;

// By how much each standard deviation grows, if its variance grows by `excess`.
Vector growth(const Vector& variances, const Vector& excess) {
  const Eigen::ArrayXd before = variances.array().max(0);
  return (before + excess.array().max(0)).sqrt() - before.sqrt();
}

class RidgeSearch {
 public:
  RidgeSearch(const LatentProcess& process, std::vector<Index> places,
              const std::vector<Atom>& scores, const Vector& errors, ChooseProbes choose_probes,
              const Workers& workers)
      : process_(process),
        places_(std::move(places)),
        scores_(scores),
        errors_(errors),
        choose_probes_(choose_probes),
        workers_(workers),
        goal_(std::max(deviation_goal, 1.5 * std::sqrt(process.noise(0)))) {}

  MeasuredConditioning run() {
    factorise(least_ridge);
    const double exact_peak = peak_;
    while (const std::optional<double> ridge = larger_ridge()) factorise(*ridge);
    double miss = growth(variances_, excess_).maxCoeff();
    for (int rounds = observations() > 3000 ? 1 : 6; miss > goal_; --rounds) {
      const std::size_t before = places_.size();
      miss = anchor(rounds > 0 ? most_anchors : 0);
      if (places_.size() == before) break;
      factorise(kriging().ridge());
    }
    if (misses_.is_smoothing) misses_.law = std::max(misses_.law, exact_peak - peak_);
    // A miss as small as the free draw's own is in its max_error.
    if (miss > 1.5 * goal_) misses_.law = std::max(misses_.law, miss);
    given_.value().kriging.burn_in(workers_);
    return {std::move(given_.value()), misses_};
  }

 private:
  [[nodiscard]] const Kriging& kriging() const { return given_.value().kriging; }
  [[nodiscard]] Index observations() const { return std::ssize(scores_); }

  [[nodiscard]] Matrix with_errors(const LatentProcess::Covariances& covariances) const {
    Matrix cov = covariances(places_, workers_);
    cov.diagonal().head(observations()) += errors_;
    return cov;
  }

  void factorise(double ridge) {
    given_.reset();
    LatentProcess::Covariances covariances = process_.covariances(places_, workers_);
    Kriging made(with_errors(covariances), scores_, ridge, workers_, HardIntervals::use_chain);
    given_.emplace(Conditioning{places_, std::move(covariances), std::move(made), std::nullopt,
                                errors_.isZero(0) ? Vector() : Vector(errors_.cwiseSqrt())});
    noises_ = Vector::NullaryExpr(std::ssize(places_),
                                  [&](Index k) { return process_.noise(places_[k]); });
    const Vector leverage =
        ((noises_.array() + kriging().ridge()) * kriging().precisions().array()).min(1);
    probes_ = choose_probes_(places_, leverage, Seed(round_++));
    cross_ = process_.covariances(probes_, workers_)(places_, workers_);
    misses_.largest_corr = cross_.topRows(observations()).cwiseAbs().maxCoeff();
    measure();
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
    Matrix weights = kriging().weights_of_white(white, workers_);
    variances_ = 1 - white.colwise().squaredNorm().array();
    excess_ = weights.cwiseAbs2().transpose().lazyProduct(noises_);
    // An interval's score is drawn with the ridge, which only blurs its ends.
    for (Index k = 0; k < observations(); ++k) {
      if (scores_[k].to - scores_[k].from > 30 * std::sqrt(ridge)) weights.row(k).setZero();
    }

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
    if (std::sqrt(added.maxCoeff()) > KrigingMisses::allowed) {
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
    const bool matters =
        misses_.is_smoothing || std::max(misses_.misfit, shift_) > KrigingMisses::allowed;
    const bool is_wild =
        misses_.swing > (misses_.is_smoothing ? 1 : 2) * KrigingMisses::widest_swing;
    if (!(is_beyond_noise && matters) && !is_wild) return std::nullopt;
    misses_.is_smoothing = true;
    return std::clamp(misses_.misfit * misses_.misfit / 4, (is_wild ? 30 : 4) * ridge, 1.0);
  }

  // Gives the residual its own ridge, and returns the miss that it then has. If that is beyond the
  // goal, the probes with the largest misses become anchors, until there are `most`.
  double anchor(Index most) {
    Matrix cov = with_errors(given_.value().covariances);
    cov.diagonal() += noises_;
    const double ridge = kriging().ridge();
    const Kriging& residual =
        given_.value().residual.emplace(cov, std::vector(cov.rows(), Atom{0, 0}), ridge, workers_);
    const LatentProcess::Covariances with_probes = process_.covariances(probes_, workers_);
    const auto column = [&](Index pivot, std::span<double> out) {
      Matrix::Map(out.data(), 1, std::ssize(out)) = with_probes({probes_[pivot]}, Workers());
    };
    const Index count = std::ssize(probes_);
    PartialFactor exact(count, column, 1, white_.transpose());
    PartialFactor drawn(count, column, 1, residual.whiten(cross_, workers_).transpose());
    // A place that is known already can't become an anchor.
    Vector is_exact = Vector::Ones(cross_.rows());
    is_exact.head(observations()) = (errors_.array() == 0).cast<double>();
    Vector is_open = Vector::NullaryExpr(count, [&](Index k) {
      return cross_.col(k).cwiseProduct(is_exact).maxCoeff() < 1 ? 1.0 : 0.0;
    });
    Index worst = 0;
    const auto largest_miss = [&] {
      const Vector misses = growth(variances_, drawn.variances() - exact.variances());
      return misses.cwiseProduct(is_open).maxCoeff(&worst);
    };
    const double miss = largest_miss();
    if (miss <= goal_) return miss;
    while (std::ssize(places_) - observations() < most && largest_miss() > 0.7 * goal_) {
      workers_.poll();
      exact.add(worst, ridge);
      drawn.add(worst, ridge + process_.noise(probes_[worst]));
      is_open[worst] = 0;
      places_.push_back(probes_[worst]);
    }
    return miss;
  }

  const LatentProcess& process_;
  std::vector<Index> places_;  // of the observations, and then of the anchors
  const std::vector<Atom>& scores_;
  const Vector& errors_;
  ChooseProbes choose_probes_;
  const Workers& workers_;
  double goal_;
  std::uint64_t round_ = 0;
  std::optional<Conditioning> given_;
  KrigingMisses misses_;
  Vector noises_;  // of the free draws at the places
  std::vector<Index> probes_;
  Matrix cross_;      // of the places with the probes, a column each
  Matrix white_;      // cross_, whitened
  Vector variances_;  // of the probes, given the observations
  Vector excess_;     // what the errors of the free draws add to them, without a ridge
  double peak_ = 0;   // the size of the largest mean
  double shift_ = 0;  // the ridge's largest effect on a mean
};

}  // namespace

MeasuredConditioning condition_and_measure(const LatentProcess& process, std::vector<Index> places,
                                           const std::vector<Atom>& scores, const Vector& errors,
                                           ChooseProbes probes, const Workers& workers) {
  return RidgeSearch(process, std::move(places), scores, errors, probes, workers).run();
}

}  // namespace variates::detail
