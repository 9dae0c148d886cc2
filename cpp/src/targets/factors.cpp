#include "variates/vectors/factors.hpp"

#include <algorithm>

#include "core/checks.hpp"
#include "linalg/product.hpp"

namespace variates {

struct Factors::Parts {
  RowMatrix loadings;
  std::vector<Index> groups;
  Matrix corr;
  Vector own_variances;  // of each variable, or of each group
};

Factors::Factors(RowMatrix loadings, const Matrix& corr, const Execution& /*execution*/) {
  const Index k = loadings.cols();
  Parts parts{std::move(loadings), {}, corr.size() > 0 ? corr : Matrix::Identity(k, k), {}};
  parts.own_variances = Vector::NullaryExpr(parts.loadings.rows(), [&](Index i) {
    const auto row = parts.loadings.row(i);
    return std::max(0.0, 1 - row.lazyProduct(parts.corr).dot(row));
  });
  parts_ = std::make_shared<const Parts>(std::move(parts));
}

Factors Factors::from_groups(std::vector<Index> groups, const Matrix& between,
                             const Execution& /*execution*/) {
  return Factors(std::make_shared<const Parts>(
      Parts{{}, std::move(groups), between, 1 - between.diagonal().array()}));
}

Factors Factors::common(Index size, double corr) {
  return from_groups(std::vector<Index>(size, 0), Matrix::Constant(1, 1, corr));
}

Index Factors::size() const { return has_groups() ? std::ssize(groups()) : loadings().rows(); }
const RowMatrix& Factors::loadings() const { return parts_->loadings; }
const std::vector<Index>& Factors::groups() const { return parts_->groups; }
const Matrix& Factors::corr() const { return parts_->corr; }

double Factors::operator()(Index i, Index j) const {
  if (i == j) return 1;
  if (has_groups()) return corr()(groups()[i], groups()[j]);
  return loadings().row(i).lazyProduct(corr()).dot(loadings().row(j));
}

double Factors::own_variance(Index i) const {
  return parts_->own_variances[has_groups() ? groups()[i] : i];
}

Matrix Factors::matrix(const Execution& /*execution*/) const {
  return Matrix::NullaryExpr(size(), size(), *this);
}

}  // namespace variates
