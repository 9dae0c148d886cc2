// With a and b the Hermite coefficients of two laws, scores with correlation ρ give them the
// correlation Σ aₖ bₖ ρᵏ. After N terms the rest is at most |ρ|ᴺ⁺¹ times the geometric mean of the
// variances left out, so each result comes from the shortest series that is provably enough.
#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cmath>
#include <memory>
#include <mutex>
#include <numbers>

#include "marginals/uniform_law.hpp"
#include "numerics/roots.hpp"
#include "targets/direct.hpp"
#include "targets/hermite.hpp"
#include "targets/pairs.hpp"

namespace variates::detail {
namespace {

constexpr std::array<Index, 3> lengths{48, 384, 4096};

// The error allowed in ρ, and the error in a correlation below which rounding takes over.
constexpr double rho_tolerance = 1e-9;
constexpr double rounding = 1e-13;

class PairSeries {
 public:
  PairSeries(const HermiteSeries& a, const HermiteSeries& b)
      : a_(a.coefficients), b_(b.coefficients), left_out_(std::sqrt(a.remainder * b.remainder)) {}

  double operator()(double rho) const {
    // Two chains, over the odd and the even powers, which the processor overlaps.
    const double square = rho * rho;
    double odd = 0;
    double even = 0;
    for (Index k = terms_at(rho) - 2; k >= 0; k -= 2) {
      odd = odd * square + a_(k) * b_(k);
      even = even * square + a_(k + 1) * b_(k + 1);
    }
    return rho * (odd + rho * even);
  }

  [[nodiscard]] double error_bound(double rho) const {
    if (terms_at(rho) < a_.size()) return 0;
    return left_out_ * std::pow(std::abs(rho), static_cast<double>(a_.size() + 1));
  }

  [[nodiscard]] double solve(double target) const {
    const double side = target < 0 ? -1 : 1;
    // The terms after the first sum to at most ρ², so a weak target has a root near its tangent's.
    const double slope = a_(0) * b_(0);
    if (std::abs(target) < 1e-16 * slope * slope) return target / slope;
    const bool is_weak = std::abs(target) < slope * slope / 8;
    const double end = is_weak ? side * slope : (*this)(side);
    if (target / end >= 1 - rounding) return side;
    return find_root([&](double rho) { return (*this)(rho)-target; },
                     {.low = std::min(side, 0.0),
                      .high = std::max(side, 0.0),
                      .start = side * target / end,
                      .value_tolerance = 2e-16 * std::abs(target),
                      .step_tolerance = 1e-12});
  }

  /// Whether the terms left out can't move the solution `rho` by more than is allowed.
  [[nodiscard]] bool pins_down(double rho) const {
    const double error = error_bound(rho);
    if (error <= rounding) return true;
    const double inward = rho * (1 - 1e-6);
    return error <= rho_tolerance * ((*this)(rho) - (*this)(inward)) / (rho - inward);
  }

 private:
  // An even number, after which the powers of a small ρ are below 2⁻⁸⁰ |ρ|.
  [[nodiscard]] Index terms_at(double rho) const {
    if (!(std::abs(rho) < 0.25)) return a_.size();
    const auto halvings =
        1022 - static_cast<int>(std::bit_cast<std::uint64_t>(std::abs(rho)) >> 52);
    return std::min<Index>(a_.size(), 2 * (40 / halvings) + 2);
  }

  const Vector& a_;
  const Vector& b_;
  double left_out_;
};

class Pairs {
 public:
  explicit Pairs(const std::vector<StandardisedLaw>& standards)
      : standards_(standards), slots_(standards.size() * lengths.size()) {}

  double corr(Index a, Index b, double rho, const Workers& workers) {
    if (both_uniform(a, b)) return 6 / std::numbers::pi * std::asin(rho / 2);
    for (std::size_t level = 0; level < lengths.size(); ++level) {
      const PairSeries sum(series(a, level, workers), series(b, level, workers));
      if (sum.error_bound(rho) <= 1e-11) return sum(rho);
      if (std::abs(rho) == 1) break;
    }
    return direct_correlation(standards_[a], standards_[b], rho, workers);
  }

  double solve(Index a, Index b, double target, const Workers& workers) {
    if (std::abs(target) >= 1) return target;
    if (both_uniform(a, b)) return 2 * std::sin(std::numbers::pi / 6 * target);
    double rho = 0;
    for (std::size_t level = 0; level < lengths.size(); ++level) {
      const PairSeries sum(series(a, level, workers), series(b, level, workers));
      rho = sum.solve(target);
      if (sum.pins_down(rho)) return rho;
    }
    const auto [lowest, highest] = bounds_of(standards_[a], standards_[b], workers);
    return invert_exactly(
        [&](double x) { return direct_correlation(standards_[a], standards_[b], x, workers); },
        target, lowest, highest, std::clamp(rho, -1 + 1e-6, 1 - 1e-6));
  }

 private:
  struct Slot {
    std::atomic<bool> ready = false;
    std::mutex mutex;
    HermiteSeries series;
  };

  [[nodiscard]] bool both_uniform(Index a, Index b) const {
    const Law* const uniform = UniformLaw::instance().get();
    return &standards_[a].law() == uniform && &standards_[b].law() == uniform;
  }

  // Computed when first needed.
  const HermiteSeries& series(Index law, std::size_t level, const Workers& workers) {
    Slot& slot = slots_[law * lengths.size() + level];
    if (slot.ready) return slot.series;
    const std::scoped_lock lock(slot.mutex);
    if (!slot.ready) slot.series = hermite_series(standards_[law], lengths[level], workers);
    slot.ready = true;
    return slot.series;
  }

  const std::vector<StandardisedLaw>& standards_;
  std::vector<Slot> slots_;
};

}  // namespace

PairModel pearson_pairs(const std::vector<StandardisedLaw>& standards) {
  const auto pairs = std::make_shared<Pairs>(standards);
  return {std::bind_front(&Pairs::corr, pairs), std::bind_front(&Pairs::solve, pairs)};
}

}  // namespace variates::detail
