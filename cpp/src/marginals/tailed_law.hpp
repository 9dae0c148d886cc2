#pragma once

#include <array>

#include "marginals/pareto_tail.hpp"
#include "marginals/quadrature.hpp"
#include "marginals/step_law.hpp"

namespace variates::detail {

/// The lower tail and the upper one.
using TailPair = std::array<ParetoTail, 2>;

/// Observations whose extremes are replaced by tails.
class TailedLaw final : public Law {
 public:
  /// `observed` is a StepLaw or an InterpolatedLaw, which is at each tail's start where that tail
  /// begins. If the tails are rounded to whole numbers, `listed` is the whole law.
  TailedLaw(std::shared_ptr<const Law> observed, const TailPair& tails,
            std::shared_ptr<const StepLaw> listed = nullptr);

  void at_sorted_scores(std::span<double> scores) const override;
  [[nodiscard]] ScoreMap score_map() const override;
  [[nodiscard]] double slope_at(double score) const override;
  [[nodiscard]] std::vector<double> breaks() const override;
  [[nodiscard]] std::vector<Atom> atoms() const override;
  [[nodiscard]] Index observations() const override { return observed_->observations(); }
  [[nodiscard]] Variance variance() const override;

  [[nodiscard]] const Law& observed() const { return *observed_; }
  [[nodiscard]] const TailPair& tails() const { return tails_; }
  [[nodiscard]] const StepLaw* listed() const { return is_listed_ ? steps() : nullptr; }

  /// The law is these steps plus the excesses of its continuous tails. Null if it is smoothed.
  [[nodiscard]] const StepLaw* steps() const { return dynamic_cast<const StepLaw*>(body_.get()); }

  /// The scores that are in no continuous tail.
  [[nodiscard]] Atom middle() const { return middle_; }

  /// The continuous tail that holds a value, or null.
  [[nodiscard]] const ParetoTail* tail_of(double value) const;

  /// The value at a score less that of the nearest score in the middle.
  [[nodiscard]] double excess_at(double score) const;

  /// Those of breaks() that are not inside the middle.
  [[nodiscard]] std::vector<double> tail_breaks() const;

  /// As for_each_node, for a law that has steps(), and a function that is constant on each of them
  /// between the `breaks`.
  void for_each_mixed_node(std::span<const double> breaks, const Workers& workers,
                           QuadratureBatch visit) const;

 private:
  std::shared_ptr<const Law> observed_;
  std::shared_ptr<const Law> body_;
  TailPair tails_;
  bool is_listed_;
  Atom middle_{-HUGE_VAL, HUGE_VAL};
};

/// The StepLaw that a law is, or whose steps it has between its tails; or null.
const StepLaw* steps_of(const Law& law);

/// The observations of a TailedLaw, and any other law itself.
const Law& without_tails(const Law& law);

/// The furthest score that an observed value is given under a law of observations.
double outermost_observed_score(const Law& law);

}  // namespace variates::detail
