#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "variates/fields/cross_validation.hpp"
#include "variates/fields/kernel.hpp"
#include "variates/fields/observations.hpp"
#include "variates/marginals/marginal.hpp"
#include "variates/random/normal.hpp"
#include "variates/vectors/target.hpp"

namespace variates {

namespace detail {
class FreeField;
class ObservedField;
struct FieldDefinition;
struct GivenDefinition;
}  // namespace detail

class RandomField;

/// The coordinates first, first + step, and so on.
struct GridAxis {
  Index count;
  double first = 0;
  double step = 1;
};

/// One term of the correlations of several variables. The variable i here and j elsewhere have the
/// sum, over all terms, of weights(i, j) times the kernel.
struct FieldTerm {
  /// Positive semidefinite. The diagonals of all terms add up to 1.
  Matrix weights;
  Kernel kernel;
};

/// Covariates that shift a field's scores. Those of the variable j are coefficients(0, j), plus the
/// covariates times the rest of that column, plus deviations[j] times a field with the kernel.
struct FieldTrend {
  /// Gives a row of covariates for each row of coordinates. It is called on the caller's thread.
  std::function<Matrix(const Matrix& points)> covariates;
  Matrix coefficients;
  Vector deviations;

  /// Those of the fitted samples, if any. A file holds the covariates there too, and a function
  /// that no longer gives them is refused.
  Matrix sample_points = {};
  Matrix sample_covariates = {};
};

struct FieldOptions {
  CorrelationKind kind = CorrelationKind::pearson;
  OnInfeasible on_infeasible = OnInfeasible::raise;
  Execution execution = {};

  /// Coordinates are latitude and longitude in degrees, and distances are chords in kilometres.
  bool latlon = false;

  /// For each axis of a grid, whether its last cell adjoins its first. Empty if none does.
  std::vector<bool> periodic = {};

  /// Only with CorrelationKind::copula.
  std::optional<FieldTrend> trend = std::nullopt;

  /// Of the variables, for messages and files. It may be empty.
  std::vector<std::string> names = {};
};

/// A field given some observations. It is immutable, cheap to copy, and safe to share.
class ConditionalField {
 public:
  [[nodiscard]] Index size() const;

  /// The field that was conditioned, and the observations as they were given.
  [[nodiscard]] const RandomField& model() const;
  [[nodiscard]] const FieldObservations& observations() const;
  [[nodiscard]] const Matrix& points() const;

  /// The lower ends of the first variable's observations, which for plain values are those.
  [[nodiscard]] const Vector& values() const;

  /// The largest miss of the kernel by the field that was conditioned.
  [[nodiscard]] double max_error() const;

  /// Sentences on what could make the draws differ from what was meant, such as observations that
  /// are too rough for the kernel. There are usually none.
  [[nodiscard]] const std::vector<std::string>& warnings() const;

  /// The length of the Markov chain that gives each draw the scores of the intervals and atoms, or
  /// 0 if they are drawn exactly.
  [[nodiscard]] Index chain_steps() const;

  /// Predicts each row of the observations from all the others.
  [[nodiscard]] CrossValidation cross_validate(const Execution& execution = {}) const;

  /// As RandomField's.
  [[nodiscard]] RowMatrix sample(Index count, const DrawOptions& options = {}) const;
  void sample_into(std::span<double> out, const DrawOptions& options = {}) const;

 private:
  friend class RandomField;
  ConditionalField() = default;

  std::shared_ptr<const detail::GivenDefinition> definition_;
  std::shared_ptr<const detail::ObservedField> model_;
};

/// The field F⁻¹(Φ(Z(x))), with Z a Gaussian field that gives it the kernel's correlation.
/// It is immutable, cheap to copy, and safe to share between threads.
///
/// Some valid kernels are beyond any such field. That is no exception: see max_error().
class RandomField {
 public:
  static constexpr Index most_points = 2'000'000;
  static constexpr Index most_observations = 200'000;
  static constexpr Index most_variables = 32;

  /// On a grid of one to three axes, of which the last changes fastest.
  RandomField(const Marginal& marginal, const Kernel& kernel, const std::vector<GridAxis>& grid,
              const FieldOptions& options = {});

  /// On points, a row each. Repeated ones get equal values.
  RandomField(const Marginal& marginal, const Kernel& kernel, const Matrix& points,
              const FieldOptions& options = {});

  /// Of several variables, which are the fastest axis of the values.
  RandomField(const std::vector<Marginal>& marginals, const std::vector<FieldTerm>& terms,
              const std::vector<GridAxis>& grid, const FieldOptions& options = {});
  RandomField(const std::vector<Marginal>& marginals, const std::vector<FieldTerm>& terms,
              const Matrix& points, const FieldOptions& options = {});

  /// As they were given, but that the options have no `execution`. Either the grid or the points
  /// are empty. `marginal` and `kernel` are the first.
  [[nodiscard]] const std::vector<Marginal>& marginals() const;
  [[nodiscard]] const std::vector<FieldTerm>& terms() const;
  [[nodiscard]] const Marginal& marginal() const;
  [[nodiscard]] const Kernel& kernel() const;
  [[nodiscard]] const std::vector<GridAxis>& grid() const;
  [[nodiscard]] const Matrix& points() const;
  [[nodiscard]] const FieldOptions& options() const;

  /// The number of values in one field.
  [[nodiscard]] Index size() const;

  /// The largest miss of the kernel, or a bound on it if that is below 1e-5.
  [[nodiscard]] double max_error() const;

  /// Sentences on what else could make the draws differ from what was meant. There are usually
  /// none.
  [[nodiscard]] std::vector<std::string> warnings() const;

  /// Sentences on the cause of max_error(), and on the way out. They are empty if it is within
  /// 1e-4, or within 0.01 for a field that is drawn by its neighbours.
  [[nodiscard]] std::string cause_of_error(const Execution& execution = {}) const;

  /// Replaces distances along the kernel's first length with the correlations attained. One that no
  /// two sites have gets the miss of the nearest that some have.
  void corr(std::span<double> distances, const Execution& execution = {}) const;

  /// The same between two variables.
  void corr(Index first, Index second, std::span<double> distances,
            const Execution& execution = {}) const;

  /// A field in each row.
  [[nodiscard]] RowMatrix sample(Index count, const DrawOptions& options = {}) const;

  /// Fills `out` with whole fields, one after another.
  void sample_into(std::span<double> out, const DrawOptions& options = {}) const;

  /// The points, a row each, may be anywhere. A value at an atom stands for all its scores.
  [[nodiscard]] ConditionalField given(const Matrix& points, const Vector& values,
                                       const Execution& execution = {}) const;
  [[nodiscard]] ConditionalField given(const FieldObservations& observations,
                                       const Execution& execution = {}) const;

 private:
  std::shared_ptr<const detail::FreeField> model_;
  std::shared_ptr<const detail::FieldDefinition> definition_;
};

}  // namespace variates
