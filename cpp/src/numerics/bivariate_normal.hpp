#pragma once

namespace variates::detail {

/// P(X <= x, Y <= y) for standard normals with correlation `rho`, to about 1e-16 absolute.
/// The limits may be infinite, and `rho` may be ±1.
double bivariate_normal_cdf(double x, double y, double rho);

}  // namespace variates::detail
