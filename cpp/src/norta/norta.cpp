#include "variates/vectors/norta.hpp"

#include "marginals/distinct_laws.hpp"
#include "norta/copula_law.hpp"
#include "norta/fit.hpp"
#include "norta/row_maker.hpp"

namespace variates {

Norta::Norta(const std::vector<Marginal>& marginals, const Target& target,
             const NortaOptions& options)
    : Norta(detail::fit_norta(marginals, target, options), options.execution) {}

Norta::Norta(detail::NortaFit fit, const Execution& execution)
    : fit_(std::make_shared<const detail::NortaFit>(std::move(fit))) {
  using namespace detail;
  const Workers workers(execution);
  const DistinctLaws distinct(fit_->marginals, fit_->target.rows());
  std::vector<ScoreMap> maps(distinct.laws.size());
  workers.worth(1e5 * static_cast<double>(maps.size())).run(std::ssize(maps), [&](Index k, int) {
    maps[k] = distinct.laws[k]->score_map();
  });
  rows_ = std::make_shared<RowMaker>(score_factor(fit_->gaussian_corr, workers), std::move(maps),
                                     distinct.law_of, workers, copula().law().shared_from_this());
}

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
  rows_->draw(out, NormalMethod::exact, options);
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
  rows_->transform(out, uniforms, NormalMethod::exact, execution, copula());
}

RowMatrix Norta::from_normal(const Eigen::Ref<const RowMatrix>& normals,
                             const Execution& execution) const {
  RowMatrix out = rows_->allocate(normals.rows());
  rows_->from_normal(out, normals, execution, copula());
  return out;
}

}  // namespace variates
