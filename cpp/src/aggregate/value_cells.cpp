#include "aggregate/value_cells.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "norta/archimedean/law.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

constexpr double value_cell_width = 0.75;
constexpr double lowest_cell_score = -3.8;
constexpr Index most_exact_cells = 16;

// A cell costs a row a few nanoseconds. Up to the smaller count, all variables are twisted if any.
constexpr Index few_twisted_cells = 512;
constexpr Index most_twisted_cells = 16'384;

// With less, the factors all but decide a variable.
constexpr double least_twisted_variance = 1e-3;

// As a share of the way from the median to the quantile.
constexpr double large_reach = 0.3;

// As a share of the same way: the least that remote values add to a shortfall if they matter.
constexpr double least_remote_part = 1e-4;
constexpr double last_remote_score = 8;

// As shares of the tail's decay: the own noise that calls for a twist, and that which one may
// leave.
struct NoiseLimits {
  double harmful;
  double harmless;
};
constexpr NoiseLimits few_cell_limits{0.5, 0.3};
constexpr NoiseLimits many_cell_limits{0.85, 0.65};

// The last score on the way from 0 to `end` at which the value is still the median.
double end_of_median(FunctionRef<double(double)> at, double end) {
  const double median = at(0);
  if (at(1e-3 * end) != median) return 0;
  double inside = 0;
  for (int step = 0; step < 24; ++step) {
    const double middle = (inside + end) / 2;
    (at(middle) == median ? inside : end) = middle;
  }
  return end;
}

struct NoisyVariable {
  Index variable;
  Index cells;
  double variance;  // of its part of the total, about as in the tail
  bool is_large;
};

// A variable's values beyond the twist's reach, which only a very large weight makes matter.
class RemoteValues {
 public:
  RemoteValues() = default;
  RemoteValues(const ScoreMap& map, double sign, double median) {
    for (std::size_t k = 0; k < rises_.size(); ++k) rises_[k] = sign * score(k);
    map(rises_);
    for (double& rise : rises_) rise = std::abs(rise - median);
  }

  // Whether one of them goes the whole distance, and adds to the shortfall beyond `tail`.
  [[nodiscard]] bool matter(double weight, double tail, double distance) const {
    for (std::size_t k = 0; k < rises_.size(); ++k) {
      const double rise = std::abs(weight) * rises_[k];
      if (rise <= distance) continue;
      if (normal_cdf(-score(k)) * rise > least_remote_part * (1 - tail) * distance) return true;
    }
    return false;
  }

 private:
  static double score(std::size_t k) { return last_remote_score - static_cast<double>(k) / 2; }

  std::array<double, 9> rises_{};
};

std::vector<NoisyVariable> noisy_variables(const Book& book, double tail, double distance,
                                           const Workers& workers) {
  // A normal score with the mean 1 has these probabilities at -2, -1, ..., 5.
  constexpr std::array masses{4.4e-3, 0.054, 0.242, 0.399, 0.242, 0.054, 4.4e-3, 2e-4};
  const double reach = twist_reach(book, tail);
  std::vector<NoisyVariable> noisy;
  RemoteValues remote;
  std::pair<const ScoreMap*, double> known;
  double variance = 0;
  double rise = 0;
  Index cells = 0;
  for (Index j = 0; j < book.weights.size(); ++j) {
    if (j % 4096 == 0) workers.poll();
    const double weight = book.weights[j];
    const double own = book.factors ? book.factors->own_variance(j) : 1;
    if (weight == 0 || book.is_held[j] || own < least_twisted_variance) continue;
    const double sign = std::copysign(1.0, weight);
    if (const ScoreMap& map = book.rows->maps()[j]; known != std::pair(&map, sign)) {
      known = {&map, sign};
      std::array<double, 9> values{-2, -1, 0, 1, 2, 3, 4, 5, reach};
      for (double& score : values) score *= sign;
      map(values);
      rise = std::abs(values[8] - values[2]);
      remote = RemoteValues(map, sign, values[2]);
      variance = 0;
      for (std::size_t k = 0; k < masses.size(); ++k) {
        variance += masses[k] * (values[k] - values[3]) * (values[k] - values[3]);
      }
      const StepLaw* const steps = few_steps(book, j);
      cells = steps != nullptr ? std::ssize(steps->values()) : most_exact_cells;
    }
    const bool is_large =
        std::abs(weight) * rise > large_reach * distance || remote.matter(weight, tail, distance);
    if (variance == 0 && rise == 0 && !is_large) continue;
    noisy.push_back({j, cells, weight * weight * own * variance, is_large});
  }
  return noisy;
}

}  // namespace

