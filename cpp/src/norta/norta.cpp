#include "variates/vectors/norta.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "norta/factor_fits/factor_fit.hpp"
#include "norta/fit.hpp"
#include "norta/model_rows.hpp"
#include "norta/written_matrices.hpp"

namespace variates {

Norta::Norta(const std::vector<Marginal>& marginals, const Target& target,
             const NortaOptions& options)
    : Norta(detail::fit_norta(marginals, target, options), options.execution) {}

Norta::Norta(detail::NortaFit fit, const Execution& execution)
    : fit_(std::make_shared<const detail::NortaFit>(std::move(fit))),
      written_(std::make_shared<detail::WrittenMatrices>()) {
  const detail::Workers workers(execution);
  rows_ = model_rows(*fit_, detail::ColumnMaps(fit_->marginals, size(), workers), {}, workers);
}

Index Norta::size() const { return fit_->size(); }
const std::optional<Factors>& Norta::target_factors() const { return fit_->target_factors; }
const std::optional<Factors>& Norta::factors() const { return fit_->factors; }
const Matrix& Norta::target() const { return target(Execution()); }
const Matrix& Norta::corr() const { return corr(Execution()); }
const Matrix& Norta::gaussian_corr() const { return gaussian_corr(Execution()); }
bool Norta::repaired() const { return fit_->repaired; }
const std::vector<Marginal>& Norta::marginals() const { return fit_->marginals; }
const std::vector<std::string>& Norta::names() const { return fit_->names; }
CorrelationKind Norta::kind() const { return fit_->kind; }
const Copula& Norta::copula() const { return fit_->copula; }

const Matrix& Norta::target(const Execution& execution) const {
  if (fit_->target.size() > 0) return fit_->target;
  return written_->target.get([&] {
    if (fit_->target_factors) return fit_->target_factors->matrix(execution);
    detail::check_room_for_matrices(size(), 1);
    const detail::Workers workers(execution);
    Matrix unstated(size(), size());
    for (Index j = 0; j < size(); ++j) {
      workers.poll();
      unstated.col(j).setConstant(NAN);
      unstated(j, j) = 1;
    }
    return unstated;
  });
}

const Matrix& Norta::corr(const Execution& execution) const {
  if (!fit_->factors) return fit_->corr;
  if (kind() == CorrelationKind::copula && copula().law().has_matrix()) {
    return gaussian_corr(execution);
  }
  return written_->corr.get(
      [&] { return detail::attained_by_factors(*fit_, detail::Workers(execution)); });
}

const Matrix& Norta::gaussian_corr(const Execution& execution) const {
  if (!copula().law().has_matrix()) {
    detail::refuse("The copula \"", copula().family(),
                   "\" has no correlation matrix of its own, so there is no gaussian_corr. Its "
                   "parameter is in copula, and the variables' correlations are in corr.");
  }
  const std::optional<Factors>& scores = fit_->factors;
  if (!scores) return fit_->gaussian_corr;
  return written_->gaussian_corr.get([&] { return scores->matrix(execution); });
}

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
