#include "jumps/majorant.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "core/machine.hpp"

namespace variates::detail {

Majorant::Majorant(std::span<const BoundedRate> rates, Interval span)
    : rates_(std::ssize(rates)), edges_{span.low}, integrals_{0} {
  for (const BoundedRate& rate : rates) {
    edges_.insert(edges_.end(), rate.edges().begin() + 1, rate.edges().end() - 1);
  }
  std::ranges::sort(edges_);
  edges_.erase(std::unique(edges_.begin(), edges_.end()), edges_.end());
  inner_ = std::ssize(edges_) - 1;
  edges_.push_back(span.high);
  check_fits_in_memory("The table of bounds", 16.0 * static_cast<double>(inner_ * rates_));

  std::vector<Index> positions(rates_);
  for (Index cell = 0; cell <= inner_; ++cell) {
    const double start = edges_[cell];
    const double end = edges_[cell + 1];
    sums_.push_back(0);
    for (Index k = 0; k < rates_; ++k) {
      if (cell > 0 && rates[k].edges()[positions[k] + 1] == start) ++positions[k];
      bounds_.push_back(rates[k].bounds()[positions[k]]);
      sums_.push_back(sums_.back() + bounds_.back());
      if (std::isinf(sums_.back())) {
        refuse(rates[k].name(), " has the bound ", bounds_.back(),
               ", at which the sum of the bounds overflows. Use a shorter unit of time.");
      }
    }
    const double total = sums_.back();
    cells_.push_back({start, std::nextafter(end, -infinity), total, 1 / total});
    integrals_.push_back(integrals_.back() + total * (end - start));
  }
}

double Majorant::beyond(Index cell, double amount) const {
  // Added to a large integral, the amount would lose its digits; then the cells are walked.
  if (integrals_[cell] < 0x1p20) {
    const double goal = integrals_[cell] + amount;
    if (goal >= integral()) return infinity;
    cell = cell_reaching(goal);
    return time_in(cell, goal - integrals_[cell]);
  }
  for (; cell <= inner_; ++cell) {
    const double within = cells_[cell].total * (edges_[cell + 1] - edges_[cell]);
    if (amount < within) return time_in(cell, amount);
    amount -= within;
  }
  return infinity;
}

}  // namespace variates::detail
