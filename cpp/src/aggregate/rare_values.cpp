#include "aggregate/rare_values.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "aggregate/value_cells.hpp"
#include "norta/archimedean/law.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// A run has shown a rise if a total has come this near to it.
constexpr double shown_share_of_rise = 0.8;

// Of what the marginals lead one to expect.
constexpr double almost_none_share = 0.25;

// Rises are sorted into bands, four to an octave.
constexpr int rise_bands = 64;

// After so many variables have proved to be offset, the rest are taken to be like the last.
constexpr int most_offsets_checked = 8;

// A probability that the run's plain rows have met some 20 times.
double well_drawn_probability(const AggregateRun& run) {
  return std::min((run.tail ? 200 : 20) / static_cast<double>(run.size), 0.25);
}

// The far values of one law on one side, as distances from its median.
struct FarValues {
  FarValues(const Book& book, Index variable, double median, double well_drawn_score) {
    const double sign = std::copysign(1.0, book.weights[variable]);
    if (const StepLaw* const steps = few_steps(book, variable)) {
      rises.assign(steps->values().begin(), steps->values().end());
      masses = steps->probabilities();
    } else {
      static const std::vector<double> grid_masses = [] {
        std::vector<double> found(24);
        for (int k = 0; k < 24; ++k) {
          found[k] = normal_cdf(-2 - k / 4.0) - normal_cdf(-2.25 - k / 4.0);
        }
        return found;
      }();
      masses = grid_masses;
      for (int k = 0; k < 24; ++k) rises.push_back(sign * (2.1 + k / 4.0));
      book.rows->maps()[variable](rises);
    }
    for (double& rise : rises) rise = sign * (rise - median);
    well_drawn_rise = sign * well_drawn_score;
    book.rows->maps()[variable]({&well_drawn_rise, 1});
    well_drawn_rise = sign * (well_drawn_rise - median);
  }

  std::vector<double> rises;
  std::vector<double> masses;
  double well_drawn_rise;
};

struct RiseBand {
  double least_rise = HUGE_VAL;
  double excess = 0;   // the sum of probability × excess over the quantile
  double largest = 0;  // of that sum's terms
  Index variable = 0;  // of that term
  double mass = 0;     // and its probability
};

// Of two entries of the copula's vector. Without a matrix, it is the one for Kendall's τ.
double entry_correlation(const AggregateRun& run, Index a, Index b) {
  if (const ArchimedeanLaw* const frailty = archimedean_law(run.book.copula)) {
    return std::sin(std::numbers::pi / 2 * frailty->generator().kendall());
  }
  return run.book.factors ? (*run.book.factors)(a, b) : run.model.gaussian_corr()(a, b);
}

// The share of a variable's rare rise that is left when the others move as they then tend to.
double share_not_offset(const AggregateRun& run, Index variable, double probability) {
  const CopulaLaw& copula = run.book.copula.law();
  const double score = std::copysign(normal_quantile(probability / 2), run.book.weights[variable]);
  const double entry = copula.entry_at(score);
  Vector scores(run.book.weights.size());
  for (Index j = 0; j < scores.size(); ++j) {
    const bool is_known = j > 0 && !copula.has_matrix();
    scores[j] = is_known ? scores[j - 1] : entry * entry_correlation(run, j, variable);
  }
  if (copula.has_matrix()) {
    copula.finish_from_normal({scores.data(), static_cast<std::size_t>(scores.size())});
  }
  scores[variable] = score;
  double all = 0;
  double own = 0;
  for (Index j = 0; j < scores.size(); ++j) {
    if (run.book.weights[j] == 0) continue;
    run.book.rows->maps()[j]({&scores[j], 1});
    const double rise = run.book.weights[j] * (scores[j] - run.shape.medians[j]);
    all += rise;
    own = j == variable ? rise : own;
  }
  return own > 0 ? std::clamp(all / own, 0.0, 1.0) : 1;
}

