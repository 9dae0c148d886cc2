#pragma once

#include "norta/archimedean/generator.hpp"
#include "norta/copula_law.hpp"

namespace variates::detail {

/// Clayton's, Gumbel's, Frank's or Joe's copula, or its mirror image. To tell one from other
/// copulas, use archimedean_law().
class ArchimedeanLaw : public CopulaLaw {
 public:
  [[nodiscard]] ArchimedeanFamily archimedean_family() const { return archimedean_family_; }

  /// Whether every level u is replaced with 1 - u.
  [[nodiscard]] bool is_flipped() const { return is_flipped_; }

  /// False while θ is to be solved for.
  [[nodiscard]] bool has_theta() const { return generator_ != nullptr; }

  /// It refuses if there is no θ.
  [[nodiscard]] const Generator& generator() const;

  /// Whether this variable's level is 1 - ψ. A negative θ mirrors the second variable.
  [[nodiscard]] bool is_mirrored(Index variable) const {
    return is_flipped_ != (variable == 1 && generator().theta() < 0);
  }

  /// Refuses a missing θ, and a negative one for more than two variables.
  void check_variables(Index count) const;

  [[nodiscard]] bool has_matrix() const final { return false; }

 protected:
  ArchimedeanLaw(ArchimedeanFamily family, std::optional<double> theta, bool is_flipped);

 private:
  ArchimedeanFamily archimedean_family_;
  bool is_flipped_;
  std::unique_ptr<const Generator> generator_;
};

/// Null for a copula of another kind.
inline const ArchimedeanLaw* archimedean_law(const Copula& copula) {
  return dynamic_cast<const ArchimedeanLaw*>(&copula.law());
}

Copula archimedean_copula(ArchimedeanFamily family, std::optional<double> theta, bool is_flipped);

}  // namespace variates::detail
