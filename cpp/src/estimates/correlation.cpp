#include "variates/estimates/correlation.hpp"

#include <bit>
#include <cmath>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "core/simd.hpp"
#include "estimates/observations.hpp"
#include "linalg/gram.hpp"
#include "linalg/product.hpp"
#include "numerics/ranking.hpp"
#include "targets/sample_kendall.hpp"

namespace variates {
namespace detail {
namespace {

// Two rows always lie on a line.
constexpr Index fewest_common_rows = 3;

// The values of a column that are not missing.
struct PresentValues {
  explicit PresentValues(const Eigen::Ref<const Vector>& column) {
    for (const double x : column) {
      count += std::isnan(x) ? 0 : 1;
      lowest = x < lowest ? x : lowest;
      highest = x > highest ? x : highest;
    }
  }

  [[nodiscard]] bool vary() const { return lowest < highest; }

  /// A power of two that brings them near 1, so that their squares stay within the range.
  [[nodiscard]] double scale() const {
    return vary() ? std::ldexp(1.0, -std::max(std::ilogb(std::max(highest, -lowest)), -1000)) : 0;
  }

  Index count = 0;
  double lowest = INFINITY;
  double highest = -INFINITY;
};

Matrix mid_ranks_of_columns(const ObservedColumns& columns, const Workers& workers) {
  const Index rows = columns.rows();
  check_rankable("The number of rows", rows);
  Buffer<Row> order(columns.size());
  const std::vector<Buffer<double>> ascending =
      sort_each_column(columns, workers, [&](Index j, Index first, std::span<const Row> ranked) {
        std::ranges::copy(ranked, &order[j * rows + first]);
      });
  Matrix ranks = blank_matrix(rows, columns.cols());
  workers.worth(3.0 * static_cast<double>(ranks.size())).run(ranks.cols(), [&](Index j, int) {
    for (Index first = 0, end = 1; first < rows; ++end) {
      if (end < rows && ascending[j][end] == ascending[j][first]) continue;
      const double rank = static_cast<double>(first + end) / 2;
      for (; first < end; ++first) ranks(order[j * rows + first], j) = rank;
    }
  });
  return ranks;
}

// The columns must all vary.
Matrix correlation_without_gaps(const ObservedColumns& columns, CorrelationKind kind,
                                const Workers& workers) {
  if (kind == CorrelationKind::kendall) return sample_kendall(columns, workers);
  const Index n = columns.cols();
  const Matrix products = gram(centred_scores(columns, kind == CorrelationKind::spearman, workers),
                               {Vector::Zero(n), Vector::Ones(n)}, workers);
  const Vector norms = products.diagonal().cwiseSqrt();
  return Matrix::NullaryExpr(
      n, n, [&](Index i, Index j) { return products(i, j) / (norms[i] * norms[j]); });
}

double correlation_in_common_rows(const ObservedColumns& data, Index i, Index j,
                                  CorrelationKind kind, const Workers& workers) {
  Matrix pair(data.rows(), 2);
  Index count = 0;
  for (Index row = 0; row < data.rows(); ++row) {
    pair(count, 0) = data(row, i);
    pair(count, 1) = data(row, j);
    count += std::isunordered(data(row, i), data(row, j)) ? 0 : 1;
  }
  const auto common = pair.topRows(count);
  const auto varies = [&](Index k) { return (common.col(k).array() != common(0, k)).any(); };
  if (count < fewest_common_rows || !varies(0) || !varies(1)) return NAN;
  return correlation_without_gaps(common, kind, workers)(0, 1);
}

// Pearson's correlations from sums over the common rows, which are matrix products. An entry is NaN
// where those rows are too few or the sums cancel.
Matrix pearson_from_sums(const ObservedColumns& data, const std::vector<PresentValues>& present,
                         const Workers& workers) {
  const Index n = data.cols();
  Standardisation standard{Vector(n), Vector(n)};
  for (Index j = 0; j < n; ++j) {
    const double scale = standard.scale[j] = present[j].scale();
    double sum = 0;
    for (const double x : data.col(j)) sum += std::isnan(x) ? 0 : x * scale;
    standard.centre[j] = sum / static_cast<double>(present[j].count);
    workers.poll();
  }
  Matrix sums = Matrix::Zero(n, n);
  Matrix squares = sums;
  Matrix products = sums;
  const Index block = std::max<Index>((1 << 16) / n, 512);
  for (Index first = 0; first < data.rows(); first += block) {
    const auto part = data.middleRows(first, std::min(block, data.rows() - first));
    const Matrix weights = part.unaryExpr([](double x) { return std::isnan(x) ? 0.0 : 1.0; });
    Matrix values = Matrix::NullaryExpr(part.rows(), n, [&](Index i, Index j) {
      return std::isnan(part(i, j)) ? 0 : part(i, j) * standard.scale[j] - standard.centre[j];
    });
    add_product(sums, 1, values.transpose(), weights, workers);
    add_product(products, 1, values.transpose(), values, workers, Entries::lower);
    values = values.cwiseAbs2();
    add_product(squares, 1, values.transpose(), weights, workers);
    workers.poll();
  }
  const Matrix counts = common_rows(data, workers);
  const auto deviation = [&](Index i, Index j) {
    const double spread = squares(i, j) - sums(i, j) * sums(i, j) / counts(i, j);
    const bool is_sound =
        counts(i, j) >= fewest_common_rows && spread > 1e-3 * squares(i, j) && spread > 1e-100;
    return std::sqrt(is_sound ? spread : NAN);
  };
  return Matrix::NullaryExpr(n, n, [&](Index i, Index j) {
    const double sum = products(std::max(i, j), std::min(i, j));
    return (sum - sums(i, j) * sums(j, i) / counts(i, j)) / (deviation(i, j) * deviation(j, i));
  });
}

// pairwise_correlation, but with NaN for the columns that don't vary, and any diagonal.
Matrix correlation_of_varying(const ObservedColumns& data, CorrelationKind kind,
                              const Workers& workers, Index split) {
  const Index n = data.cols();
  std::vector<PresentValues> present;
  std::vector<Index> whole;  // the columns that vary and have no gap
  bool has_gaps = false;
  for (Index j = 0; j < n; ++j) {
    workers.poll();
    if (!present.emplace_back(data.col(j)).vary()) continue;
    has_gaps = has_gaps || present[j].count < data.rows();
    if (present[j].count == data.rows()) whole.push_back(j);
  }
  Matrix corr = has_gaps && kind == CorrelationKind::pearson
                    ? pearson_from_sums(data, present, workers)
                    : Matrix(Matrix::Constant(n, n, NAN));
  if (const Index count = std::ssize(whole); count > 1) {
    const auto of_whole = [&](Index row, Index k) { return data(row, whole[k]); };
    corr(whole, whole) =
        count == n ? correlation_without_gaps(data, kind, workers)
                   : correlation_without_gaps(
                         Matrix::NullaryExpr(data.rows(), count, of_whole).eval(), kind, workers);
  }
  std::vector<std::pair<Index, Index>> open;
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < j; ++i) {
      if (!present[i].vary() || !present[j].vary()) continue;
      const bool is_wanted = split == 0 || (i < split && split <= j);
      if (is_wanted && std::isnan(corr(i, j))) open.emplace_back(i, j);
    }
  }
  const Workers team = workers.worth(30.0 * static_cast<double>(std::ssize(open) * data.rows()));
  team.run(std::ssize(open), [&](Index task, int worker) {
    const auto [i, j] = open[task];
    corr(i, j) = corr(j, i) = correlation_in_common_rows(data, i, j, kind, team.inside(worker));
  });
  return corr;
}

// Those that have a value on each side of `split`, or any value if that is 0.
std::vector<Index> rows_in_some_pair(const ObservedColumns& data, Index split) {
  std::vector<std::uint8_t> sides(data.rows());
  for (Index j = 0; j < data.cols(); ++j) {
    const int side = split == 0 ? 3 : (j < split ? 1 : 2);
    for (Index row = 0; row < data.rows(); ++row) sides[row] |= std::isnan(data(row, j)) ? 0 : side;
  }
  std::vector<Index> rows;
  rows.reserve(data.rows());
  for (Index row = 0; row < data.rows(); ++row) {
    if (sides[row] == 3) rows.push_back(row);
  }
  return rows;
}

void check_pairs_fit(Index columns) {
  const auto n = static_cast<double>(columns);
  check_fits_in_memory(text("Correlating ", columns, " variables"), 6 * sizeof(double) * n * n);
}

}  // namespace

