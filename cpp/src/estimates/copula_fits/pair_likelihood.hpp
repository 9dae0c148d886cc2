#pragma once

#include <cmath>
#include <functional>
#include <memory>

#include "estimates/copula_fits/pair_cells.hpp"
#include "variates/vectors/copula.hpp"

namespace variates::detail {

/// Copulas of two variables that differ in one parameter: a correlation, or θ.
class PairFamily {
 public:
  /// Fills in the logarithm of the density at each point, and then for each strip the probability
  /// of its interval given its point.
  using Densities = std::function<void(double parameter, std::span<double> out)>;

  PairFamily() = default;
  PairFamily(const PairFamily&) = delete;
  PairFamily& operator=(const PairFamily&) = delete;
  virtual ~PairFamily() = default;

  /// The joint CDF at all pairs of finite normal scores, with a first row and column for -∞, and
  /// last ones for ∞.
  [[nodiscard]] virtual Matrix grid(const Vector& x, const Vector& y, double parameter) const = 0;

  /// The result borrows the cells and the family.
  [[nodiscard]] virtual Densities densities(const PairCells& cells) const = 0;
};

/// An infinite df stands for the Gaussian copula.
std::unique_ptr<PairFamily> elliptical_pair_family(double df);

/// The degrees of freedom of a t copula, and infinity for any other.
inline double degrees_of(const Copula& copula) {
  return copula && copula.family() == "t" ? copula->df() : HUGE_VAL;
}

/// The family of the copula's pairs. It keeps the degrees of freedom, and whether it is flipped.
std::unique_ptr<PairFamily> pair_family_of(const Copula& copula);

/// The log-likelihood of a pair's cells, less that under independence. It borrows both arguments.
class PairLikelihood {
 public:
  PairLikelihood(const PairCells& cells, const PairFamily& family)
      : cells_(&cells), family_(&family), densities_(family.densities(cells)) {}

  /// That of one row in each cell.
  [[nodiscard]] Vector terms(double parameter) const;

  [[nodiscard]] double operator()(double parameter) const;

 private:
  void fill_driven_boxes(double parameter, std::span<double> ratios) const;

  const PairCells* cells_;
  const PairFamily* family_;
  PairFamily::Densities densities_;
};

struct Summit {
  double at = 0;
  double value = 0;
};

struct SummitSearch {
  double start;
  double step;
  double low;
  double high;
  double tolerance;
};

/// The greatest value of a smooth function with one peak, by Brent's method.
Summit find_summit(FunctionRef<double(double)> f, const SummitSearch& search);

/// The greatest Fisher's z of a fitted correlation, which is then 2e-7 short of 1.
inline constexpr double farthest_fisher_z = 8;

/// The likeliest correlation under an elliptical family, and its log-likelihood.
Summit likeliest_correlation(const PairCells& cells, const PairFamily& family, double start);

}  // namespace variates::detail
