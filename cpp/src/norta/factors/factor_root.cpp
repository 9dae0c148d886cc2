#include "norta/factors/factor_root.hpp"

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "linalg/transpose.hpp"
#include "norta/copula_law.hpp"
#include "norta/factors/factor_filter.hpp"
#include "norta/row_inputs.hpp"
#include "random/normal_methods.hpp"

namespace variates::detail {

FactorRoot::FactorRoot(const Factors& factors, const Workers& workers)
    : factors_(factors), deviations_(factors.size()) {
  const Index k = factors.count();
  check_fits_in_memory(text("Transforming ", factors.size(), " variables with ", k, " factors"),
                       sizeof(double) * static_cast<double>(factors.size() * k));
  gains_.resize(k, factors.size());
  FactorFilter filter(factors);
  const Index between_polls = 1'000'000 / (k * k + 10) + 1;
  for (Index j = 0; j < factors.size(); ++j) {
    deviations_[j] = filter.observe(j, gains_.col(j));
    if (j % between_polls == 0) workers.poll();
  }
}

void FactorRoot::correlate(MatrixRef rows) const {
  Matrix means = Matrix::Zero(rows.rows(), factors_.count());
  Vector white(rows.rows());
  for (Index j = 0; j < rows.cols(); ++j) {
    white = rows.col(j);
    rows.col(j) *= deviations_[j];
    if (factors_.has_groups()) rows.col(j) += means.col(factors_.groups()[j]);
    for (Index f = 0; f < means.cols(); ++f) {
      if (!factors_.has_groups()) rows.col(j) += factors_.loadings()(j, f) * means.col(f);
      means.col(f) += gains_(f, j) * white;
    }
  }
}

void FactorRoot::decorrelate(Eigen::Ref<RowMatrix> rows) const {
  const FactorFilter filter(factors_);
  Vector means(factors_.count());
  for (Index i = 0; i < rows.rows(); ++i) {
    means.setZero();
    for (Index j = 0; j < rows.cols(); ++j) {
      rows(i, j) = (rows(i, j) - filter.part_of(j, means)) / deviations_[j];
      means += rows(i, j) * gains_.col(j);
    }
  }
}

void transform_by_factors(Eigen::Ref<RowMatrix> out, const Eigen::Ref<const RowMatrix>& in,
                          RowInput input, const Factors& factors, const Copula& copula,
                          const ColumnMaps& maps, const Execution& execution) {
  const Index n = factors.size();
  const bool is_uniform = input == RowInput::uniforms;
  is_uniform ? check_uniform_columns(in, n) : check_normal_columns(in, n);
  check_output_rows(out.rows(), in.rows());
  check_output_columns(out.cols(), n);
  const Workers workers(execution);
  const FactorRoot root(factors, workers);
  const double row_time =
      static_cast<double>(n * (10 + factors.count())) + copula.law().transform_nanoseconds(n);
  const Index block =
      std::clamp<Index>(std::min((1 << 19) / n, static_cast<Index>(3e8 / row_time)), 1, 256);
  const Workers team = workers.worth(static_cast<double>(in.rows()) * row_time);
  std::vector<Matrix> scratches(team.count());
  team.run_blocks(in.rows(), block, [&](Index first, Index count, int worker) {
    Matrix& scores = scratches[worker];
    scores.resize(count, n);
    is_uniform ? check_uniforms(in, first, count) : check_normals(in, first, count);
    copy_transposed(in.row(first).data(), in.outerStride(), count, n, scores.data(), count);
    const std::span all(scores.data(), scores.size());
    if (is_uniform) uniforms_to_normals(NormalMethod::exact, all, nullptr);
    copula.law().from_normal(scores);
    root.correlate(scores);
    copula.law().finish_from_normal(all);
    for (Index j = 0; j < n; ++j) maps[j](all.subspan(j * count, count));
    copy_transposed(scores.data(), count, n, count, out.row(first).data(), out.outerStride());
  });
}

}  // namespace variates::detail