void check_observations(const ObservedColumns& data, CorrelationKind kind, const Names& names) {
  if (kind == CorrelationKind::copula) {
    refuse("kind = copula is no correlation of a sample. Use pearson, spearman or kendall.");
  }
  check_pairs_fit(data.cols());
  check_no_infinities(data, names);
}

void check_no_infinities(const ObservedColumns& data, const Names& names) {
  for (Index j = 0; j < data.cols(); ++j) {
    for (Index row = 0; row < data.rows(); ++row) {
      if (!std::isinf(data(row, j))) continue;
      refuse("Column ", names[j], " has ", data(row, j), " at position ", row,
             ". Replace it by a finite value, or by NaN to count it as missing.");
    }
  }
}

Matrix common_rows(const ObservedColumns& data, const Workers& workers) {
  const Index n = data.cols();
  if (!data.hasNaN()) return Matrix::Constant(n, n, static_cast<double>(data.rows()));
  const Index words = ceil_div(data.rows(), 64);
  std::vector<std::uint64_t> present(n * words);
  for (Index j = 0; j < n; ++j) {
    for (Index row = 0; row < data.rows(); ++row) {
      present[j * words + row / 64] |= std::uint64_t{!std::isnan(data(row, j))} << (row % 64);
    }
  }
  Matrix counts(n, n);
  workers.worth(static_cast<double>(n * n * words)).run(n, [&](Index i, int) {
    for (Index j = 0; j <= i; ++j) {
      Index count = 0;
      for (Index k = 0; k < words; ++k) {
        count += std::popcount(present[i * words + k] & present[j * words + k]);
      }
      counts(i, j) = counts(j, i) = static_cast<double>(count);
    }
  });
  return counts;
}

