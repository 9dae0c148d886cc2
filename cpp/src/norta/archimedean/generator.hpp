#pragma once

#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

#include "norta/archimedean/level.hpp"

// An Archimedean copula is C(u, v, ...) = ψ(ψ⁻¹(u) + ψ⁻¹(v) + ...). Its generator is the Laplace
// transform ψ(t) = E exp(-t V) of the frailty V. As t spans θ times as many decades as u does, it
// is always held as log t.
namespace variates::detail {

enum class ArchimedeanFamily : std::uint8_t { clayton, gumbel, frank, joe };

/// As Copula::family() has it.
std::string_view family_name(ArchimedeanFamily family);

/// The values of θ, ends included. `lowest` is `independent` but for Frank's family, whose
/// negative values are for two variables only.
struct ThetaRange {
  double lowest;
  double independent;
  double highest;
};

ThetaRange theta_range(ArchimedeanFamily family);

/// The probabilities that (U, V) is on each side of a point.
struct Quadrants {
  double both_below;
  double only_first_below;
  double only_second_below;
  double both_above;
};

/// One family at one θ, not flipped. Every probability is right in relative terms.
class Generator {
 public:
  Generator(const Generator&) = delete;
  Generator& operator=(const Generator&) = delete;
  virtual ~Generator() = default;

  [[nodiscard]] ArchimedeanFamily family() const { return family_; }
  [[nodiscard]] double theta() const { return theta_; }

  /// Whether θ is at its independent end, or too near to tell. Then ψ(t) = e^-t in every family.
  [[nodiscard]] bool is_independent() const;

  /// log ψ⁻¹(u), and ψ(exp(log_t)). For a negative θ, ψ is that of -θ.
  [[nodiscard]] virtual double log_inverse(Level u) const = 0;
  [[nodiscard]] virtual Level at_log(double log_t) const = 0;

  // Of two variables. A negative θ gives the copula of -θ with the second variable mirrored.

  /// C(u, v) - u v. For a flipped copula, mirror both levels, here and below.
  [[nodiscard]] double excess(Level u, Level v) const;
  [[nodiscard]] Quadrants quadrants(Level u, Level v) const;
  [[nodiscard]] double log_density(Level u, Level v) const;

  /// P(V ≤ v | U = u), and the v at which that is `probability`.
  [[nodiscard]] Level conditional(Level u, Level v) const;
  [[nodiscard]] Level conditional_quantile(Level u, Level probability) const;

  [[nodiscard]] double kendall() const;

  // For `Derivative`. In each family, (-1)^k ψ^(k)(t) = exp(-decay) Σ exp(log_weight - power
  // stretch), where no power is negative, and the decay and the stretch increase with t.

  struct Term {
    double log_weight;
    double power;
  };

  /// From t to t + h, the stretch grows by log(1 + g / exp(anchor)). There g is e^h - 1 if the
  /// frailty is a count, and otherwise h.
  struct Place {
    double decay;
    double stretch;
    double anchor;
  };

  [[nodiscard]] virtual bool has_counted_frailty() const { return false; }
  [[nodiscard]] virtual Place place(double log_t) const = 0;

  /// By how much the decay grows while the stretch grows by `growth`.
  [[nodiscard]] virtual double decay_after(const Place& /*from*/, double /*growth*/) const {
    return 0;
  }

  /// Turns the terms of the derivative of this order into the next one's. Order 0 has none.
  virtual void differentiate(std::vector<Term>& terms, int order) const = 0;

 protected:
  Generator(ArchimedeanFamily family, double theta) : family_(family), theta_(theta) {}

 private:
  // These are for |θ|, and for levels inside (0, 1).
  [[nodiscard]] virtual double positive_excess(Level u, Level v) const = 0;
  [[nodiscard]] virtual double positive_log_density(Level u, Level v) const = 0;
  [[nodiscard]] virtual double positive_kendall() const = 0;

  /// ψ(t) - ψ(t + h), where u = ψ(t).
  [[nodiscard]] virtual double drop(Level u, double log_t, double log_h) const = 0;

  [[nodiscard]] bool is_negative() const { return theta_ < 0; }

  ArchimedeanFamily family_;
  double theta_;
};

/// Refuses a θ outside theta_range(). It takes about 100 ns.
std::unique_ptr<const Generator> make_generator(ArchimedeanFamily family, double theta);

}  // namespace variates::detail
