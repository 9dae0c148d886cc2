#include "stable/interpolant.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "numerics/search.hpp"

namespace variates::detail {

Interpolant::Interpolant(FunctionRef<Estimate(double)> f, double nanoseconds,
                         std::vector<double> sample, Index weight, const Workers& workers) {
  std::erase_if(sample, [](double x) { return !std::isfinite(x); });
  if (sample.empty()) return;
  std::ranges::sort(sample);
  std::vector<Piece> pending;
  const auto consider = [&](double low, double high) {
    const auto inside =
        std::ranges::upper_bound(sample, high) - std::ranges::lower_bound(sample, low);
    const bool repays = inside * weight > Index{2} * terms;
    if (repays && high - low > 1e-7 * (1 + std::abs(low))) pending.push_back({low, high});
  };
  // A margin takes in most of the points that the sample missed, and gives equal points a range.
  const double margin = 1e-3 + (weight > 1 ? 0.1 * (sample.back() - sample.front()) : 0);
  consider(sample.front() - margin, sample.back() + margin);

  while (!pending.empty()) {
    std::vector<Piece> level = std::exchange(pending, {});
    std::vector<char> fits(level.size());
    workers.worth(nanoseconds * terms * static_cast<double>(level.size()))
        .run(std::ssize(level),
             [&](Index k, int) { fits[k] = static_cast<char>(fit(f, level[k])); });
    for (std::size_t k = 0; k < level.size(); ++k) {
      const auto [low, high, coefficients] = level[k];
      if (fits[k] != 0) {
        pieces_.push_back(level[k]);
      } else {
        consider(low, std::midpoint(low, high));
        consider(std::midpoint(low, high), high);
      }
    }
  }
  std::ranges::sort(pieces_, {}, &Piece::low);
  for (const Piece& piece : pieces_) starts_.push_back(piece.low);
}

bool Interpolant::fit(FunctionRef<Estimate(double)> f, Piece& piece) {
  const double middle = std::midpoint(piece.low, piece.high);
  std::array<double, terms>& c = piece.coefficients;
  double tolerance = HUGE_VAL;
  double first = 0;  // Taken out of the sums, so that a large constant adds no rounding to them.
  int infinite = 0;
  for (int i = 0; i < terms; ++i) {
    const double node = std::cos(std::numbers::pi * (i + 0.5) / terms);
    const Estimate at = f(middle + (piece.high - middle) * node);
    if (i == 0) first = at.value;
    if (std::isinf(first) && at.value == first) {
      ++infinite;
      continue;
    }
    if (!std::isfinite(at.value - first)) return false;
    tolerance = std::min(tolerance, at.tolerance);
    double previous = node;
    double chebyshev = 1;
    for (int k = 0; k < terms; ++k) {
      c[k] += (k == 0 ? 1.0 : 2.0) / terms * (at.value - first) * chebyshev;
      previous = std::exchange(chebyshev, 2 * node * chebyshev - previous);
    }
  }
  // Where f is infinite it is quick, so such a piece is kept only to end the splitting.
  c[0] = infinite > 0 ? NAN : c[0] + first;
  return std::abs(c[terms - 1]) + std::abs(c[terms - 2]) + std::abs(c[terms - 3]) <= tolerance;
}

double Interpolant::operator()(double x) const {
  const Index k = count_at_most(starts_.data(), std::ssize(starts_), x) - 1;
  if (k < 0 || x > pieces_[k].high) return NAN;
  const auto& [low, high, c] = pieces_[k];
  const double u = ((x - low) - (high - x)) / (high - low);
  // Clenshaw's recurrence on the even and on the odd terms, as two chains that overlap.
  const double twice = 4 * u * u - 2;
  std::array<double, 2> next{};
  std::array<double, 2> after{};
  for (int j = terms - 2; j > 0; j -= 2) {
    after = std::exchange(
        next, {(c[j] - after[0]) + twice * next[0], (c[j + 1] - after[1]) + twice * next[1]});
  }
  return (c[0] - after[0] + twice / 2 * next[0]) + u * (c[1] - after[1] + (twice - 1) * next[1]);
}

}  // namespace variates::detail