Matrix centred_scores(const ObservedColumns& columns, bool as_ranks, const Workers& workers) {
  if (as_ranks) return centred_scores(mid_ranks_of_columns(columns, workers), false, workers);
  Matrix scores = blank_matrix(columns.rows(), columns.cols());
  workers.worth(2.0 * static_cast<double>(scores.size())).run(scores.cols(), [&](Index j, int) {
    // Taking off one of the values is exact for a column far from 0, unlike taking off its mean.
    const double scale = PresentValues(columns.col(j)).scale();
    scores.col(j) = columns.col(j).array() * scale - columns(0, j) * scale;
    scores.col(j).array() -= scores.col(j).mean();
  });
  return scores;
}

Matrix pairwise_correlation(const ObservedColumns& data, CorrelationKind kind,
                            const Workers& workers, Index split) {
  const Index n = data.cols();
  // Without the other rows, a row of NaN gives the same bits as a row that is left out.
  const std::vector<Index> rows = rows_in_some_pair(data, split);
  const Index count = std::ssize(rows);
  Matrix corr = Matrix::Constant(n, n, NAN);
  if (count == data.rows()) {
    corr = correlation_of_varying(data, kind, workers, split);
  } else if (count >= fewest_common_rows) {
    const auto value = [&](Index k, Index j) { return data(rows[k], j); };
    corr =
        correlation_of_varying(Matrix::NullaryExpr(count, n, value).eval(), kind, workers, split);
  }
  for (Index j = 0; j < n; ++j) {
    if (PresentValues(data.col(j)).vary()) continue;
    corr.row(j).setZero();
    corr.col(j).setZero();
  }
  corr.diagonal().setOnes();
  return corr.unaryExpr([](double r) { return std::clamp(r, -1.0, 1.0); });
}

double correlation_error(double r, double pairs) {
  const double count = std::max(pairs, 1.0);
  return std::fmax((1 - r * r) / std::sqrt(count), 1 / count);
}

}  // namespace detail

Matrix sample_correlation(const Eigen::Ref<const Matrix>& data, CorrelationKind kind,
                          const Execution& execution) {
  detail::check_observations(data, kind);
  return detail::pairwise_correlation(data, kind, detail::Workers(execution));
}

Matrix correlation_errors(const Eigen::Ref<const Matrix>& data, const Matrix& corr,
                          const Execution& execution) {
  if (corr.rows() != data.cols() || corr.cols() != data.cols()) {
    detail::refuse("corr is ", corr.rows(), " x ", corr.cols(), ", but data has ", data.cols(),
                   " columns. Pass what sample_correlation gave for it.");
  }
  return corr.binaryExpr(
      detail::common_rows(data, detail::Workers(execution)),
      [](double r, double rows) { return std::isnan(r) ? r : detail::correlation_error(r, rows); });
}

}  // namespace variates
