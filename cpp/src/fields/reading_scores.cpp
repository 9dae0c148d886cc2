#include "fields/reading_scores.hpp"

#include <numeric>
#include <optional>

#include "core/checks.hpp"
#include "marginals/score_range.hpp"
#include "norta/conditions.hpp"
#include "norta/kriging.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// A reading further than so many errors from all that its law takes can't be from that law.
constexpr double most_errors_off = 6;

// A law counts as straight around a reading if the scores of the values one error away are within
// this share of where its slope puts them. For a lognormal, that is an error of over a third.
constexpr double most_reading_bend = 0.25;

// The mean and the deviation of a law that is normal. Its readings have scores beyond its table
// too.
std::optional<std::pair<double, double>> normal_parameters(const Law& law) {
  const double mean = law.at_score(0);
  const double deviation = law.slope_at(0);
  for (const double score : {-6.0, -2.0, 1.0, 6.0}) {
    const double miss = std::abs(law.at_score(score) - mean - score * deviation);
    if (!(miss < 1e-5 * deviation + 1e-15 * std::abs(mean))) return std::nullopt;
  }
  return deviation > 0 ? std::optional(std::pair(mean, deviation)) : std::nullopt;
}

// The score and the error's deviation there, if the law is nearly straight around the value.
std::optional<ReadingScores> linearised_reading(const Law& law, double value, double error) {
  if (law.observations() > 0) return std::nullopt;
  const Atom scores = scores_within(law, value, value);
  if (!(scores.from <= scores.to && scores.to - scores.from < 0.05)) return std::nullopt;
  const double score = std::midpoint(scores.from, scores.to);
  const double deviation = error / law.slope_at(score);
  if (!(deviation > 0 && deviation < HUGE_VAL)) return std::nullopt;
  const Atom near = scores_within(law, value - error, value + error);
  const double bend =
      std::max(std::abs(score - near.from - deviation), std::abs(near.to - score - deviation));
  if (!(bend <= most_reading_bend * deviation + (scores.to - scores.from) + 1e-6)) {
    return std::nullopt;
  }
  return ReadingScores{{score, score}, deviation};
}

// The noisy score that gives a standard normal one the mean and the variance that the reading does.
// A reading that would widen that law gets a large noise, and still gives the mean.
ReadingScores reading_by_moments(const Law& law, double value, double error, const Atom& range) {
  constexpr Index nodes = 256;
  const Eigen::ArrayXd shares = (Eigen::ArrayXd::LinSpaced(nodes, 0, nodes - 1) + 0.5) / nodes;
  const double from = std::max(range.from, std::min(range.to, 0.0) - 6);
  const double to = std::min(range.to, std::max(range.from, 0.0) + 6);
  const Eigen::ArrayXd scores = from + (to - from) * shares;
  Eigen::ArrayXd weights = scores;
  law.at_sorted_scores(std::span(weights.data(), nodes));
  weights = -(((weights - value) / error).square() + scores.square()) / 2;
  weights = (weights - weights.maxCoeff()).exp();
  weights /= weights.sum();
  const double mean = (weights * scores).sum();
  const double variance = std::clamp((weights * (scores - mean).square()).sum(), 1e-30, 0.95);
  const double score = mean / (1 - variance);
  return {{score, score}, std::sqrt(variance / (1 - variance))};
}

double distance_to_support(const Law& law, double value) {
  double distance = HUGE_VAL;
  for (const double score :
       {scores_within(law, value, HUGE_VAL).from, scores_within(law, -HUGE_VAL, value).to}) {
    distance = std::min(distance,
                        std::abs(law.at_score(std::clamp(score, -last_score, last_score)) - value));
  }
  const Atom own = scores_within(law, value, value);
  return own.from <= own.to ? 0 : distance;
}

