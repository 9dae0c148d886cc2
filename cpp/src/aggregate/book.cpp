#include "aggregate/book.hpp"

#include <array>
#include <cmath>

#include "aggregate/factor_split.hpp"
#include "core/checks.hpp"
#include "norta/copula_law.hpp"
#include "norta/fit.hpp"

namespace variates::detail {
namespace {

// Four scores whose tail probabilities fall in equal ratios from 10^-4.5 to 1e-9, and a last one.
constexpr std::array shape_scores{4.0003624022, 4.7534243088, 5.4093736481, 5.9978070150, 8.0};
constexpr double shape_step = 3.4538776395;

struct SideShape {
  double end = 0;
  double reach = 0;
  double power_index = HUGE_VAL;
  bool is_bounded = false;
  bool is_slow = false;
};

// A power's rises grow by a constant ratio. A lognormal's ratio falls by a seventh at each step.
SideShape side_shape(const double* values, double median) {
  SideShape side{.end = values[4], .reach = values[1] - median};
  side.is_bounded = values[1] == values[4];
  const double first = (values[2] - values[1]) / (values[1] - values[0]);
  const double last = (values[3] - values[2]) / (values[2] - values[1]);
  if (!(first > 2 && last > 2 && first < HUGE_VAL)) return side;
  side.is_slow = shape_step / std::log(first) <= 2;
  const double change = std::log(first) / std::log(last);
  if (change > 0.8 && change < 1.06) side.power_index = shape_step / std::log(last);
  return side;
}

void note_tail(HeaviestTail& tail, const SideShape& side, double weight, Index variable) {
  if (side.power_index < tail.index) {
    tail.index = side.power_index;
    tail.variable = variable;
  }
  if (side.is_slow && std::abs(weight * side.reach) > tail.slow_reach) {
    tail.slow_reach = std::abs(weight * side.reach);
    tail.slow_variable = variable;
  }
}

}  // namespace

Book steerable(Book book, const Norta& model, const std::vector<Condition>& conditions,
               const Execution& execution) {
  if (book.rows->drivers().normals == 0) {
    refuse("tail needs factors to shift, and the copula \"", book.copula.family(), "\" has none",
           conditions.empty() ? " here" : " under conditions",
           ". Leave tail out, and draw more rows.");
  }
  book.is_held.assign(book.weights.size(), false);
  for (const Condition& condition : conditions) {
    book.is_held[condition.variable] =
        std::isfinite(condition.low) || std::isfinite(condition.high);
  }
  const bool has_matrix = book.copula.law().has_matrix();
  if (has_matrix && book.factors) return book;
  std::optional<Factors> factors =
      has_matrix ? split_into_factors(model.gaussian_corr(), book.weights, execution)
                 : std::nullopt;
  if (!factors) {
    if (book.rows->drivers().omits_intervals) {
      refuse("tail can't steer the variables that are given intervals or discrete values in this ",
             "model of ", model.size(), " variables. Leave tail out and draw more rows, or give ",
             "the correlations as Factors.");
    }
    book.factors.reset();
    return book;
  }
  NortaFit fit;
  fit.marginals = model.marginals();
  fit.copula = model.copula();
  fit.names = model.names();
  fit.factors = factors;
  const Norta split(std::move(fit), execution);
  book.rows = conditions.empty() ? split.rows() : split.given(conditions, execution).rows();
  book.factors = std::move(factors);
  return book;
}

TotalShape::TotalShape(const Book& book)
    : medians(Vector::Zero(book.weights.size())), largest_rises(medians) {
  const ScoreMap* known = nullptr;
  std::array<double, 13> values{};  // at -1, 0 and 1, and then along each tail
  std::array<SideShape, 2> sides;
  for (Index j = 0; j < book.weights.size(); ++j) {
    const double weight = book.weights[j];
    if (weight == 0) continue;
    if (const ScoreMap& map = book.rows->maps()[j]; &map != known) {
      known = &map;
      values = {-1, 0, 1};
      for (std::size_t k = 0; k < shape_scores.size(); ++k) {
        values[3 + k] = -shape_scores[k];
        values[8 + k] = shape_scores[k];
      }
      map(values);
      sides = {side_shape(&values[3], values[1]), side_shape(&values[8], values[1])};
    }
    const SideShape& up = sides[weight > 0 ? 1 : 0];
    const SideShape& down = sides[weight > 0 ? 0 : 1];
    medians[j] = values[1];
    largest_rises[j] = weight * (up.end - values[1]);
    centre += weight * values[1];
    highest += weight * up.end;
    lowest += weight * down.end;
    note_tail(upper, up, weight, j);
    note_tail(lower, down, weight, j);
    gross_ += std::abs(weight) * std::max(std::abs(sides[0].is_bounded ? sides[0].end : values[0]),
                                          std::abs(sides[1].is_bounded ? sides[1].end : values[2]));
  }
}

double TotalShape::rounding(double total) const {
  return 1e-15 * std::sqrt(static_cast<double>(medians.size())) * (gross_ + std::abs(total));
}

}  // namespace variates::detail
