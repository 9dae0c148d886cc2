#pragma once

#include "aggregate/driver_product.hpp"
#include "norta/row_source.hpp"

// A row's drivers are held as its shared normals, and then the χ² variable behind its scale, or 0.
// A shift is a row too: the normals' means, the factor on the χ² variable, and the shift's share.
namespace variates::detail {

/// Of a mixture's rows. The rest go to its shifts.
struct MixtureShares {
  /// Drawn as the model draws them, which bounds the likelihood ratios by its inverse.
  double plain = 0;

  /// Half have all normals spread wider, and half have one moved far out. They find the ways to a
  /// loss that no shift stands for.
  double exploring = 0;

  /// Of those that are neither: the share whose normals come from a DriverProduct.
  double product = 0;
};

/// A matrix of one shift, which changes nothing.
Matrix no_shift(Index normals);

/// The logarithm of each shift's density over the model's, times its share. It has a row for each
/// row of `drivers`.
Matrix shift_logs(const Matrix& shifts, const Eigen::Ref<const Matrix>& drivers, double df,
                  const Workers& workers);

/// The law from which importance sampling draws the drivers.
class DriverMixture {
 public:
  /// `tail` sets how far the exploring rows go.
  DriverMixture(const Drivers& drivers, double tail, MixtureShares shares, Matrix shifts,
                Matrix product_masses);

  [[nodiscard]] double plain_share() const { return shares_.plain; }

  /// Turns the model's drivers into the mixture's, in place, and copies them to `drivers`. A row is
  /// plain if its uniform is below that share.
  void steer(std::span<const double> uniforms, Stream& stream, MatrixRef normals,
             std::span<double> scales, MatrixRef drivers) const;

  /// The density of all but the plain part, over the model's.
  [[nodiscard]] Vector density(const Eigen::Ref<const Matrix>& drivers,
                               const Workers& workers) const;

  [[nodiscard]] double nanoseconds() const;

 private:
  ScaleLaw scale_;
  MixtureShares shares_;
  Matrix shifts_;
  std::vector<double> share_ends_;  // of the shifts, from 0 to 1
  DriverProduct product_;
  double product_factor_ = 1;  // on the χ² variable: the shifts' geometric mean
  double radius_;
  double spread_;
  double wide_factor_;  // on the χ² variable of the wide rows
  double axis_factor_;  // and of those with one normal far out
};

}  // namespace variates::detail