const StepLaw* few_steps(const Book& book, Index variable) {
  const auto* const steps = dynamic_cast<const StepLaw*>(book.rows->maps().law(variable));
  return steps != nullptr && std::ssize(steps->values()) <= most_exact_cells ? steps : nullptr;
}

ValueCells::ValueCells(const Book& book, Index variable, double reach) {
  const double sign = std::copysign(1.0, book.weights[variable]);
  if (const StepLaw* const steps = few_steps(book, variable)) {
    is_exact = true;
    values.assign(steps->values().begin(), steps->values().end());
    for (Index k = 1; k < size(); ++k) edges.push_back(sign * steps->thresholds()[k - 1]);
    if (sign < 0) {
      std::ranges::reverse(values);
      std::ranges::reverse(edges);
    }
  } else {
    const auto at = [&](double score) {
      score *= sign;
      book.rows->maps()[variable]({&score, 1});
      return score;
    };
    // An atom at the median, as of a loss that is mostly 0, gets a cell of its own.
    if (at(reach) == at(0)) reach = std::max(reach, last_remote_score + value_cell_width);
    const double from = end_of_median(at, lowest_cell_score);
    const double to = end_of_median(at, reach);
    std::vector<double> scores{from};
    while (scores.back() - value_cell_width > lowest_cell_score) {
      scores.push_back(scores.back() - value_cell_width);
    }
    std::ranges::reverse(scores);
    if (to > from) scores.push_back(to);
    while (scores.back() < reach) scores.push_back(scores.back() + value_cell_width);
    values.push_back(at(scores[0] - value_cell_width / 2));
    for (std::size_t k = 0; k < scores.size(); ++k) {
      const double next = k + 1 < scores.size() ? scores[k + 1] : scores[k] + value_cell_width;
      const double value = at((scores[k] + next) / 2);
      if (!(sign * value > sign * values.back())) continue;
      values.push_back(value);
      edges.push_back(scores[k]);
    }
  }
  const ArchimedeanLaw* const frailty = archimedean_law(book.copula);
  for (double& edge : edges) {
    if (frailty == nullptr) {
      edge = sign * book.copula.law().entry_at(sign * edge);
    } else {
      const Level level = Level::of_score(sign * edge).mirrored(frailty->is_mirrored(variable));
      edge = frailty->generator().log_inverse(level.inside());
    }
  }
}

double twist_reach(const Book& book, double tail) {
  const auto variables = static_cast<double>(book.weights.size());
  return std::clamp(-normal_quantile((1 - tail) / (30 * variables)), 4.0, 9.0);
}

std::vector<Index> variables_to_twist(const Book& book, double tail, const TailSketch& sketch,
                                      const Workers& workers) {
  std::vector<NoisyVariable> noisy = noisy_variables(book, tail, sketch.distance, workers);
  const auto precedes = [](const NoisyVariable& a, const NoisyVariable& b) {
    return std::tuple(a.is_large, a.variance, b.variable) >
           std::tuple(b.is_large, b.variance, a.variable);
  };
  double whole = 0;
  Index all_cells = 0;
  for (const NoisyVariable& each : noisy) {
    whole += each.variance;
    all_cells += each.cells;
  }
  const auto [harmful, harmless] =
      all_cells <= 4 * few_twisted_cells ? few_cell_limits : many_cell_limits;
  const bool is_harmful = sketch.own_noise > harmful * sketch.decay;
  if (!is_harmful && std::ranges::none_of(noisy, &NoisyVariable::is_large)) return {};
  const double allowed =
      is_harmful ? whole * std::pow(harmless * sketch.decay / sketch.own_noise, 2) : HUGE_VAL;
  const auto candidates = std::min(std::ssize(noisy), most_twisted_cells / 2);
  std::partial_sort(noisy.begin(), noisy.begin() + candidates, noisy.end(), precedes);
  std::vector<Index> chosen;
  double left = whole;
  Index cells = 0;
  for (const NoisyVariable& each : std::span(noisy).first(candidates)) {
    const bool is_wanted = each.is_large || left > allowed || all_cells <= few_twisted_cells;
    cells += each.cells;
    if (!is_wanted || cells > most_twisted_cells) break;
    chosen.push_back(each.variable);
    left -= each.variance;
  }
  // A twist of a small part of the noise would cost time and gain nothing.
  if (left > allowed && left > whole / 2) {
    chosen.resize(
        std::ranges::count_if(std::span(noisy).first(chosen.size()), &NoisyVariable::is_large));
  }
  std::ranges::sort(chosen);
  return chosen;
}

}  // namespace variates::detail
