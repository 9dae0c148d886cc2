#pragma once

#include <vector>

#include "core/rows.hpp"
#include "sde/regimes.hpp"

namespace variates::detail {

/// What tau-leaping needs of one regime: its rates, drift and noise at a state, and the mean and
/// the mean square of each jump.
class LeapTerms {
 public:
  /// What one exit adds to one variable.
  struct Change {
    Index exit;
    Index variable;
    double mean = 0;
    double square = 0;
  };

  struct Flow {
    Vector rates;  // of all exits; 0 for holding times and levels
    Vector drift;
    Vector variance;  // of the diffusion, in unit time
    Vector shock;     // the diffusion times the normals
    Vector gaps;      // to the levels
  };

  LeapTerms(const Regimes& model, int regime);

  /// The draws that stand for the noise of each reset.
  [[nodiscard]] Index draws() const { return lanes_; }
  void draw_noise(Stream& stream);

  /// The Wiener processes that move the state, and where to put a normal for each.
  [[nodiscard]] Index processes() const { return processes_; }
  void set_normal(Index process, double z) { in_[1 + variables_ + process][0] = z; }

  void evaluate(double t, const Vector& y, Flow& flow);
  void evaluate_changes(double t, const Vector& y);

  [[nodiscard]] const std::vector<Change>& changes() const { return changes_; }

  /// The value of a change for one draw of the noise.
  [[nodiscard]] double drawn(Index change, Index draw) const { return sizes_[change][draw]; }

  /// The variables on which the rates and the levels depend, directly or through others.
  [[nodiscard]] const std::vector<Index>& relevant() const { return relevant_; }

 private:
  void find_relevant(Expressions read, const std::vector<Expressions>& movers);

  const Regimes& model_;
  int regime_;
  Index variables_;
  Index processes_ = 0;
  Index lanes_ = 1;
  std::vector<Change> changes_;
  std::vector<Index> relevant_;

  // Both take t, y, the normals, and the noise of one reset after another.
  Program flow_;
  Program jumps_;
  Rows in_;
  Rows out_;
  Rows sizes_;
  Workspace workspace_;
};

}  // namespace variates::detail
