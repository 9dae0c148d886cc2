#pragma once

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "variates/random/normal.hpp"
#include "variates/random/sampler.hpp"
#include "variates/vectors/target.hpp"

namespace variates {

namespace detail {
class RowMaker;
}

struct GaussianOptions {
  OnInfeasible on_infeasible = OnInfeasible::raise;

  /// What error messages call the variables; by default, their positions.
  std::vector<std::string> names = {};

  Execution execution = {};
};

/// A multivariate normal law, factorised once. It is immutable and safe to share between threads.
class Gaussian {
 public:
  /// `cov` may be singular. An empty `mean` stands for zeros.
  explicit Gaussian(const Matrix& cov, const Vector& mean = {},
                    const GaussianOptions& options = {});

  [[nodiscard]] const Matrix& cov() const { return cov_; }
  [[nodiscard]] const Vector& mean() const { return mean_; }

  /// The covariance that was asked for, and the largest miss of one of its correlations.
  [[nodiscard]] const Matrix& target() const { return is_as_given() ? cov_ : target_; }
  [[nodiscard]] double max_error() const { return max_error_; }

  [[nodiscard]] OnInfeasible on_infeasible() const { return on_infeasible_; }

  /// As they were given, so there may be none.
  [[nodiscard]] const std::vector<std::string>& names() const { return names_; }

  [[nodiscard]] RowMatrix sample(Index size, NormalMethod method = NormalMethod::exact,
                                 const DrawOptions& options = {}) const;
  void sample_into(Eigen::Ref<RowMatrix> out, NormalMethod method = NormalMethod::exact,
                   const DrawOptions& options = {}) const;

  /// The rows that these uniforms stand for: a column for each variable, or with johnson_sum two,
  /// n columns apart.
  [[nodiscard]] RowMatrix transform(const Eigen::Ref<const RowMatrix>& uniforms,
                                    NormalMethod method = NormalMethod::exact,
                                    const Execution& execution = {}) const;
  void transform_into(Eigen::Ref<RowMatrix> out, const Eigen::Ref<const RowMatrix>& uniforms,
                      NormalMethod method = NormalMethod::exact,
                      const Execution& execution = {}) const;

  [[nodiscard]] Sampler sampler() const;

  /// For the library's own use: reads `cov` where it lies, in any layout.
  using MatrixView = Eigen::Ref<const Matrix, 0, Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>>;
  Gaussian(std::in_place_t tag, const MatrixView& cov, const Vector& mean,
           const GaussianOptions& options);

  /// Whether cov() is the matrix that was given, made symmetric, and not a repaired one.
  [[nodiscard]] bool is_as_given() const { return target_.size() == 0; }

 private:
  Matrix cov_;
  Vector mean_;
  std::vector<std::string> names_;
  OnInfeasible on_infeasible_;
  Matrix target_;  // empty if it is cov_
  double max_error_ = 0;
  std::shared_ptr<const detail::RowMaker> rows_;
};

}  // namespace variates
