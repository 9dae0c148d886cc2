#include "norta/model_rows.hpp"

#include "norta/factors/factor_root.hpp"
#include "norta/factors/factor_rows.hpp"
#include "norta/row_maker.hpp"

namespace variates::detail {

std::shared_ptr<const RowSource> model_rows(const NortaFit& fit, ColumnMaps maps,
                                            const std::vector<GivenScores>& conditions,
                                            const Workers& workers) {
  const CopulaLaw& law = fit.copula.law();
  if (!law.has_matrix()) return law.own_rows(maps, conditions, workers);
  if (fit.factors) {
    return factor_rows(*fit.factors, fit.copula, std::move(maps), conditions, workers);
  }
  const MixedNormal scores =
      conditions.empty()
          ? MixedNormal{score_factor(fit.gaussian_corr, workers), law.shared_from_this()}
          : law.given(fit.gaussian_corr, conditions, workers);
  return std::make_shared<const RowMaker>(scores.factor, std::move(maps), workers, scores.mixing);
}

void transform_rows(const NortaFit& fit, const RowSource& rows, Eigen::Ref<RowMatrix> out,
                    const Eigen::Ref<const RowMatrix>& in, RowInput input,
                    const Execution& execution) {
  if (fit.factors) {
    transform_by_factors(out, in, input, *fit.factors, fit.copula, rows.maps(), execution);
    return;
  }
  const auto& dense = static_cast<const RowMaker&>(rows);
  if (input == RowInput::uniforms) {
    dense.transform(out, in, NormalMethod::exact, execution, fit.copula);
  } else {
    dense.from_normal(out, in, execution, fit.copula);
  }
}

}  // namespace variates::detail
