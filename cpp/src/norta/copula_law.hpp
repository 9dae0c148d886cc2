#pragma once

#include <string>
#include <vector>

#include "norta/row_source.hpp"
#include "norta/score_root.hpp"
#include "targets/pairs.hpp"
#include "variates/vectors/copula.hpp"

namespace variates::detail {

/// A condition on one variable's score. `name` is for the error if it can't hold.
struct GivenScores {
  Index variable;
  Atom scores;
  std::string name;
};

/// All that differs between copulas. A copula is the law of a row's normal scores: a normal vector
/// with some correlation matrix, mixed. A copula that has no matrix mixes independent normals.
///
/// The methods that are not pure refuse by default. In them, `lower` is the Cholesky factor of the
/// matrix, and `scores` and `normals` have a row for each row of a sample.
class CopulaLaw : public Mixing, public std::enable_shared_from_this<CopulaLaw> {
 public:
  CopulaLaw(std::string family, Copula::Parameters parameters)
      : family_(std::move(family)), parameters_(std::move(parameters)) {}

  [[nodiscard]] const std::string& family() const { return family_; }
  [[nodiscard]] const Copula::Parameters& parameters() const { return parameters_; }

  /// Between an entry of the matrix and the correlation of this kind that it gives a pair, right
  /// to about `tolerance`. For a copula that has no matrix, every target has the solution 0.
  [[nodiscard]] virtual PairModel pairs(const std::vector<StandardisedLaw>& standards,
                                        CorrelationKind kind, double tolerance) const = 0;

  /// Whether the scores are the normal vector itself. Then the matrix is their correlation, a 0 in
  /// it means independence, and extremes come apart far out.
  [[nodiscard]] virtual bool has_normal_scores() const { return false; }

  /// A copula that has no matrix draws its own rows, under conditions on distinct variables.
  [[nodiscard]] virtual bool has_matrix() const { return true; }
  [[nodiscard]] virtual std::shared_ptr<const RowSource> own_rows(
      const ColumnMaps& maps, const std::vector<GivenScores>& conditions,
      const Workers& workers) const;

  /// For a copula that has a matrix: the entry of its vector that finish_from_normal() turns into
  /// this score. The vector is Student's if scale_law() has a df, and otherwise normal.
  [[nodiscard]] virtual double entry_at(double score) const { return score; }

  /// Rosenblatt's transformation of independent normals into scores, in place, in two steps: one
  /// before the rows are multiplied by `lower`, and one after that for each variable's values.
  virtual void from_normal(MatrixRef normals) const;
  virtual void finish_from_normal(std::span<double> /*values*/) const {}

  /// Roughly what from_normal() takes for a row, where that outweighs the rest of a transform.
  [[nodiscard]] virtual double transform_nanoseconds(Index /*variables*/) const { return 0; }

  /// The inverse of that transformation, in place.
  virtual void to_normal(const ScoreRoot& lower, Eigen::Ref<RowMatrix> scores) const;

  /// The logarithm of the copula's density at each row. It may overwrite the scores.
  [[nodiscard]] virtual Vector log_densities(const ScoreRoot& lower,
                                             Eigen::Ref<RowMatrix> scores) const;

  /// The law of the scores under conditions on distinct variables.
  [[nodiscard]] virtual MixedNormal given(const Matrix& matrix,
                                          const std::vector<GivenScores>& conditions,
                                          const Workers& workers) const;

 protected:
  /// `use` names a call or an option that this copula does not have.
  [[noreturn]] void refuse_use(std::string_view use) const;

 private:
  std::string family_;
  Copula::Parameters parameters_;
};

/// Refuses a condition on an entry that the other conditions determine, unless `value` meets it.
void check_holds_at(const GivenScores& condition, double value);

/// For a family's factory. Refuses parameters that lack `name`.
double copula_parameter(const Copula::Parameters& parameters, const std::string& name);

/// Each family's name, and the factory that it defines in `copulas` or `archimedean`.
#define VARIATES_COPULA_FAMILIES(FAMILY) \
  FAMILY("gaussian", gaussian_copula)    \
  FAMILY("t", student_copula)            \
  FAMILY("clayton", clayton_copula)      \
  FAMILY("gumbel", gumbel_copula)        \
  FAMILY("frank", frank_copula)          \
  FAMILY("joe", joe_copula)

#define VARIATES_DECLARE_COPULA(name, factory) Copula factory(const Copula::Parameters& parameters);
VARIATES_COPULA_FAMILIES(VARIATES_DECLARE_COPULA)
#undef VARIATES_DECLARE_COPULA

}  // namespace variates::detail
