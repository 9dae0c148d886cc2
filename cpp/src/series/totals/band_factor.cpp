#include "series/totals/band_factor.hpp"

#include <algorithm>

#include "core/simd.hpp"

namespace variates::detail {

BandFactor::BandFactor(Matrix band, const Workers& workers) : band_(std::move(band)) {
  const Vector diagonal = band_.row(0);
  for (Index t = 0; t < band_.cols(); ++t) {
    if (t % 1024 == 1023) workers.poll();
    const Index below = std::min(band_.rows(), band_.cols() - t) - 1;
    band_(0, t) = 1 / std::sqrt(std::max(band_(0, t), 1e-12 * diagonal[t]));
    band_.col(t).segment(1, below) *= band_(0, t);
    for (Index j = 1; j <= below; ++j) {
      band_.col(t + j).head(below - j + 1) -= band_(j, t) * band_.col(t).segment(j, below - j + 1);
    }
  }
}

void BandFactor::solve_lower(Vector& x) const {
  for (Index t = 0; t < x.size(); ++t) {
    const double* const column = &band_(0, t);
    const double own = x[t] *= column[0];
    const Index end = std::min(band_.rows(), x.size() - t);
    for (Index j = 1; j < end; ++j) x[t + j] -= column[j] * own;
  }
}

void BandFactor::solve_upper(Vector& x) const {
  if (band_.rows() == 2) {
    double later = 0;
    for (Index t = x.size() - 1; t >= 0; --t) {
      x[t] = later = band_(0, t) * x[t] - band_(0, t) * band_(1, t) * later;
    }
    return;
  }
  for (Index t = x.size() - 1; t >= 0; --t) {
    const double* const column = &band_(0, t);
    const Index below = std::min(band_.rows(), x.size() - t) - 1;
    double sum = x[t];
    if (below > 12) {
      sum -= band_.col(t).segment(1, below).dot(x.segment(t + 1, below));
    } else {
      for (Index j = below; j > 0; --j) sum -= column[j] * x[t + j];
    }
    x[t] = sum * column[0];
  }
}

Vector BandFactor::whitened(const Vector& x) const {
  return Vector::NullaryExpr(x.size(), [&](Index t) {
    const Index below = std::min(band_.rows(), x.size() - t) - 1;
    return x[t] / band_(0, t) + band_.col(t).segment(1, below).dot(x.segment(t + 1, below));
  });
}

}  // namespace variates::detail
