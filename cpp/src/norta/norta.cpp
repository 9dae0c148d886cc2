#include "variates/vectors/norta.hpp"

#include "norta/fit.hpp"
#include "norta/model_rows.hpp"

namespace variates {

Norta::Norta(const std::vector<Marginal>& marginals, const Target& target,
             const NortaOptions& options)
    : Norta(detail::fit_norta(marginals, target, options), options.execution) {}

Norta::Norta(detail::NortaFit fit, const Execution& execution)
    : fit_(std::make_shared<const detail::NortaFit>(std::move(fit))) {
  const detail::Workers workers(execution);
  rows_ = model_rows(*fit_, detail::ColumnMaps(fit_->marginals, size(), workers), {}, workers);
}

Index Norta::size() const { return fit_->size(); }
const std::optional<Factors>& Norta::target_factors() const { return fit_->target_factors; }
const std::optional<Factors>& Norta::factors() const { return fit_->factors; }
const Matrix& Norta::target() const { return fit_->target; }
const Matrix& Norta::corr() const { return fit_->corr; }
const Matrix& Norta::gaussian_corr() const { return fit_->gaussian_corr; }
bool Norta::repaired() const { return fit_->repaired; }
const std::vector<Marginal>& Norta::marginals() const { return fit_->marginals; }
const std::vector<std::string>& Norta::names() const { return fit_->names; }
CorrelationKind Norta::kind() const { return fit_->kind; }
const Copula& Norta::copula() const { return fit_->copula; }

RowMatrix Norta::sample(Index size, const DrawOptions& options) const {
  RowMatrix out = rows_->allocate(size);
  sample_into(out, options);
  return out;
}

void Norta::sample_into(Eigen::Ref<RowMatrix> out, const DrawOptions& options) const {
  rows_->fill(out, options);
}

Sampler Norta::sampler() const { return sampler_of(rows_); }

RowMatrix Norta::transform(const Eigen::Ref<const RowMatrix>& uniforms,
                           const Execution& execution) const {
  RowMatrix out = rows_->allocate(uniforms.rows());
  transform_into(out, uniforms, execution);
  return out;
}

void Norta::transform_into(Eigen::Ref<RowMatrix> out, const Eigen::Ref<const RowMatrix>& uniforms,
                           const Execution& execution) const {
  transform_rows(*fit_, *rows_, out, uniforms, detail::RowInput::uniforms, execution);
}

RowMatrix Norta::from_normal(const Eigen::Ref<const RowMatrix>& normals,
                             const Execution& execution) const {
  RowMatrix out = rows_->allocate(normals.rows());
  transform_rows(*fit_, *rows_, out, normals, detail::RowInput::normals, execution);
  return out;
}

}  // namespace variates
