// The error of the tail's probability is known. Moving that probability up and down by a multiple
// of its error gives an interval for the quantile (Woodruff), with no estimate of a density.
//
// Where the total has atoms, the quantile is either right or off by whole steps. The interval must
// then reach whole steps too, and a smaller multiple gives it 95%.
#include "aggregate/quantile_error.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// The atoms are `width` errors wide, and the true probability lies `place` errors into its own. The
// interval reaches as many steps each way as the farther of the two moves does.
double lattice_miss(double width, double place, double multiple) {
  const double steps = std::ceil(multiple / width);
  double miss = normal_cdf(place - (steps + 1) * width) + normal_cdf(-steps * width - place);
  const double margin = multiple - (steps - 1) * width;
  if (2 * margin >= width) return miss;
  for (const double start : {steps * width - place, -steps * width - place}) {
    miss += normal_cdf(start + width - margin) - normal_cdf(start + margin);
  }
  return miss;
}

// The multiple that misses in 6% of runs where the true probability lies worst.
double lattice_multiple(double width) {
  double low = 0;
  double high = 2.5;
  for (int step = 0; step < 12; ++step) {
    const double middle = (low + high) / 2;
    const double worst =
        std::max({lattice_miss(width, 0, middle), lattice_miss(width, width / 4, middle),
                  lattice_miss(width, width / 2, middle)});
    (worst > 0.06 ? low : high) = middle;
  }
  return high;
}

// The sum of the squared weights in the tail. The weights of the ties count little unless the tail
// takes most of them, as only then does the quantile depend on their mass.
double squares_in_tail(const RankedTotals& totals, const TailCut& cut) {
  const TotalRanks beyond{cut.ties.last, totals.size()};
  const double share = std::max(std::pow(cut.tie_share, 3), 1e-100);
  const double mass = totals.mass(beyond) + share * totals.mass(cut.ties);
  const double squares = totals.squares(beyond) + share * totals.squares(cut.ties);
  return mass > 0 ? cut.probability * squares / mass : 0;
}

}  // namespace

double rows_beside(const RankedTotals& totals, const TailCut& cut) {
  const double side = std::min(cut.probability, 1 - cut.probability);
  const double squares =
      cut.probability <= 0.5
          ? squares_in_tail(totals, cut)
          : totals.squares({0, cut.ties.first}) + (1 - cut.tie_share) * totals.squares(cut.ties);
  return squares > 0 ? side * side / squares : 0;
}

double quantile_error(const RankedTotals& totals, const TailCut& cut, const TotalShape& shape) {
  const double squares = squares_in_tail(totals, cut);
  const double error = totals.standard_error({cut.probability, squares, squares});
  const auto moved = [&](double multiple) {
    return std::abs(totals.total(totals.rank_at(cut.probability + multiple * error)) -
                    cut.quantile);
  };
  const double rounding = shape.rounding(cut.quantile);
  const auto [first, last] = cut.ties;
  const double width = totals.mass(cut.ties) / error;
  if (last - first < 2 || !(width > 0.3 && error > 0)) {
    // Few rows give a noisy width, which Student's t would allow for in much this way.
    const double widening = 1 + 1.5 / std::max(rows_beside(totals, cut), 1.0);
    return widening * (moved(1.96) + moved(-1.96)) / (2 * 1.96) + rounding;
  }
  const double down = first > 0 ? cut.quantile - totals.total(first - 1) : 0;
  const double up = last < totals.size() ? totals.total(last) - cut.quantile : 0;
  const double multiple = std::abs(up - down) <= 4 * rounding ? lattice_multiple(width) : 1.75;
  const double reach = std::max(moved(multiple), moved(-multiple));
  // Short of a whole step, the error is about that of the bootstrap.
  const double unsure = std::max(up * std::sqrt(normal_cdf(-cut.tie_share * width)),
                                 down * std::sqrt(normal_cdf((cut.tie_share - 1) * width)));
  return std::max(1.01 * reach / 1.96, unsure) + rounding;
}

}  // namespace variates::detail
