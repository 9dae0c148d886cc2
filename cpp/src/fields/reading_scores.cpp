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

// A linearised error that is wider than this in the scores has lost what the reading says.
constexpr double widest_linear_error = 10;

// The score and the error's deviation there, if the law is smooth at the value.
std::optional<ReadingScores> linearised_reading(const Law& law, double value, double error) {
  if (law.observations() > 0) return std::nullopt;
  const Atom scores = scores_within(law, value, value);
  if (!(scores.from <= scores.to && scores.to - scores.from < 0.05)) return std::nullopt;
  const double score = std::midpoint(scores.from, scores.to);
  const double slope = law.slope_at(score);
  const bool is_straight = std::abs(slope - law.slope_at(0)) <= 1e-6 * slope;
  if (!(slope > 0) || (error > widest_linear_error * slope && !is_straight)) return std::nullopt;
  return ReadingScores{{score, score}, error / slope};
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

// Where the law has no slope to go by, the reading's likelihood is matched as a function of the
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
    const double middle = std::midpoint(half.from, half.to);
    return {{middle, middle}, width(half) / std::sqrt(8 * std::numbers::ln2)};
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
  if (low == high) {
    if (error == 0) return {observed_scores(law, low, name)};
    const auto linear = linearised_reading(law, low, error);
    return linear ? *linear : matched_reading(law, low, error, name);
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
  int ends = 0;
  for (const auto& [end, score] : {std::pair(low, within.from), std::pair(high, within.to)}) {
    if (error == 0 || std::isinf(score)) continue;
    reading.deviation += deviation_at_end(law, end, error);
    ++ends;
  }
  reading.deviation /= std::max(ends, 1);
  return reading;
}

}  // namespace variates::detail
