#pragma once

#include <cmath>

#include "core/checks.hpp"
#include "core/simd.hpp"
#include "sde/run_block.hpp"

namespace variates::detail {

/// For each time: the number of paths in each regime, the means, and the sums of products about
/// them.
class Tally {
 public:
  void reset(Index times, Index quantities, Index regimes) {
    counts_.setZero(times, regimes);
    means_.setZero(times, quantities);
    products_.setZero(times, quantities * quantities);
  }

  /// Takes in the paths of a snapshot, whose values it spoils.
  void add(const Snapshot& now, const Rows& values) {
    const Index time = now.column;
    const Index count = now.count;
    const Index k = means_.cols();
    const Index padded = round_up(count, simd::width);
    Buffer<double>& part = part_;
    part.resize(k + k * k);
    for (Index i = 0; i < k; ++i) {
      Eigen::Map<Eigen::ArrayXd, Eigen::Aligned64> row(values[i], count);
      // About the first value, so that equal values have exactly no variance.
      part[i] = row[0] + (row - row[0]).mean();
      row -= part[i];
      std::fill(values[i] + count, values[i] + padded, 0.0);
      for (Index j = 0; j <= i; ++j) {
        simd::Doubles sum{};
        for (Index n = 0; n < padded; n += simd::width) {
          sum = simd::fma(simd::load(values[i] + n), simd::load(values[j] + n), sum);
        }
        part[k + i * k + j] = simd::sum(sum);
      }
    }
    merge(time, static_cast<double>(count), part.data(), &part[k]);
    if (counts_.cols() == 1) {
      counts_(time, 0) += static_cast<double>(count);
    } else {
      for (const int regime : std::span(now.regimes, count)) ++counts_(time, regime);
    }
  }

  void add(const Tally& other) {
    for (Index time = 0; time < means_.rows(); ++time) {
      merge(time, other.counts_.row(time).sum(), &other.means_(time, 0), &other.products_(time, 0));
    }
    counts_ += other.counts_;
  }

  [[nodiscard]] Moments moments(Index paths, const std::vector<double>& t) && {
    const auto n = static_cast<double>(paths);
    const Index k = means_.cols();
    RowMatrix errors(means_.rows(), k);
    for (Index time = 0; time < means_.rows(); ++time) {
      for (Index i = 0; i < k; ++i) {
        for (Index j = 0; j <= i; ++j) {
          products_(time, j * k + i) = products_(time, i * k + j) /= n - 1;
        }
        errors(time, i) = std::sqrt(products_(time, i * k + i) / n);
        if (std::isfinite(errors(time, i))) continue;
        refuse("The variance overflows at t = ", t[time],
               ". If the paths really grow so large, take moments of their logarithm.");
      }
    }
    return {paths, std::move(means_), std::move(products_), std::move(errors), counts_ / n};
  }

 private:
  // The pairwise update of Chan, Golub and LeVeque, on the lower triangle.
  void merge(Index time, double count, const double* means, const double* products) {
    const Index k = means_.cols();
    const double before = counts_.row(time).sum();
    const double share = count / (before + count);
    for (Index i = k - 1; i >= 0; --i) {
      const double shift = means[i] - means_(time, i);
      for (Index j = 0; j <= i; ++j) {
        products_(time, i * k + j) +=
            products[i * k + j] + before * share * shift * (means[j] - means_(time, j));
      }
      means_(time, i) += share * shift;
    }
  }

  RowMatrix counts_;
  RowMatrix means_;
  RowMatrix products_;
  Buffer<double> part_;
};

}  // namespace variates::detail
