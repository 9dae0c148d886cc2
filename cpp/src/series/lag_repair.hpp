#pragma once

#include "series/series_model.hpp"

namespace variates::detail {

/// How hard to look for the least-squares best.
enum class RepairEffort : std::uint8_t { full, rough };

/// Copies the entries of lag 0 below the diagonal to those above it.
void mirror_lag_zero(Autocorrelation& acf);

/// Finds the valid Gaussian correlations whose output is nearest to a target, by the alternating
/// direction method of multipliers. Each season's window has a copy that is kept semidefinite, and
/// each entry is pulled between its copies and a tangent to its correlation map.
class LagRepair {
 public:
  /// Borrows `model` and `target`. The entries are those before the fading at `rates`.
  LagRepair(const SeriesModel& model, const Autocorrelation& target, Autocorrelation start,
            Vector rates);

  /// Goes on from where the last run ended. For estimates there are `floors`, and it is each window
  /// less its floor that is kept semidefinite.
  const Autocorrelation& run(std::span<const Matrix> floors, RepairEffort effort,
                             const Workers& workers);

 private:
  struct Entry {
    double copies = 0;
    double sum = 0;
    double at = HUGE_VAL;  // where the tangent was taken
    double value = 0;
    double slope = 0;
    double weight = 0;
    double pull = 0;  // weight × the tangent's solution
  };

  void take_tangents(bool is_estimate, const Workers& workers);
  double project(std::span<const Matrix> floors, const Workers& workers);
  double pull();
  void balance(double gap, double move);

  const SeriesModel& model_;
  const Autocorrelation& target_;
  Autocorrelation gaussian_;
  Vector rates_;
  Index size_;
  std::vector<Entry> entries_;
  std::vector<Matrix> duals_;
  std::vector<Matrix> aims_;
  double stiffness_ = 1;
};

}  // namespace variates::detail
