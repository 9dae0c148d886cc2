#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace variates {

namespace detail {
class CopulaLaw;
}

/// The dependence of a multivariate t law, in which extremes come together.
class TCopula {
 public:
  /// At least 1. Above a million it is taken as a million, which is all but Gaussian.
  explicit TCopula(double df);

  [[nodiscard]] double df() const;

  /// Moving copies, so that none is ever empty.
  TCopula(const TCopula&) = default;
  TCopula& operator=(const TCopula&) = default;

 private:
  friend class Copula;

  explicit TCopula(std::shared_ptr<const detail::CopulaLaw> law) : law_(std::move(law)) {}

  std::shared_ptr<const detail::CopulaLaw> law_;
};

/// How variables depend on one another, apart from their marginals and their correlations.
/// It is immutable, cheap to copy, and safe to share between threads.
///
/// As a std::optional<TCopula> it is empty for the Gaussian copula, and otherwise holds the copula.
/// An Archimedean one is thus kept by copies of the optional, but refuses df().
class Copula : public std::optional<TCopula> {
 public:
  using Parameters = std::map<std::string, double>;

  /// The Gaussian copula.
  Copula();
  Copula(std::nullopt_t /*none*/) : Copula() {}
  Copula(const TCopula& student) : Copula() { emplace(student); }
  Copula(const std::optional<TCopula>& student) : Copula() { optional::operator=(student); }

  /// The Archimedean copulas, which have one parameter and no matrix. With no `theta`, it is solved
  /// from the target. `flipped` gives the mirror image, whose tails are swapped.
  ///
  /// Clayton's joins low values, and its theta is at least 0. Gumbel's and Joe's join high values,
  /// and their theta is at least 1. Frank's joins neither, and its theta may be negative for two
  /// variables. No theta is beyond a million.
  static Copula clayton(std::optional<double> theta = {}, bool flipped = false);
  static Copula gumbel(std::optional<double> theta = {}, bool flipped = false);
  static Copula frank(std::optional<double> theta = {}, bool flipped = false);
  static Copula joe(std::optional<double> theta = {}, bool flipped = false);

  /// The copula that has this family() and these parameters().
  static Copula named(std::string_view family, const Parameters& parameters = {});

  /// "gaussian" has no parameters, and "t" has "df". "clayton", "gumbel", "frank" and "joe" have
  /// "flipped", which is 0 or 1, and "theta" unless that is to be solved for.
  [[nodiscard]] const std::string& family() const;
  [[nodiscard]] const Parameters& parameters() const;

  friend bool operator==(const Copula& a, const Copula& b) {
    return a.family() == b.family() && a.parameters() == b.parameters();
  }
  friend bool operator==(const Copula& a, std::nullopt_t /*none*/) { return a == Copula(); }

  /// Moving copies, so that no copula is ever empty.
  Copula(const Copula&) = default;
  Copula& operator=(const Copula&) = default;

  /// For the library's own use.
  explicit Copula(std::shared_ptr<const detail::CopulaLaw> law);
  [[nodiscard]] const detail::CopulaLaw& law() const {
    return has_value() ? *(*this)->law_ : *law_;
  }

 private:
  std::shared_ptr<const detail::CopulaLaw> law_;
};

}  // namespace variates
