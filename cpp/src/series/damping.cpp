#include "series/damping.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "series/long_run.hpp"

namespace variates::detail {
namespace {

// What a target implies is itself an estimate, so a little more is let pass.
constexpr double usual_excess = 1.25;

// With fewer lags, a target that is met says too little about the long run to be overruled.
constexpr Index fewest_telling_lags = 8;

// Beyond this move of a correlation, as a lasting cycle would need, the stated lags come first.
constexpr double repairs_move = 0.03;

// The last stated lag is multiplied by exp(-strength).
constexpr double least_strength = 1e-4;
constexpr double most_strength = 3;

// To first order, the strength at which no Gaussian correlation moves by more than `move`.
double strength_for(const Autocorrelation& gaussian, double move) {
  const Index d = gaussian.variables();
  double largest = 1e-9;
  for (Index e = 0; const double rho : gaussian.values()) {
    const auto lag = static_cast<double>(e++ / d / d % (gaussian.lags() + 1));
    largest = std::max(largest, std::abs(rho) * lag / static_cast<double>(gaussian.lags()));
  }
  return std::clamp(move / largest, least_strength, most_strength);
}

struct Damping {
  Vector rates;   // for each season
  double excess;  // that is left
};

// The least strength in each group of seasons, up to `most`, by bisection of its logarithm.
Damping least_damping(const LongRunVariance& judge, const Autocorrelation& gaussian, double most,
                      const Workers& workers) {
  const auto rates_of = [&](const Eigen::ArrayXd& strengths) -> Vector {
    return Vector::NullaryExpr(gaussian.seasons(), [&](Index s) {
      return strengths[judge.group_of(s)] / static_cast<double>(gaussian.lags());
    });
  };
  const auto excess_at = [&](const Eigen::ArrayXd& strengths) -> Eigen::ArrayXd {
    return judge.excess(faded(gaussian, rates_of(strengths)), workers);
  };
  const Eigen::ArrayXd excess = judge.excess(gaussian, workers);
  if (excess.maxCoeff() <= usual_excess || most == 0) {
    return {Vector::Zero(gaussian.seasons()), excess.maxCoeff()};
  }
  Eigen::ArrayXd low = Eigen::ArrayXd::Constant(excess.size(), least_strength);
  Eigen::ArrayXd high = Eigen::ArrayXd::Constant(excess.size(), most);
  // Damping that can't reach the aim is worth its miss only if it takes a third off the variance.
  const Eigen::ArrayXd aim = excess_at(high).max(usual_excess);
  const auto helps = (excess > (aim > usual_excess).select(1.5 * aim, aim)).eval();
  for (int round = 0; round < 7 && helps.any(); ++round) {
    const Eigen::ArrayXd middle = (low * high).sqrt();
    const auto suffices = (excess_at(middle) <= aim).eval();
    low = suffices.select(low, middle);
    high = suffices.select(middle, high);
  }
  return {rates_of(helps.select(high, 0)), helps.select(aim, excess).maxCoeff()};
}

}  // namespace

double damp_later_lags(const SeriesModel& model, const Autocorrelation& target, LagFit& fit,
                       double sampling_error, RepairEffort effort, const Workers& workers) {
  if (target.lags() < (fit.repaired ? 1 : fewest_telling_lags)) return 1;
  const LongRunVariance judge(model, target, fit.gaussian, !fit.repaired && sampling_error == 0,
                              workers);
  const double move = fit.repaired ? std::max(repairs_move, 2 * sampling_error) : sampling_error;
  const double most = move > 0 ? strength_for(fit.gaussian, move) : 0;
  const Damping first = least_damping(judge, fit.gaussian, most, workers);
  if (first.rates.isZero(0)) return first.excess;
  const Autocorrelation undamped = std::exchange(fit.gaussian, faded(fit.gaussian, first.rates));
  if (!fit.repaired || effort == RepairEffort::rough) return first.excess;

  // Fading lowers every correlation. A repair that knows of it wins back what does not ring.
  const Autocorrelation again =
      repaired_lags(model, target, undamped, first.rates, sampling_error > 0, effort, workers);
  const Damping second = least_damping(judge, again, most, workers);
  const auto miss = [&](const Autocorrelation& gaussian) {
    return largest_miss(target, model.output_acf(gaussian, workers));
  };
  Autocorrelation other = faded(again, second.rates);
  if (miss(other) >= miss(fit.gaussian)) return first.excess;
  fit.gaussian = std::move(other);
  return second.excess;
}

}  // namespace variates::detail
