#include "aggregate/driver_mixture.hpp"

#include <algorithm>
#include <cmath>

#include "core/simd.hpp"
#include "numerics/normal.hpp"
#include "random/draws.hpp"

namespace variates::detail {
namespace {

// The factor below 1 that takes a χ² variable's law this far from its own, in relative entropy.
double chi_factor_at(double df, double entropy) {
  if (df == 0) return 1;
  double low = -200;
  double high = 0;
  for (int step = 0; step < 50; ++step) {
    const double middle = (low + high) / 2;
    (df / 2 * (std::expm1(middle) - middle) > entropy ? low : high) = middle;
  }
  return std::exp(high);
}

double chi_log_ratio(double df, double factor, double square) {
  return -df / 2 * std::log(factor) - square / 2 * (1 / factor - 1);
}

// Sums of these stay finite.
void to_bounded_exp(Matrix& logs) {
  simd::transform(
      {logs.data(), static_cast<std::size_t>(logs.size())}, logs.data(), [](simd::Doubles x) {
        return simd::exp(simd::max(simd::min(x, simd::broadcast(600.0)), simd::broadcast(-600.0)));
      });
}

}  // namespace

Matrix no_shift(Index normals) {
  Matrix shift = Matrix::Zero(1, normals + 2);
  shift(0, normals) = shift(0, normals + 1) = 1;
  return shift;
}

Matrix shift_logs(const Matrix& shifts, const Eigen::Ref<const Matrix>& drivers, double df,
                  const Workers& workers) {
  const Index k = shifts.cols() - 2;
  Matrix slopes = shifts.leftCols(k + 1);
  Matrix logs(drivers.rows(), shifts.rows());
  for (Index m = 0; m < shifts.rows(); ++m) {
    slopes(m, k) = (1 - 1 / shifts(m, k)) / 2;
    logs.col(m).setConstant(std::log(shifts(m, k + 1)) - shifts.row(m).head(k).squaredNorm() / 2 +
                            chi_log_ratio(df, shifts(m, k), 0));
  }
  add_product(logs, 1, drivers, slopes.transpose(), workers);
  return logs;
}

DriverMixture::DriverMixture(const Drivers& drivers, double tail, MixtureShares shares,
                             Matrix shifts, Matrix product_masses)
    : scale_(drivers.scale),
      shares_(shares),
      shifts_(std::move(shifts)),
      product_(std::move(product_masses)),
      radius_(std::max(-normal_quantile(1 - tail), 1.0)),
      spread_(std::sqrt(1 + 1.2 * radius_ * radius_ / static_cast<double>(drivers.normals))),
      wide_factor_(chi_factor_at(scale_.df, 0.35 * radius_ * radius_)),
      axis_factor_(chi_factor_at(scale_.df, 0.12 * radius_ * radius_)) {
  auto own_shares = shifts_.col(shifts_.cols() - 1);
  own_shares /= own_shares.sum();
  for (double sum = 0; const double share : own_shares) share_ends_.push_back(sum += share);
  share_ends_.pop_back();
  for (Index m = 0; m < shifts_.rows(); ++m) {
    product_factor_ *= std::pow(shifts_(m, drivers.normals), own_shares[m]);
  }
}

void DriverMixture::steer(std::span<const double> uniforms, Stream& stream, MatrixRef normals,
                          std::span<double> scales, MatrixRef drivers) const {
  const Index k = normals.cols();
  Draws draws(stream);
  for (Index i = 0; i < normals.rows(); ++i) {
    const double u = uniforms[i] - shares_.plain;
    double factor = 1;
    const double place = (u - shares_.exploring) / (1 - shares_.plain - shares_.exploring);
    if (place >= 0 && place < shares_.product) {
      for (Index f = 0; f < k; ++f) normals(i, f) += product_.shift(f, draws.uniform());
      factor = product_factor_;
    } else if (place >= 0) {
      const double among_shifts = (place - shares_.product) / (1 - shares_.product);
      const Index m = std::ranges::upper_bound(share_ends_, among_shifts) - share_ends_.begin();
      for (Index f = 0; f < k; ++f) normals(i, f) += shifts_(m, f);
      factor = shifts_(m, k);
    } else if (u >= shares_.exploring / 2) {
      for (Index f = 0; f < k; ++f) normals(i, f) *= spread_;
      factor = wide_factor_;
    } else if (u >= 0) {
      const Index way = std::min(
          static_cast<Index>(u / shares_.exploring * 4 * static_cast<double>(k)), 2 * k - 1);
      normals(i, way / 2) += way % 2 == 0 ? radius_ : -radius_;
      factor = axis_factor_;
    }
    drivers(i, k) = 0;
    if (scales.empty()) continue;
    scales[i] /= std::sqrt(factor);
    drivers(i, k) = scale_.spread / scales[i] * (scale_.spread / scales[i]);
  }
  drivers.leftCols(k) = normals;
}

Vector DriverMixture::density(const Eigen::Ref<const Matrix>& drivers,
                              const Workers& workers) const {
  const Index k = drivers.cols() - 1;
  const auto count = static_cast<double>(k);
  const auto squares = drivers.col(k).array();
  const auto chi_logs = [&](double factor) -> Eigen::ArrayXd {
    return chi_log_ratio(scale_.df, factor, 0) - squares * ((1 / factor - 1) / 2);
  };
  const Eigen::ArrayXd on_axis = chi_logs(axis_factor_) - radius_ * radius_ / 2;
  Vector sum = Vector::Zero(drivers.rows());
  Vector lengths = Vector::Zero(drivers.rows());
  Matrix ways(drivers.rows(), 2);
  for (Index f = 0; f < k; ++f) {
    lengths += drivers.col(f).cwiseAbs2();
    ways.col(0) = on_axis + radius_ * drivers.col(f).array();
    ways.col(1) = on_axis - radius_ * drivers.col(f).array();
    to_bounded_exp(ways);
    sum += shares_.exploring / (4 * count) * (ways.col(0) + ways.col(1));
  }
  Matrix wide = chi_logs(wide_factor_) - count * std::log(spread_) +
                lengths.array() * ((1 - 1 / (spread_ * spread_)) / 2);
  to_bounded_exp(wide);
  sum += shares_.exploring / 2 * wide.col(0);
  Matrix shifted = shift_logs(shifts_, drivers, scale_.df, workers);
  to_bounded_exp(shifted);
  const double aimed = 1 - shares_.plain - shares_.exploring;
  for (Index m = 0; m < shifted.cols(); ++m) sum += aimed * (1 - shares_.product) * shifted.col(m);
  if (shares_.product > 0) {
    Matrix apart = chi_logs(product_factor_) + product_.logs(drivers.leftCols(k)).array();
    to_bounded_exp(apart);
    sum += aimed * shares_.product * apart.col(0);
  }
  return sum;
}

double DriverMixture::nanoseconds() const {
  const auto k = static_cast<double>(shifts_.cols());
  return 20 + 5 * k + static_cast<double>(shifts_.rows()) * (2 + k / 10);
}

}  // namespace variates::detail
