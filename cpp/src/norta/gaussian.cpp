#include "variates/vectors/gaussian.hpp"

#include "core/checks.hpp"
#include "core/indices.hpp"
#include "linalg/cholesky.hpp"
#include "norta/row_maker.hpp"
#include "targets/checked_target.hpp"
#include "targets/symmetric.hpp"

namespace variates {
namespace {

using namespace detail;

struct Factored {
  Matrix cov;
  Matrix factor;  // of the correlation matrix
  bool is_as_given = true;
  double max_error = 0;
};

// For a covariance that is plainly positive definite, its factor is all the check that it needs.
std::optional<Factored> factor_if_definite(const Gaussian::MatrixView& given,
                                           const Workers& workers) {
  const Index n = given.rows();
  if (n == 0 || given.cols() != n || !(given.diagonal().array() > 0).all()) return std::nullopt;
  Factored result;
  try {
    result.cov = checked_symmetric("cov", given, Names(), workers);
  } catch (const std::invalid_argument&) {
    return std::nullopt;
  }
  const Vector scale = result.cov.diagonal().cwiseSqrt().cwiseInverse();
  result.factor = blank_matrix(n, n);
  workers.worth(static_cast<double>(n * n)).run_blocks(n, 128, [&](Index first, Index count, int) {
    for (Index j = first; j < first + count; ++j) {
      result.factor.col(j) = result.cov.col(j).cwiseProduct(scale) * scale(j);
      result.factor(j, j) = 1;
    }
  });
  if (!factorise_in_place(result.factor, workers) ||
      !has_sound_pivots(result.factor, Vector::Ones(n))) {
    return std::nullopt;
  }
  return result;
}

Factored factor_with_checks(const Matrix& given, const GaussianOptions& options,
                            const Workers& workers) {
  const CheckedTarget checked(Target::covariance(given), given.rows(), CorrelationKind::pearson,
                              options.on_infeasible, options.names, workers, false);
  const Vector& deviations = checked.deviations();
  return {checked.is_changed()
              ? Matrix(checked.valid().cwiseProduct(deviations * deviations.transpose()))
              : checked_symmetric("cov", given, checked.names(), workers),
          score_factor(checked.valid(), workers), !checked.is_changed(),
          checked.corr()
              .array()
              .isNaN()
              .select(0, checked.corr() - checked.valid())
              .cwiseAbs()
              .maxCoeff()};
}

}  // namespace

Gaussian::Gaussian(const Matrix& cov, const Vector& mean, const GaussianOptions& options)
    : Gaussian(std::in_place, cov, mean, options) {}

Gaussian::Gaussian(std::in_place_t /*tag*/, const MatrixView& cov, const Vector& mean,
                   const GaussianOptions& options)
    : mean_(mean.size() == 0 ? Vector::Zero(cov.rows()) : mean),
      names_(options.names),
      on_infeasible_(options.on_infeasible) {
  const Workers workers(options.execution);
  const Index n = cov.rows();
  [[maybe_unused]] const Names one_for_each(options.names, n);
  std::optional<Factored> factored = factor_if_definite(cov, workers);
  if (!factored) factored = factor_with_checks(cov, options, workers);
  if (mean_.size() != n) {
    refuse("mean has ", mean_.size(), " entries, but cov has ", n,
           " variables. Give one for each.");
  }
  check_finite("mean", {mean_.data(), mean_.data() + n});

  if (!factored->is_as_given) target_ = cov;
  max_error_ = factored->max_error;
  cov_ = std::move(factored->cov);
  const Vector deviations = cov_.diagonal().cwiseSqrt();
  std::vector<ScoreMap> maps;
  maps.reserve(n);
  for (Index j = 0; j < n; ++j) {
    maps.emplace_back([centre = mean_(j), scale = deviations(j)](std::span<double> scores) {
      for (double& z : scores) z = centre + scale * z;
    });
  }
  rows_ = std::make_shared<RowMaker>(factored->factor,
                                     ColumnMaps(std::move(maps), first_indices(n)), workers);
}

RowMatrix Gaussian::sample(Index size, NormalMethod method, const DrawOptions& options) const {
  RowMatrix out = rows_->allocate(size);
  sample_into(out, method, options);
  return out;
}

void Gaussian::sample_into(Eigen::Ref<RowMatrix> out, NormalMethod method,
                           const DrawOptions& options) const {
  rows_->draw(out, method, options);
}

Sampler Gaussian::sampler() const { return sampler_of(rows_); }

RowMatrix Gaussian::transform(const Eigen::Ref<const RowMatrix>& uniforms, NormalMethod method,
                              const Execution& execution) const {
  RowMatrix out = rows_->allocate(uniforms.rows());
  transform_into(out, uniforms, method, execution);
  return out;
}

void Gaussian::transform_into(Eigen::Ref<RowMatrix> out,
                              const Eigen::Ref<const RowMatrix>& uniforms, NormalMethod method,
                              const Execution& execution) const {
  rows_->transform(out, uniforms, method, execution);
}

}  // namespace variates
