#include "latent/partial_factor.hpp"

#include "core/simd.hpp"

namespace variates::detail {

PartialFactor::PartialFactor(Index places, Column covariances, double variance, Matrix known)
    : covariances_(covariances),
      columns_(std::move(known)),
      count_(columns_.cols()),
      variances_(Vector::Constant(places, variance)) {
  for (const auto& column : columns_.colwise()) variances_ -= column.cwiseAbs2();
}

Eigen::Ref<const Vector> PartialFactor::add(Index pivot, double noise) {
  if (count_ == columns_.cols()) columns_.conservativeResize(variances_.size(), count_ + 64);
  auto column = columns_.col(count_);
  covariances_(pivot, std::span(column.data(), column.size()));
  const auto term = [&](Index j) { return columns_(pivot, j) * columns_.col(j); };
  Index j = 0;
  for (; j + 4 <= count_; j += 4) column -= term(j) + term(j + 1) + term(j + 2) + term(j + 3);
  for (; j < count_; ++j) column -= term(j);
  column[pivot] = std::max(variances_[pivot], 0.0);
  diagonal_.push_back(std::sqrt(column[pivot] + noise));
  column *= 1 / diagonal_.back();
  variances_ -= column.cwiseAbs2();
  pivots_.push_back(pivot);
  ++count_;
  return column;
}

Vector PartialFactor::weights_for(Index place) const {
  Vector weights(count_);
  for (Index j = count_ - 1; j >= 0; --j) {
    double rest = columns_(place, j);
    for (Index i = j + 1; i < count_; ++i) rest -= columns_(pivots_[i], j) * weights[i];
    weights[j] = rest / diagonal_[j];
  }
  return weights;
}

}  // namespace variates::detail