// Where the law is not straight, the reading's likelihood is matched as a function of the
// score. One with a flat top, as at an atom or a bound, becomes a range with soft ends. These are
// where the likelihood has halved, and their noise makes it fall from 84% to 16% as it should.
ReadingScores matched_reading(const Law& law, double value, double error, const std::string& name) {
  const double least = law.at_score(-last_score);
  const double most = law.at_score(last_score);
  if (law.observations() > 0) value = std::clamp(value, least, most);
  double distance = distance_to_support(law, value);
  if (distance > most_errors_off * error && law.observations() == 0) {
    refuse(name, " is ", significant(distance / error, 2),
           " times its error from the nearest value of this marginal, which runs from ", least,
           " to ", most, ". Check the value, or give it a larger error.");
  }
  distance *= 1 + 1e-12;
  const auto above = [&](double share) {
    const double radius = std::hypot(distance, error * std::sqrt(-2 * std::log(share)));
    return scores_within(law, value - radius, value + radius);
  };
  const auto width = [](const Atom& range) { return range.to - range.from; };
  const Atom inner = above(0.84);
  const Atom half = above(0.5);
  const Atom outer = above(0.16);
  if (!(inner.from <= inner.to)) return {observed_scores(law, value, name)};
  const bool is_flat = width(inner) > 0.6 * width(outer) && width(half) > 0.05;
  if (std::isfinite(width(half)) && !is_flat) {
    return reading_by_moments(law, value, error, above(1e-12));
  }
  // Where the fall is lopsided, the side that the scores are more often on counts for more.
  double sum = 0;
  double weights = 1e-300;
  for (const Atom& fall : {Atom{half.from, inner.from}, Atom{outer.from, half.from},
                           Atom{inner.to, half.to}, Atom{half.to, outer.to}}) {
    if (!std::isfinite(width(fall))) continue;
    const double weight = normal_pdf(std::midpoint(fall.from, fall.to));
    sum += weight * width(fall);
    weights += weight;
  }
  return {half, sum / weights};
}

// The deviation in the scores of an error at an interval's end.
double deviation_at_end(const Law& law, double end, double error) {
  if (const auto linear = linearised_reading(law, end, error)) return linear->deviation;
  const Atom near = scores_within(law, end - error, end + error);
  if (!(near.from < near.to) || law.at_score(std::max(near.from, -last_score)) ==
                                    law.at_score(std::min(near.to, last_score))) {
    return 0;
  }
  // An atom at a bound would make the range infinite, so it counts from its inner edge.
  const double least = law.at_score(-last_score);
  const double most = law.at_score(last_score);
  const double from = std::isinf(near.from) ? scores_within(law, least, least).to : near.from;
  const double to = std::isinf(near.to) ? scores_within(law, most, most).from : near.to;
  return std::max(std::min(to, 3.0) - std::max(from, -3.0), 0.0) / 2;
}

}  // namespace

ReadingScores scores_of_reading(const Law& law, double low, double high, double error,
                                const std::string& name) {
  if (const auto normal = error > 0 ? normal_parameters(law) : std::nullopt) {
    const auto [mean, deviation] = *normal;
    return {{(low - mean) / deviation, (high - mean) / deviation}, error / deviation};
  }
  if (low == high) {
    if (error == 0) return {observed_scores(law, low, name)};
    const auto linear = linearised_reading(law, low, error);
    return linear ? *linear : matched_reading(law, low, error, name);
  }
  // An interval that is narrow beside its error acts as its middle, with a little more error.
  if (high - low < 2 * error) {
    const double middle = std::midpoint(low, high);
    return scores_of_reading(law, middle, middle, std::hypot(error, (high - low) / std::sqrt(12)),
                             name);
  }
  const Atom within = scores_within(law, low, high);
  if (low < high && within.from > within.to && (error > 0 || law.observations() > 0)) {
    // An interval that holds none of the law's values counts as the one in it that is nearest.
    const double nearest = std::isfinite(high - low) && low > law.at_score(-last_score) &&
                                   high < law.at_score(last_score)
                               ? std::midpoint(low, high)
                               : std::clamp(law.at_score(0), low, high);
    return scores_of_reading(law, nearest, nearest, error, name);
  }
  ReadingScores reading{scores_of(low, high, law, name)};
  if (error == 0) return reading;
  // An end that is within an error of the law's own says little, so the range is open there.
  const Atom outer = scores_within(law, low - error, high + error);
  if (std::isinf(outer.from) && std::isfinite(within.to)) {
    reading.range.from = -HUGE_VAL;
  } else if (std::isinf(outer.to) && std::isfinite(within.from)) {
    reading.range.to = HUGE_VAL;
  }
  int ends = 0;
  for (const auto& [end, score] :
       {std::pair(low, reading.range.from), std::pair(high, reading.range.to)}) {
    if (std::isinf(score)) continue;
    reading.deviation += deviation_at_end(law, end, error);
    ++ends;
  }
  reading.deviation /= std::max(ends, 1);
  return reading;
}

}  // namespace variates::detail
