#include "latent/observation_checks.hpp"

#include "core/checks.hpp"
#include "marginals/score_range.hpp"
#include "marginals/tailed_law.hpp"

namespace variates::detail {
namespace {

// The precision of a score that the others fix to within 0.01.
constexpr double nearly_determined = 1e4;

}  // namespace

void ObservationChecks::refuse_contradiction(Index k, std::string_view others) const {
  refuse(name(k), " contradicts ", others, ", which all but determine it in this model. ",
         terms_.roughen);
}

void ObservationChecks::warn_too_smooth(std::string_view how) const {
  if (warn_) warn_(text("The model is too smooth for ", how, ". ", terms_.roughen));
}

void ObservationChecks::check_range() const {
  Index outside = 0;
  double largest = 0;
  std::string worst;
  for (Index k = 0; k < count_ && warn_; ++k) {
    const auto [label, value, law] = observation_(k);
    if (law.observations() == 0) continue;
    const Law& observed = without_tails(law);
    const double furthest = &observed == &law ? last_score : outermost_observed_score(law);
    const double least = law.at_score(-furthest);
    const double most = law.at_score(furthest);
    const double range = observed.at_score(last_score) - observed.at_score(-last_score);
    const double excess = std::max(value - most, least - value);
    if (excess <= terms_.allowed_excess * range) continue;
    ++outside;
    if (excess <= largest) continue;
    largest = excess;
    worst = text(label, " is ", terms_.allowed_excess > 0.1 ? "far " : "",
                 "outside its marginal, which runs from ", least, " to ", most);
  }
  if (outside == 0) return;
  warn_(text(worst, outside > 1 ? text(", as are ", outside - 1, " more of the values") : "",
             ". The draws take such a value to be at that end. If it stands for a missing value, ",
             terms_.mark_missing, ". Otherwise use a marginal that reaches further."));
}

void ObservationChecks::check_fit(const Conditioning& given, const Workers& workers) const {
  const Kriging& kriging = given.kriging;
  if (const auto k = kriging.contradiction()) refuse_contradiction(*k, "the other observations");
  // Each score's distance from its mean given the others, in the deviations that they leave it.
  const Eigen::ArrayXd precisions = kriging.precisions();
  if (precisions.maxCoeff() < nearly_determined) return;
  const Matrix white = kriging.whiten(kriging.example(workers), workers);
  const Eigen::ArrayXd weights = kriging.weights_of_white(white, workers).col(0);
  Index k = 0;
  const double deviations =
      (precisions < nearly_determined).select(0, weights.abs() / precisions.sqrt()).maxCoeff(&k);
  if (deviations < 10) return;
  warn_too_smooth(text("these data: ", name(k), " is ", fixed(deviations, 0),
                       " deviations from what the other observations all but determine it to be, "
                       "so the draws carry their noise on as if it were a trend"));
}

// Such errors act as noise in the observations, which the weights carry into the draws.
void ObservationChecks::check_spread(const Conditioning& given, const std::vector<Index>& probes,
                                     double error, const Workers& workers) const {
  const Kriging& kriging = given.kriging;
  const Matrix white = kriging.whiten(given.covariances(probes, workers).transpose(), workers);
  const Eigen::ArrayXd variances = 1 - white.colwise().squaredNorm().array();
  const Eigen::ArrayXd added =
      (error + kriging.ridge()) * kriging.weights_of_white(white, workers).colwise().squaredNorm();
  const double most = (added > 0.1 * variances).select(added.min(variances), 0).maxCoeff();
  if (most <= 1e-4) return;
  warn_too_smooth(
      text("so many observations: the draws depend on its correlations to within ",
           significant(error + kriging.ridge(), 1),
           ", which is more than it holds. They are wider than the exact ones, by about ",
           significant(std::sqrt(most), 2), " of the scores' standard deviation or more"));
}

void ObservationChecks::check_fit(const Conditioning& given, const KrigingMisses& misses,
                                  const Workers& workers) const {
  const Index k = misses.worst;
  if (misses.misfit >= 0.1) {
    Vector corr = given.covariances({given.places[k]}, workers).row(0).head(count_);
    corr[k] = 0;
    Index nearest = 0;
    if (corr.maxCoeff(&nearest) >= 1 - 1e-10 &&
        observation_(k).value != observation_(nearest).value) {
      refuse_contradiction(k, text("the observations near it, such as ", name(nearest)));
    }
  }
  check_misses(misses);
}

void ObservationChecks::check_misses(const KrigingMisses& misses) const {
  const Index k = misses.worst;
  if (misses.is_smoothing || misses.misfit > KrigingMisses::allowed) {
    warn_too_smooth(text("these data, so they were taken to have noise. The draws miss ", name(k),
                         " by ", significant(misses.misfit, 2),
                         " standard deviations, and exact kriging by ",
                         significant(std::max(misses.law, misses.misfit), 2), " or more"));
  } else if (misses.swing > KrigingMisses::widest_swing) {
    warn_too_smooth(text("these data: to pass through them, the draws swing to ",
                         significant(misses.swing, 2), " standard deviations in places"));
  } else if (misses.law > KrigingMisses::allowed) {
    warn_too_smooth(
        text("observations this close together. In places, the draws' mean or spread misses that "
             "of exact kriging by ",
             significant(misses.law, 2), " standard deviations or more"));
  }
}

}  // namespace variates::detail
