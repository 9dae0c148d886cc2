#include "fields/covariance.hpp"

#include "core/simd.hpp"
#include "linalg/product.hpp"

namespace variates::detail {

Covariance::Covariance(Metrics metrics, Function continuous, const Matrix& at_site, double miss)
    : metrics_(std::move(metrics)),
      continuous_(std::move(continuous)),
      at_site_(at_site),
      nugget_(at_site),
      miss_(miss) {
  for (const auto [a, b] : channel_pairs(channels())) {
    double limit = 0;
    along(a, b, {&limit, 1});
    nugget_(a, b) = nugget_(b, a) = at_site(a, b) - limit;
  }
}

void Covariance::along(Index a, Index b, std::span<double> distances) const {
  constexpr Index batch = 1024;
  const Index size = std::ssize(distances);
  Matrix all(std::min(batch, size), metrics_.count());
  for (Index first = 0; first < size; first += batch) {
    const Index count = std::min(batch, size - first);
    for (Index k = 0; k < all.cols(); ++k) {
      all.col(k).head(count) =
          metrics_.map(k).col(0).norm() * Vector::Map(&distances[first], count);
    }
    at(a, b, all.topRows(count), distances.subspan(first, count));
  }
}

Matrix Covariance::among(const Matrix& positions, const Workers& workers) const {
  const Index n = positions.rows();
  const Index p = channels();
  Matrix all = blank_matrix(n * p, n * p);
  workers.worth(3 * static_cast<double>(all.size()))
      .run_blocks(n, 16, [&](Index first, Index count, int /*worker*/) {
        Matrix distances(n - first, metrics_.count());
        Vector values(n - first);
        for (Index j = first; j < first + count; ++j) {
          const Index below = n - j;
          all.block(0, j * p, j * p, p).setZero();
          metrics_.distances(positions.bottomRows(below), positions.row(j),
                             distances.topRows(below));
          for (const auto [a, b] : channel_pairs(p)) {
            at(a, b, distances.topRows(below), std::span(values.data(), below));
            all.col(j * p + b)(Eigen::seqN(j * p + a, below, p)) = values.head(below);
            if (a != b) all.col(j * p + a)(Eigen::seqN(j * p + b, below, p)) = values.head(below);
          }
          all.block(j * p, j * p, p, p) = at_site_.triangularView<Eigen::Lower>();
        }
      });
  return all;
}

Matrix Covariance::between(const Places& rows, const Places& columns,
                           const Workers& workers) const {
  const Index p = channels();
  Matrix all(rows.positions.rows(), columns.positions.rows());
  for (Index a = 0; a < p; ++a) {
    std::vector<Index> own;
    for (Index i = 0; i < all.rows(); ++i) {
      if (rows.numbers[i] % p == a) own.push_back(i);
    }
    const Index n = std::ssize(own);
    if (n == 0) continue;
    const Matrix positions = rows.positions(own, Eigen::indexing::all);
    workers.worth(6 * static_cast<double>(n * all.cols()))
        .run_blocks(all.cols(), 64, [&](Index first, Index count, int /*worker*/) {
          Vector one(positions.cols());
          Matrix distances(n, metrics_.count());
          Vector values(n);
          for (Index j = first; j < first + count; ++j) {
            const Index b = columns.numbers[j] % p;
            metrics_.distances(positions, one = columns.positions.row(j), distances);
            at(a, b, distances, std::span(p == 1 ? &all(0, j) : values.data(), n));
            if (p > 1) all.col(j)(own) = values;
            if (distances.col(0).minCoeff() > 0) continue;
            for (const Index i : own) {
              if (rows.numbers[i] - a == columns.numbers[j] - b) all(i, j) = at_site_(a, b);
            }
          }
        });
  }
  return all;
}

}  // namespace variates::detail
