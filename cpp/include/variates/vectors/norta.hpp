#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "variates/marginals/marginal.hpp"
#include "variates/random/normal.hpp"
#include "variates/vectors/conditional.hpp"
#include "variates/vectors/norta_solvers.hpp"
#include "variates/vectors/target.hpp"

namespace variates {

namespace detail {
class RowSource;
struct NortaFit;
struct WrittenMatrices;
}  // namespace detail

struct NortaOptions {
  CorrelationKind kind = CorrelationKind::pearson;
  NortaSolver solver = HermiteSolver{};
  OnInfeasible on_infeasible = OnInfeasible::raise;

  /// What error messages call the variables; by default, their positions.
  std::vector<std::string> names = {};

  Execution execution = {};

  /// By default, Gaussian.
  Copula copula = {};
};

/// The pair of variables whose stated target is missed the most.
struct PairMiss {
  Index first = 0;
  Index second = 0;
  double target = 1;
  double attained = 1;
};

/// The law of Xⱼ = Fⱼ⁻¹(Φ(Zⱼ)), with Z normal and correlated so that X has the target correlation.
/// Under a t copula, Z and Φ are Student's.
/// It is immutable, cheap to copy, and safe to share between threads.
///
/// Some valid targets are beyond any such law. That is no exception: check max_error().
class Norta {
 public:
  /// A single marginal stands for every column.
  Norta(const std::vector<Marginal>& marginals, const Target& target,
        const NortaOptions& options = {});

  /// The number of variables.
  [[nodiscard]] Index size() const;

  /// The correlation matrix that was asked for, the one that X has, and that of Z. A model with
  /// factors() makes each when it is first asked for, if it fits in memory, and then keeps it.
  /// A copula that has no matrix refuses gaussian_corr(). Without a target, target() has NaN.
  [[nodiscard]] const Matrix& target() const;
  [[nodiscard]] const Matrix& corr() const;
  [[nodiscard]] const Matrix& gaussian_corr() const;
  [[nodiscard]] const Matrix& target(const Execution& execution) const;
  [[nodiscard]] const Matrix& corr(const Execution& execution) const;
  [[nodiscard]] const Matrix& gaussian_corr(const Execution& execution) const;

  /// The target if it was given as factors, and the correlations of Z if the model holds them so.
  /// Under a copula that has no matrix, those are all 0.
  [[nodiscard]] const std::optional<Factors>& target_factors() const;
  [[nodiscard]] const std::optional<Factors>& factors() const;

  /// Whether the solutions of the pairs made no valid matrix, so that the nearest one was taken.
  [[nodiscard]] bool repaired() const;

  /// The largest miss of a stated target, with its tail_errors() added. If factors() has
  /// loadings that were fitted, it comes from a search of the pairs.
  [[nodiscard]] double max_error() const;

  [[nodiscard]] PairMiss worst_pair() const;

  /// By how much each entry of corr() may be off, as it depends on a tail too heavy to follow to
  /// its end. The matrix is empty if no marginal has such a tail, or the kind is not Pearson's.
  [[nodiscard]] Matrix tail_errors(const Execution& execution = {}) const;

  /// As they were given, so there may be one marginal for all variables, and no names.
  [[nodiscard]] const std::vector<Marginal>& marginals() const;
  [[nodiscard]] const std::vector<std::string>& names() const;
  [[nodiscard]] CorrelationKind kind() const;
  [[nodiscard]] const Copula& copula() const;

  /// Independent rows. With the same seed, a longer sample starts with the shorter one.
  [[nodiscard]] RowMatrix sample(Index size, const DrawOptions& options = {}) const;
  void sample_into(Eigen::Ref<RowMatrix> out, const DrawOptions& options = {}) const;

  /// The rows that these uniforms stand for. Column j depends on the first j + 1 of them.
  [[nodiscard]] RowMatrix transform(const Eigen::Ref<const RowMatrix>& uniforms,
                                    const Execution& execution = {}) const;
  void transform_into(Eigen::Ref<RowMatrix> out, const Eigen::Ref<const RowMatrix>& uniforms,
                      const Execution& execution = {}) const;

  /// The rows that independent standard normals stand for, and the reverse. That needs values at
  /// which the marginals have a density.
  [[nodiscard]] RowMatrix from_normal(const Eigen::Ref<const RowMatrix>& normals,
                                      const Execution& execution = {}) const;
  [[nodiscard]] RowMatrix to_normal(const Eigen::Ref<const RowMatrix>& rows,
                                    const Execution& execution = {}) const;

  /// The logarithm of the density at each row, for continuous marginals.
  [[nodiscard]] Vector logpdf(const Eigen::Ref<const RowMatrix>& rows,
                              const Execution& execution = {}) const;

  /// The law of a row in which all of these hold.
  [[nodiscard]] Conditional given(const std::vector<Condition>& conditions,
                                  const Execution& execution = {}) const;

  [[nodiscard]] Sampler sampler() const;

  /// For the library's own use.
  Norta(detail::NortaFit fit, const Execution& execution);
  [[nodiscard]] const detail::NortaFit& fit() const { return *fit_; }
  [[nodiscard]] const std::shared_ptr<const detail::RowSource>& rows() const { return rows_; }

 private:
  std::shared_ptr<const detail::NortaFit> fit_;
  std::shared_ptr<const detail::RowSource> rows_;
  std::shared_ptr<detail::WrittenMatrices> written_;
};

/// The t copula under which observations are likeliest, with 1 to 200 degrees of freedom. They may
/// have ties, and NaN for missing values.
TCopula fit_t_copula(const Eigen::Ref<const Matrix>& data, const Execution& execution = {});

}  // namespace variates
