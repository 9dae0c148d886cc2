// A t vector is Z / s, with one scale s a row. Given s, each variable is a function of its normal
// Z, with the Hermite coefficients aₖ(s). So a pair has the correlation Σ ρᵏ E[aₖ(s) bₖ(s)], from k
// = 0.
#include <array>
#include <atomic>
#include <cmath>
#include <mutex>
#include <numbers>
#include <utility>

#include "marginals/quadrature.hpp"
#include "marginals/tailed_law.hpp"
#include "numerics/normal.hpp"
#include "numerics/roots.hpp"
#include "numerics/student.hpp"
#include "targets/hermite.hpp"
#include "targets/pairs.hpp"

namespace variates::detail {
namespace {

constexpr std::array<Index, 3> student_lengths{48, 384, 4096};

// The trapezoidal rule in the logarithm of s², from large scales to small.
class ScaleRule {
 public:
  explicit ScaleRule(double df) : df_(df), step_(std::min(0.4, 0.8 * std::sqrt(2 / df))) {
    while (density(top_ * step_) > 1e-17) ++top_;
    for (int k = 0; k < top_ || density(place(k)) > 1e-18; ++k) total_ += density(place(k));
  }

  [[nodiscard]] double scale(int node) const { return std::exp(place(node) / 2); }
  [[nodiscard]] double weight(int node) const { return density(place(node)) / total_; }

 private:
  [[nodiscard]] double place(int node) const { return (top_ - node) * step_; }
  [[nodiscard]] double density(double u) const { return std::exp(df_ / 2 * (u - std::expm1(u))); }

  double df_;
  double step_;
  int top_ = 0;
  double total_ = 0;
};

// For each scale, the coefficients times the root of its weight.
struct ScaledSeries {
  std::vector<Vector> coefficients;
  double remainder = 1;
};

class Expander {
 public:
  Expander(const StandardisedLaw& standard, const StudentScores& scores, Index terms,
           const Workers& workers)
      : standard_(standard),
        scores_(scores),
        steps_(steps_of(standard.law())),
        tailed_(steps_ != nullptr ? dynamic_cast<const TailedLaw*>(&standard.law()) : nullptr),
        terms_(terms),
        workers_(workers),
        edges_(tailed_ != nullptr ? tailed_->tail_breaks() : standard.breaks()) {
    if (steps_ != nullptr) {
      for (const double z : steps_->thresholds()) jumps_.push_back(scores.law().at_score(z));
      if (tailed_ == nullptr || tailed_->listed() != nullptr) {
        edges_.clear();
        return;
      }
    }
    if (!edges_.empty()) reach_ = std::max({reach_, -edges_.front(), edges_.back()});
    std::vector<double> lattice;
    for (auto k = static_cast<int>(-2 * reach_); k <= 2 * reach_; ++k) lattice.push_back(k / 2.0);
    edges_ = merged(edges_, lattice);
    for (double& edge : edges_) edge = scores.law().at_score(edge);
  }

  /// The coefficients at one scale, and the mean square.
  [[nodiscard]] std::pair<Vector, double> at(double scale) const {
    if (steps_ == nullptr) return by_nodes(scale);
    if (edges_.empty()) return by_jumps(scale);
    const auto [of_steps, square] = by_jumps(scale);
    const auto [of_tails, added_square] = by_nodes(scale);
    return {of_steps + of_tails, square + added_square};
  }

 private:
  [[nodiscard]] std::pair<Vector, double> by_jumps(double scale) const {
    std::vector<double> places;
    std::vector<double> amounts;
    double mean = 0;
    double square = 0;
    double from = -HUGE_VAL;
    for (std::size_t i = 0; i <= jumps_.size(); ++i) {
      const double to = i < jumps_.size() ? scale * jumps_[i] : HUGE_VAL;
      const double value = standard_.standardise(steps_->values()[i]);
      const double part = Atom{std::exchange(from, to), to}.mass() * value;
      mean += part;
      square += part * value;
      if (std::abs(to) > 37) continue;
      places.push_back(to);
      amounts.push_back((standard_.standardise(steps_->values()[i + 1]) - value) * normal_pdf(to));
    }
    Vector sums = Vector::Zero(terms_);
    add_moments(places, amounts, sums, workers_);
    Vector all(terms_ + 1);
    all << mean,
        sums.cwiseQuotient(Vector::LinSpaced(terms_, 1, static_cast<double>(terms_)).cwiseSqrt());
    return {all, square};
  }

  // Of a law with steps between tails, only what the tails add.
  [[nodiscard]] std::pair<Vector, double> by_nodes(double scale) const {
    std::vector<double> breaks;
    for (const double edge : edges_) {
      if (std::abs(scale * edge) < reach_) breaks.push_back(scale * edge);
    }
    Vector sums = Vector::Zero(terms_ + 1);
    double square = 0;
    const auto add = [&](std::span<const double> z, std::span<const double> root_weights) {
      std::vector<double> amounts(z.begin(), z.end());
      for (double& x : amounts) x /= scale;
      scores_(amounts);
      for (std::size_t i = 1; i < z.size(); ++i) amounts[i] = std::max(amounts[i], amounts[i - 1]);
      if (tailed_ == nullptr) standard_.standardised(amounts);
      for (std::size_t i = 0; i < z.size(); ++i) {
        double start = 0;
        if (tailed_ != nullptr) {
          amounts[i] = tailed_->excess_at(amounts[i]) / standard_.deviation();
          start = standard_.standardise(amounts[i] < 0 ? steps_->values().front()
                                                       : steps_->values().back());
        }
        const double half = amounts[i] * root_weights[i];
        square += half * (half + 2 * start * root_weights[i]);
        amounts[i] = half * root_weights[i];
      }
      add_moments(z, amounts, sums, workers_);
    };
    for_each_node(breaks, workers_, add, 3.5 / std::sqrt(static_cast<double>(terms_)), 1e-4);
    return {sums, square};
  }

