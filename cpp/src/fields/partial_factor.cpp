#include "fields/partial_factor.hpp"

namespace variates::detail {

PartialFactor::PartialFactor(const Matrix& positions, const Curve& covariance, double variance,
                             Matrix known)
    : positions_(positions),
      covariance_(covariance),
      columns_(std::move(known)),
      count_(columns_.cols()),
      variances_(Vector::Constant(positions.rows(), variance)) {
  for (const auto& column : columns_.colwise()) variances_ -= column.cwiseAbs2();
}

Eigen::Ref<const Vector> PartialFactor::add(Index pivot, double noise) {
  if (count_ == columns_.cols()) columns_.conservativeResize(positions_.rows(), count_ + 64);
  auto column = columns_.col(count_);
  const std::span values(column.data(), column.size());
  distances_to(positions_, positions_.row(pivot), values);
  covariance_(values);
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

Vector PartialFactor::weights_for(Index position) const {
  Vector weights(count_);
  for (Index j = count_ - 1; j >= 0; --j) {
    double rest = columns_(position, j);
    for (Index i = j + 1; i < count_; ++i) rest -= columns_(pivots_[i], j) * weights[i];
    weights[j] = rest / diagonal_[j];
  }
  return weights;
}

}  // namespace variates::detail
