#include "targets/hermite.hpp"

#include <cmath>

#include "core/buffer.hpp"
#include "core/simd.hpp"
#include "marginals/quadrature.hpp"
#include "marginals/tailed_law.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {

// The amounts start the recurrence, so
// that a huge polynomial is never formed apart from its tiny weight.
void add_moments(std::span<const double> scores, std::span<const double> amounts, Vector& sums,
                 const Workers& workers) {
  using simd::Doubles;
  constexpr Index packs = 4;
  constexpr Index batch = packs * simd::width;
  const Index terms = sums.size();
  Buffer<double> totals(terms * simd::width, 0.0);
  const Vector roots = Vector::LinSpaced(terms + 1, 0, static_cast<double>(terms)).cwiseSqrt();
  const Vector inverse_roots = roots.tail(terms).cwiseInverse();
  for (Index first = 0; first < std::ssize(scores); first += batch) {
    if (first % (64 * batch) == 0) workers.poll();
    std::array<Doubles, packs> z{};
    std::array<Doubles, packs> previous{};
    std::array<Doubles, packs> current{};
    for (Index i = 0; i < batch && first + i < std::ssize(scores); ++i) {
      z[i / simd::width][i % simd::width] = scores[first + i];
      current[i / simd::width][i % simd::width] = amounts[first + i];
    }
    for (Index k = 0; k < terms; ++k) {
      Doubles total = simd::load(&totals[k * simd::width]);
#pragma GCC unroll 4
      for (Index p = 0; p < packs; ++p) {
        total += current[p];
        const Doubles next =
            simd::fma(z[p], current[p], -roots(k) * previous[p]) * inverse_roots(k);
        previous[p] = current[p];
        current[p] = next;
      }
      simd::store(&totals[k * simd::width], total);
    }
  }
  for (Index k = 0; k < terms; ++k) sums(k) += simd::sum(simd::load(&totals[k * simd::width]));
}

namespace {

// A jump of size d at the score t adds d φ(t) Hₖ₋₁(t) / √k to the k-th coefficient.
Vector from_jumps(const StepLaw& law, double deviation, Index terms, const Workers& workers) {
  std::vector<double> amounts(law.thresholds().size());
  for (std::size_t i = 0; i < amounts.size(); ++i) {
    amounts[i] =
        (law.values()[i + 1] - law.values()[i]) / deviation * normal_pdf(law.thresholds()[i]);
  }
  Vector sums = Vector::Zero(terms);
  add_moments(law.thresholds(), amounts, sums, workers);
  return sums.cwiseQuotient(Vector::LinSpaced(terms, 1, static_cast<double>(terms)).cwiseSqrt());
}

// A tail adds its slope as if that were many small jumps. Its slope falls fast enough for panels
// of a whole wavelength.
Vector from_tails(const TailedLaw& law, double deviation, Index terms, const Workers& workers) {
  std::vector<double> places;
  std::vector<double> amounts;
  const auto add = [&](std::span<const double> scores, std::span<const double> root_weights) {
    for (std::size_t i = 0; i < scores.size(); ++i) {
      const double half = law.slope_at(scores[i]) / deviation * root_weights[i];
      if (half < 1e-13) continue;
      places.push_back(scores[i]);
      amounts.push_back(half * root_weights[i]);
    }
  };
  for_each_node(law.tail_breaks(), workers, add,
                std::min(6 / std::sqrt(static_cast<double>(terms)), 0.75));
  Vector sums = Vector::Zero(terms);
  add_moments(places, amounts, sums, workers);
  return sums.cwiseQuotient(Vector::LinSpaced(terms, 1, static_cast<double>(terms)).cwiseSqrt());
}

Vector by_quadrature(const StandardisedLaw& standard, Index terms, const Workers& workers) {
  Vector sums = Vector::Zero(terms + 1);
  // Hₖ has the wavelength 2π / √k, and a panel covers less than half of that.
  const double widest = 2.5 / std::sqrt(static_cast<double>(terms));
  for_each_node(
      standard.breaks(), workers,
      [&](std::span<const double> scores, std::span<const double> root_weights) {
        std::vector<double> amounts(scores.begin(), scores.end());
        standard.standardised(amounts);
        for (std::size_t i = 0; i < amounts.size(); ++i) {
          amounts[i] = amounts[i] * root_weights[i] * root_weights[i];
        }
        add_moments(scores, amounts, sums, workers);
      },
      widest);
  return sums.tail(terms);
}

}  // namespace

HermiteSeries hermite_series(const StandardisedLaw& standard, Index terms, const Workers& workers) {
  const auto* const steps = steps_of(standard.law());
  Vector coefficients = steps != nullptr ? from_jumps(*steps, standard.deviation(), terms, workers)
                                         : by_quadrature(standard, terms, workers);
  const auto* const tailed = dynamic_cast<const TailedLaw*>(&standard.law());
  if (steps != nullptr && tailed != nullptr && tailed->listed() == nullptr) {
    coefficients += from_tails(*tailed, standard.deviation(), terms, workers);
  }
  const double remainder = std::max(1 - coefficients.squaredNorm(), 0.0);
  return {std::move(coefficients), remainder};
}

}  // namespace variates::detail