// `distance` is from the median total to the quantile.
std::array<RiseBand, rise_bands> bands_of_rises(const AggregateRun& run, const RankedTotals& totals,
                                                const Vector& shares, double median,
                                                double distance) {
  const double probability = well_drawn_probability(run);
  const double score = -normal_quantile(probability);
  const double total_rise = totals.total(totals.rank_at(probability)) - median;
  std::array<RiseBand, rise_bands> bands;
  std::pair<const ScoreMap*, bool> known;
  std::optional<FarValues> far;
  for (Index j = 0; j < run.book.weights.size(); ++j) {
    if (!(run.shape.largest_rises[j] > distance)) continue;
    const double size = std::abs(run.book.weights[j]);
    if (const std::pair key(&run.book.rows->maps()[j], run.book.weights[j] > 0);
        !far || key != known) {
      known = key;
      far.emplace(run.book, j, run.shape.medians[j], score);
    }
    // Other variables offset one whose common values don't show in the total.
    if (shown_share_of_rise * size * far->well_drawn_rise > total_rise) continue;
    for (std::size_t k = 0; k < far->rises.size(); ++k) {
      const double rise = shares[j] * size * far->rises[k];
      if (!(rise > distance && rise < HUGE_VAL && far->masses[k] < probability)) continue;
      const double place = std::min(4 * std::log2(rise / distance), rise_bands - 1.0);
      RiseBand& band = bands[static_cast<int>(place)];
      const double term = far->masses[k] * (rise - distance);
      band.least_rise = std::min(band.least_rise, rise);
      band.excess += term;
      if (term <= band.largest) continue;
      band.largest = term;
      band.variable = j;
      band.mass = far->masses[k];
    }
  }
  return bands;
}

// Each variable's rises count by its entry of `shares`.
MissedValues most_missed(const AggregateRun& run, const RankedTotals& totals, const TailCut& cut,
                         const Vector& shares) {
  const double median = totals.total(totals.rank_at(0.5));
  const double distance = std::max({cut.quantile - median, run.shape.rounding(median), 1e-300});
  const std::array bands = bands_of_rises(run, totals, shares, median, distance);
  MissedValues missed;
  RiseBand largest;
  double expected = 0;
  double drawn = 0;
  Index rank = totals.size();
  for (Index b = rise_bands - 1; b >= 0; --b) {
    const RiseBand& band = bands[b];
    if (band.excess == 0) continue;
    expected += band.excess;
    if (band.largest > largest.largest) largest = band;
    const double level = median + shown_share_of_rise * band.least_rise;
    const Index first = std::max(totals.ties(level, run.shape).first, cut.ties.last);
    drawn += totals.excess({first, rank}, cut.quantile).plain;
    rank = first;
    const double added = (expected - drawn) / cut.probability;
    if (drawn < almost_none_share * expected && added > missed.shortfall) {
      missed = {added, largest.variable, largest.mass};
    }
  }
  return missed;
}

}  // namespace

std::optional<MissedValues> missed_values(const AggregateRun& run, const RankedTotals& totals,
                                          const TailCut& cut, double standard_error) {
  Vector shares = Vector::Ones(run.book.weights.size());
  for (int checked = 0;; ++checked) {
    const MissedValues missed = most_missed(run, totals, cut, shares);
    if (!(missed.shortfall > standard_error)) return std::nullopt;
    if (shares[missed.variable] < 1) return missed;
    const double share = share_not_offset(run, missed.variable, missed.probability);
    if (share == 1) return missed;
    shares[missed.variable] = share;
    if (checked < most_offsets_checked) continue;
    for (double& each : shares) each = each == 1 ? share : each;
  }
}

// Variables that cancel leave the bounds on the total at equal distances from it.
bool is_exact_hedge(const AggregateRun& run, const RankedTotals& totals) {
  const TotalShape& shape = run.shape;
  const double total = totals.total(0);
  if (totals.total(totals.size() - 1) - total > 64 * shape.rounding(total)) return false;
  const double lean = shape.highest + shape.lowest - 2 * total;
  if (!(std::abs(lean) <= 1e-6 * (shape.highest - shape.lowest))) return false;
  const double score = -normal_quantile(well_drawn_probability(run));
  for (Index j = 0; j < run.book.weights.size(); ++j) {
    if (run.book.weights[j] == 0) continue;
    std::array values{-8.0, -score, score, 8.0};
    run.book.rows->maps()[j](values);
    if (values[1] == values[2] && values[0] != values[3]) return false;
  }
  return true;
}

}  // namespace variates::detail
