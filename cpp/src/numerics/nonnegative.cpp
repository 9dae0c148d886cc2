#include "numerics/nonnegative.hpp"

#include <vector>

namespace variates::detail {
namespace {

// Least squares in some columns, by Gram and Schmidt's method, which keeps its earlier steps.
class ActiveColumns {
 public:
  ActiveColumns(const Matrix& a, const Vector& b)
      : a_(a), b_(b), basis_(a.rows(), a.cols()), upper_(a.cols(), a.cols()) {}

  [[nodiscard]] const std::vector<Index>& columns() const { return columns_; }

  // What the columns so far leave of `rest`. Two passes make that orthogonal to rounding.
  Vector project_out(Vector& rest) const {
    Vector shares = Vector::Zero(std::ssize(columns_));
    for (int pass = 0; pass < 2; ++pass) {
      for (Index k = 0; k < shares.size(); ++k) {
        const double share = basis_.col(k).dot(rest);
        rest -= share * basis_.col(k);
        shares[k] += share;
      }
    }
    return shares;
  }

  bool add(Index column) {
    const Index k = std::ssize(columns_);
    Vector rest = a_.col(column);
    upper_.col(k).head(k) = project_out(rest);
    upper_(k, k) = rest.norm();
    if (!(upper_(k, k) > 1e-12 * a_.col(column).norm())) return false;
    basis_.col(k) = rest / upper_(k, k);
    columns_.push_back(column);
    return true;
  }

  void keep_positive(const Vector& x) {
    const std::vector<Index> before = columns_;
    std::size_t k = 0;
    while (k < before.size() && x[before[k]] > 0) ++k;
    columns_.resize(k);
    for (; k < before.size(); ++k) {
      if (x[before[k]] > 0) add(before[k]);
    }
  }

  [[nodiscard]] Vector solve() const {
    Vector rest = b_;
    Vector shares = project_out(rest);
    Vector x = Vector::Zero(a_.cols());
    for (Index k = shares.size() - 1; k >= 0; --k) {
      x[columns_[k]] = shares[k] / upper_(k, k);
      shares.head(k) -= x[columns_[k]] * upper_.col(k).head(k);
    }
    return x;
  }

 private:
  const Matrix& a_;
  const Vector& b_;
  Matrix basis_;
  Matrix upper_;
  std::vector<Index> columns_;
};

// Moves x towards the solution in the active columns, and drops each that reaches 0 on the way.
void settle(ActiveColumns& active, Vector& x) {
  while (true) {
    const Vector aim = active.solve();
    double share = 2;
    Index blocked = -1;
    for (const Index j : active.columns()) {
      const double reach = x[j] > 0 ? x[j] / (x[j] - aim[j]) : 0;
      if (aim[j] > 0 || reach >= share) continue;
      share = reach;
      blocked = j;
    }
    if (blocked < 0) {
      x = aim;
      return;
    }
    x = (x + share * (aim - x)).cwiseMax(0);
    x[blocked] = 0;
    active.keep_positive(x);
  }
}

}  // namespace

Vector nonnegative_least_squares(const Matrix& a, const Vector& b, Vector x) {
  ActiveColumns active(a, b);
  for (Index j = 0; j < x.size(); ++j) {
    if (x[j] > 0 && !active.add(j)) x[j] = 0;
  }
  settle(active, x);
  std::vector<bool> is_useless(x.size());
  for (Index round = 0; round < 8 * x.size(); ++round) {
    Vector rest = b;
    active.project_out(rest);
    Index best = -1;
    double steepest = 1e-12 * rest.norm();
    for (Index j = 0; j < x.size(); ++j) {
      const double slope = x[j] > 0 || is_useless[j] ? 0 : a.col(j).dot(rest);
      if (slope <= steepest) continue;
      steepest = slope;
      best = j;
    }
    if (best < 0 || rest.norm() < 1e-10 * b.norm()) break;
    if (active.add(best)) settle(active, x);
    is_useless[best] = x[best] == 0;
  }
  return x;
}

}  // namespace variates::detail
