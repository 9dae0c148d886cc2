#pragma once

#include <memory>

#include "matching/sorted_columns.hpp"

namespace variates::detail {

/// The iteration can match only a Pearson correlation of values that are fixed for each column.
/// For Kendall's correlation and a copula's matrix, such a correlation serves as a proxy: that of
/// the mid-ranks, and that of their normal scores. This relates the two, pair by pair.
class Proxy {
 public:
  Proxy() = default;
  Proxy(const Proxy&) = delete;
  Proxy& operator=(const Proxy&) = delete;
  virtual ~Proxy() = default;

  /// The correlations of the kind itself, for a sample whose proxy correlations are `proxy`.
  [[nodiscard]] virtual Matrix measure(const ConstSampleRef& sample, const Matrix& proxy) const = 0;

  /// The proxy correlations that would take that sample from `measured` to `wanted`. NaN stays NaN.
  [[nodiscard]] virtual Matrix aim(const Matrix& wanted, const Matrix& measured,
                                   const Matrix& proxy) const = 0;

  /// What two columns can attain of the kind itself.
  [[nodiscard]] virtual CorrelationBounds bounds(Index i, Index j) const = 0;
};

/// Both borrow their arguments.
std::unique_ptr<const Proxy> kendall_proxy(const SortedColumns& ranks, const Workers& workers);
std::unique_ptr<const Proxy> copula_proxy(const SortedColumns& scores, const Matrix& target,
                                          const Copula& copula, const Workers& workers);

}  // namespace variates::detail
