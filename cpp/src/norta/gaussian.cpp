#include "variates/vectors/gaussian.hpp"

#include "core/checks.hpp"
#include "core/indices.hpp"
#include "norta/row_maker.hpp"
#include "targets/checked_target.hpp"
#include "targets/symmetric.hpp"

namespace variates {

Gaussian::Gaussian(const Matrix& cov, const Vector& mean, const GaussianOptions& options)
    : mean_(mean.size() == 0 ? Vector::Zero(cov.rows()) : mean) {
  using namespace detail;
  const Workers workers(options.execution);
  const Index n = cov.rows();
  const CheckedTarget checked(Target::covariance(cov), n, CorrelationKind::pearson,
                              options.on_infeasible, options.names, workers);
  if (mean_.size() != n) {
    refuse("mean has ", mean_.size(), " entries, but cov has ", n,
           " variables. Give one for each.");
  }
  check_finite("mean", {mean_.data(), mean_.data() + n});

  const Vector& deviations = checked.deviations();
  cov_ = checked.valid() == checked.corr()
             ? checked_symmetric("cov", cov, checked.names())
             : Matrix(checked.valid().cwiseProduct(deviations * deviations.transpose()));
  std::vector<ScoreMap> maps;
  maps.reserve(n);
  for (Index j = 0; j < n; ++j) {
    maps.emplace_back([centre = mean_(j), scale = deviations(j)](std::span<double> scores) {
      for (double& z : scores) z = centre + scale * z;
    });
  }
  rows_ = std::make_shared<RowMaker>(checked.valid(), std::move(maps), first_indices(n), workers);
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
