#pragma once

#include <map>

#include "core/parallel.hpp"
#include "norta/archimedean/frailty_prior.hpp"
#include "random/draws.hpp"

namespace variates::detail {

/// What some conditions say of the frailty V. Given V, each variable's t is exponential with the
/// rate V. So a value of t has the likelihood V exp(-t V), and the range from t to t + h has
/// exp(-t V) (1 - exp(-h V)). The logarithm of their product is concave in log V.
class FrailtyLikelihood {
 public:
  void add_value(double log_t);

  /// t may be 0, and h infinite.
  void add_range(double log_t, double log_h);

  /// Whether it is the same for every V.
  [[nodiscard]] bool is_flat() const { return factors_ == 0 && log_total_ == -HUGE_VAL; }

  /// How many different finite h there are.
  [[nodiscard]] Index widths() const { return std::ssize(log_widths_); }

  // These are in terms of log V.
  [[nodiscard]] double logarithm(double log_frailty) const;
  [[nodiscard]] double mode() const;
  [[nodiscard]] double resolution() const { return 1 / std::sqrt(factors_ + 1); }

 private:
  double values_ = 0;
  double factors_ = 0;  // the values and the ranges with a finite h
  double log_total_ = -HUGE_VAL;
  std::map<double, double> log_widths_;  // with their counts
};

/// Exact draws of the frailty under conditions, by rejection from an envelope that is constant on
/// boxes of the prior's coordinates. Each of the density's three factors has one mode, and an
/// argument that is monotone in each coordinate, so a box's corners give true bounds.
class FrailtyPosterior {
 public:
  FrailtyPosterior(const Generator& generator, FrailtyLikelihood likelihood,
                   const Workers& workers);

  /// log V
  [[nodiscard]] double draw(Draws& draws, const Workers& workers) const;

  /// Roughly the time of one draw.
  [[nodiscard]] double nanoseconds() const;

 private:
  using Coordinates = FrailtyPrior::Coordinates;

  // The bounds are logarithms.
  struct Box {
    Coordinates from;
    Coordinates to;
    double log_area = 0;
    double upper = 0;
    double lower = 0;
    double log_gap = 0;  // of the volume between the bounds
    int rougher = 0;     // the coordinate to halve
  };

  [[nodiscard]] double factor(int which, double argument) const;
  [[nodiscard]] Box bounded(const Coordinates& from, const Coordinates& to, int last_halved) const;
  void halve_worst();
  double add_up();

  FrailtyLikelihood likelihood_;
  FrailtyPrior prior_;
  std::array<double, 3> modes_;
  std::array<double, 3> peaks_{};
  std::vector<Box> boxes_;
  std::vector<double> cumulative_;  // the volume under the envelope
  double sure_share_ = 0;           // of that volume, under the lower bounds
};

}  // namespace variates::detail