  const StandardisedLaw& standard_;
  const StudentScores& scores_;
  const StepLaw* steps_;
  const TailedLaw* tailed_;
  Index terms_;
  const Workers& workers_;
  std::vector<double> edges_;  // as values of t, and none for a discrete law
  std::vector<double> jumps_;  // as values of t
  double reach_ = 9;
};

class StudentPairs {
 public:
  StudentPairs(const std::vector<StandardisedLaw>& standards, double df, double tolerance)
      : standards_(standards),
        scores_(df),
        rule_(df),
        tolerance_(tolerance),
        slots_(standards.size() * student_lengths.size()) {}

  double corr(Index a, Index b, double rho, const Workers& workers) {
    if (std::abs(rho) == 1) return bound(a, b, rho, workers);
    for (std::size_t level = 0;; ++level) {
      const Polynomial sum = polynomial(a, b, level, workers);
      if (sum.error_at(rho) <= tolerance_) return sum(rho);
      if (level + 1 == student_lengths.size()) return sum.closed(rho, bound(a, b, rho, workers));
    }
  }

  double solve(Index a, Index b, double target, const Workers& workers) {
    if (std::abs(target) >= 1) return target;
    for (std::size_t level = 0;; ++level) {
      const Polynomial sum = polynomial(a, b, level, workers);
      RootSearch search{
          .low = -1, .high = 1, .start = target, .value_tolerance = 1e-15, .step_tolerance = 1e-13};
      const double rho = find_root([&](double x) { return sum(x) - target; }, search);
      if (std::abs(rho) < 0.999 && sum.error_at(rho) <= tolerance_) return rho;
      const double end = bound(a, b, rho, workers);
      if (target / end >= 1 - 1e-12) return std::copysign(1.0, rho);
      if (sum.error_at(rho) <= tolerance_) return rho;
      if (level + 1 < student_lengths.size()) continue;
      (rho > 0 ? search.low : search.high) = 0;
      return find_root([&](double x) { return sum.closed(x, end) - target; }, search);
    }
  }

 private:
  struct Polynomial {
    Vector terms;
    double left_out;

    double operator()(double rho) const {
      double sum = 0;
      for (Index k = terms.size() - 1; k >= 0; --k) sum = sum * rho + terms[k];
      return sum;
    }

    [[nodiscard]] double error_at(double rho) const {
      return left_out * std::pow(std::abs(rho), static_cast<double>(terms.size()));
    }

    // The terms left out are taken to fall as those of a jump do, and to reach the bound `end`.
    [[nodiscard]] double closed(double rho, double end) const {
      const double x = -static_cast<double>(terms.size()) * std::log(std::max(std::abs(rho), 1e-9));
      const double share = std::exp(-x) - std::sqrt(std::numbers::pi * x) * std::erfc(std::sqrt(x));
      return (*this)(rho) + share * (end - (*this)(std::copysign(1.0, rho)));
    }
  };

  struct Slot {
    std::atomic<bool> ready = false;
    std::mutex mutex;
    ScaledSeries series;
  };

  [[nodiscard]] double bound(Index a, Index b, double side, const Workers& workers) const {
    const auto [lowest, highest] = bounds_of(standards_[a], standards_[b], workers);
    return side < 0 ? lowest : highest;
  }

  Polynomial polynomial(Index a, Index b, std::size_t level, const Workers& workers) {
    const ScaledSeries& first = series(a, level, workers);
    const ScaledSeries& second = series(b, level, workers);
    Polynomial sum{Vector::Zero(student_lengths.at(level) + 1),
                   std::sqrt(first.remainder * second.remainder)};
    for (std::size_t k = 0; k < std::min(first.coefficients.size(), second.coefficients.size());
         ++k) {
      sum.terms += first.coefficients[k].cwiseProduct(second.coefficients[k]);
    }
    return sum;
  }

  // Computed when first needed, down to the scales that no longer add to the variance.
  const ScaledSeries& series(Index law, std::size_t level, const Workers& workers) {
    Slot& slot = slots_[law * student_lengths.size() + level];
    if (slot.ready) return slot.series;
    const std::scoped_lock lock(slot.mutex);
    if (slot.ready) return slot.series;
    const Expander expander(standards_[law], scores_, student_lengths.at(level), workers);
    ScaledSeries made;
    for (int node = 0; rule_.scale(node) > 1e-150; ++node) {
      const auto [coefficients, square] = expander.at(rule_.scale(node));
      const double weight = rule_.weight(node);
      made.remainder -=
          made.coefficients.emplace_back(std::sqrt(weight) * coefficients).squaredNorm();
      if (rule_.scale(node) < 1 && weight * (1 + square) < std::pow(tolerance_, 1.75)) break;
    }
    made.remainder = std::max(made.remainder, 0.0);
    slot.series = std::move(made);
    slot.ready = true;
    return slot.series;
  }

  const std::vector<StandardisedLaw>& standards_;
  StudentScores scores_;
  ScaleRule rule_;
  double tolerance_;
  std::vector<Slot> slots_;
};

}  // namespace

PairModel student_pearson_pairs(const std::vector<StandardisedLaw>& standards, double df,
                                double tolerance) {
  const auto pairs = std::make_shared<StudentPairs>(standards, df, tolerance);
  return {std::bind_front(&StudentPairs::corr, pairs),
          std::bind_front(&StudentPairs::solve, pairs)};
}

}  // namespace variates::detail
