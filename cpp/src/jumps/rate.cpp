#include "variates/jumps/rate.hpp"

#include <cmath>

#include "core/checks.hpp"

namespace variates {

using namespace detail;

Piecewise::Piecewise(std::vector<double> edges, std::vector<double> values)
    : edges_(std::move(edges)), values_(std::move(values)) {
  if (values_.empty() || edges_.size() != values_.size() + 1) {
    refuse("Piecewise has ", edges_.size(), " edges and ", values_.size(),
           " values. Give at least one value, and one edge more than values.");
  }
  check_finite("values", values_);
  for (std::size_t k = 0; k < values_.size(); ++k) {
    if (values_[k] < 0) check_at_least(text("values[", k, "]"), values_[k], 0);
    if (!(edges_[k] < edges_[k + 1])) {
      refuse("edges[", k + 1, "] = ", edges_[k + 1], " is not above edges[", k, "] = ", edges_[k],
             ". The edges must increase.");
    }
  }
}

After::After(double fixed) : time(fixed) { check_at_least("A holding time", fixed, 0); }

After::After(Sampler random) : law(std::move(random)) {
  if (law.variables() == 1) return;
  refuse("The law of a holding time has ", law.variables(), " variables, but must have one.");
}

std::vector<Transition> transitions_of(const Matrix& generator) {
  const char* const generator_advice =
      "For transition probabilities P over a time h, use MarkovChain.from_transition_matrix(P, "
      "period=h), or its .generator: logm(P) may have negative rates.";
  const auto regimes = static_cast<int>(generator.rows());
  if (regimes == 0 || generator.cols() != regimes) {
    refuse("rates is ", generator.rows(), " x ", generator.cols(),
           ", but must be square, with a row for each regime.");
  }
  std::vector<Transition> transitions;
  for (int from = 0; from < regimes; ++from) {
    double leaving = 0;
    for (int to = 0; to < regimes; ++to) {
      const double rate = generator(from, to);
      if (!std::isfinite(rate) || (rate < 0 && to != from)) {
        refuse("rates[", from, ", ", to, "] = ", rate,
               " must be finite, and off the diagonal at least 0. ",
               rate < 0 ? generator_advice : "");
      }
      if (to == from || rate == 0) continue;
      leaving += rate;
      transitions.push_back({from, to, rate});
    }
    const double diagonal = generator(from, from);
    if (diagonal == 0 || std::abs(diagonal + leaving) <= rounding_allowance * leaving) continue;
    refuse("Row ", from, " of rates sums to ", diagonal + leaving,
           ", but the rows of a generator matrix sum to 0. ",
           std::abs(diagonal + leaving - 1) < 1e-2
               ? generator_advice
               : "Correct the row, or leave the diagonal at zero to have it filled in.");
  }
  return transitions;
}

}  // namespace variates
