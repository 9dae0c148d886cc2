#include "matching/sorted_columns.hpp"

#include <algorithm>
#include <array>
#include <numbers>

#include "core/indices.hpp"
#include "core/simd.hpp"
#include "linalg/gram.hpp"

namespace variates::detail {

SortedColumns::SortedColumns(const std::vector<SortedValues>& values, std::vector<Index> source_of,
                             CorrelationKind kind, const Names& names, const Workers& workers)
    : distinct_(values.size()), source_of_(std::move(source_of)) {
  const Workers team =
      workers.worth(2.0 * static_cast<double>(values[0].size() * std::ssize(values)));
  team.run(std::ssize(values), [&](Index k, int worker) {
    const Index column = std::ranges::find(source_of_, k) - source_of_.begin();
    distinct_[k] =
        kind == CorrelationKind::pearson ? values[k] : values[k].mid_ranks(team.inside(worker));
    distinct_[k].survey(text("Column ", names[column]), team.inside(worker));
  });
  standard_ = {Vector(columns()), Vector(columns())};
  drift_.resize(columns());
  for (Index j = 0; j < columns(); ++j) {
    standard_.centre(j) = (*this)[j].centre();
    standard_.scale(j) = (*this)[j].scale();
    drift_(j) = (*this)[j].drift();
  }
  find_bounds(workers);
}

SortedColumns::SortedColumns(const std::vector<SortedValues>& values, CorrelationKind kind,
                             const Names& names, const Workers& workers)
    : SortedColumns(values, first_indices(std::ssize(values)), kind, names, workers) {}

bool SortedColumns::any_tied() const {
  return std::ranges::any_of(distinct_, [](const SortedValues& l) { return !l.offsets().empty(); });
}

// Reversing a column keeps its even part about the middle rank and negates its odd part, so both
// bounds of all pairs come from two Gram matrices of half the rows.
void SortedColumns::find_bounds(const Workers& workers) {
  const Index count = std::ssize(distinct_);
  const Index size = rows();
  const Index half = ceil_div(size, 2);
  const auto products = [&](double sign, const Workers& team) {
    const auto read = [&](Index k, Index first, Index length, double* part) -> const double* {
      std::array<std::array<double, gram_panel_rows>, 2> scratch;
      const SortedValues& ascending = distinct_[k];
      const double* const low = ascending.read(first, length, scratch[0].data());
      const double* const high = ascending.read(size - first - length, length, scratch[1].data());
      const double centre = ascending.centre();
      const double scale = ascending.scale();
      const double drift = (1 + sign) * ascending.drift();
      Index i = 0;
      for (; i + simd::width <= length; i += simd::width) {
        const simd::Doubles mirrored = simd::reversed(simd::load(high + length - simd::width - i));
        simd::store(part + i, (simd::load(low + i) - centre) * scale +
                                  sign * (mirrored - centre) * scale - drift);
      }
      for (; i < length; ++i) {
        part[i] =
            (low[i] - centre) * scale + sign * (high[length - 1 - i] - centre) * scale - drift;
      }
      if (size % 2 == 1 && first + length == half) part[length - 1] /= std::numbers::sqrt2;
      return part;
    };
    return Matrix(gram(half, {Vector::Zero(count), Vector::Ones(count)}, read, team) /
                  (2 * static_cast<double>(std::max<Index>(size, 1))));
  };
  // A small Gram matrix is the work of one thread.
  const bool is_short = half < 64 * count && count <= 192;
  const Workers pair = workers.worth(is_short ? 3.0 * static_cast<double>(size * count) : 0);
  Matrix even;
  Matrix odd;
  pair.run(2, [&](Index task, int worker) {
    (task == 0 ? even : odd) =
        products(task == 0 ? 1 : -1, is_short ? pair.inside(worker) : workers);
  });
  lowest_ = (even - odd).cwiseMax(-1);
  highest_ = (even + odd).cwiseMin(1);
}

Matrix SortedColumns::correlation(const ConstSampleRef& sample, const Workers& workers) const {
  Matrix corr = gram(sample, standard_, workers);
  for (Index j = 0; j < columns(); ++j) {
    corr.col(j) -= static_cast<double>(rows()) * (drift_ * drift_(j));
  }
  const Vector size = (corr.diagonal().array() > 0).select(corr.diagonal().cwiseSqrt(), 1);
  for (Index j = 0; j < columns(); ++j) {
    corr.col(j) = corr.col(j).cwiseQuotient(size * size(j)).cwiseMax(-1).cwiseMin(1);
  }
  corr.diagonal().setOnes();
  return corr.selfadjointView<Eigen::Lower>();
}

}  // namespace variates::detail
