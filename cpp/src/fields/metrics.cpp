#include "fields/metrics.hpp"

#include "core/simd.hpp"

namespace variates::detail {

Metrics::Scaled Metrics::add(const Matrix& map) {
  const Matrix form = map.transpose().lazyProduct(map);
  for (Index k = 0; k < count(); ++k) {
    const Matrix known = maps_[k].transpose().lazyProduct(maps_[k]);
    const double ratio = form.trace() / known.trace();
    const Vector scale = form.diagonal().cwiseSqrt();
    const Matrix allowed = 1e-11 * scale.lazyProduct(scale.transpose());
    if (((form - ratio * known).array().abs() <= allowed.array()).all()) {
      return {k, std::abs(ratio - 1) < 1e-11 ? 1 : std::sqrt(ratio)};
    }
  }
  maps_.push_back(map);
  return {count() - 1, 1};
}

void Metrics::add_period(const Vector& period, const Vector& turns) {
  periods_.emplace_back(period, turns);
}

void Metrics::distances(const Offsets& positions, const Vector& one, Eigen::Ref<Matrix> out) const {
  const Index n = positions.rows();
  if (n == 0) return;
  if (is_radial()) {
    distances_to(positions, one, std::span(out.data(), n));
    return;
  }
  Matrix offsets = positions.rowwise() - one.transpose();
  for (const auto& [period, turns] : periods_) {
    const Vector whole = offsets.lazyProduct(turns).array().rint();
    offsets -= whole.lazyProduct(period.transpose());
  }
  const Vector origin = Vector::Zero(one.size());
  Matrix mapped(n, one.size());
  for (Index k = 0; k < count(); ++k) {
    if (k > 0) mapped = offsets.lazyProduct(maps_[k].transpose());
    distances_to(k > 0 ? mapped : offsets, origin, std::span(&out(0, k), n));
  }
}

Matrix Metrics::distances(const Offsets& offsets) const {
  Matrix all(offsets.rows(), count());
  distances(offsets, Vector::Zero(offsets.cols()), all);
  return all;
}

void distances_to(const Offsets& positions, const Vector& one, std::span<double> out) {
  Eigen::Map<Eigen::ArrayXd> squares(out.data(), positions.rows());
  squares = (positions.col(0).array() - one[0]).square();
  for (Index a = 1; a < one.size(); ++a) squares += (positions.col(a).array() - one[a]).square();
  simd::transform(out, out.data(), [](simd::Doubles x) { return simd::sqrt(x); });
}

double extent_of(const Matrix& positions) {
  return (positions.colwise().maxCoeff() - positions.colwise().minCoeff()).norm();
}

}  // namespace variates::detail
