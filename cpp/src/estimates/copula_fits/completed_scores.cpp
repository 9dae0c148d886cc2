#include "estimates/copula_fits/completed_scores.hpp"

#include <cmath>

#include "core/simd.hpp"
#include "linalg/cholesky.hpp"
#include "norta/normal_interval.hpp"
#include "numerics/normal.hpp"
#include "numerics/student.hpp"
#include "random/draws.hpp"

namespace variates::detail {
namespace {

// With fewer values, a column's place among its missing ones would wander at random.
constexpr Index fewest_values_to_place = 30;

}  // namespace

CompletedScores::CompletedScores(const TableRanks& columns, std::span<const Index> used, double df)
    : values_(Matrix::Zero(columns.front().rows(), std::ssize(used))) {
  const Index rows = values_.rows();
  quantiles_.assign(2 * rows + 1, -HUGE_VAL);
  const Student law(std::min(df, 1e6));
  for (Index k = 0; k <= rows; ++k) {
    if (k > 0) {
      const double score = normal_quantile(static_cast<double>(k) / static_cast<double>(2 * rows));
      quantiles_[k] = std::isinf(df) ? score : law.at_score(score);
    }
    quantiles_[2 * rows - k] = -quantiles_[k];
  }
  for (Index j = 0; j < values_.cols(); ++j) {
    Column& column = columns_.emplace_back();
    const ColumnRanks& ranked = columns[used[j]];
    column.ranked = &ranked;
    const std::vector<double> scores = ranked.end_scores();
    auto lost = static_cast<double>(rows - ranked.present());
    for (Index level = 0; level < ranked.levels(); ++level) {
      const auto low = static_cast<int>(2 * rows * ranked.below[level] / ranked.present());
      const auto high = static_cast<int>(2 * rows * ranked.below[level + 1] / ranked.present());
      const int count = ranked.below[level + 1] - ranked.below[level];
      const double from = scores[level];
      const double to = scores[level + 1];
      const int middle = low + (high - low) / 2;
      const bool is_wide = is_wide_tie(count, from, to);
      column.ends.push_back(is_wide ? std::array{low, high} : std::array{middle, middle});
      if (is_wide) {
        lost += count * std::max(NormalInterval(from, to, to - from).shape().variance, 1e-4);
      }
    }
    column.lost_share = lost / static_cast<double>(rows);
    for (int row = 0; row < rows; ++row) {
      if (ranked.level_of[row] < 0) {
        column.missing_rows.push_back(row);
        continue;
      }
      const auto [low, high] = column.ends[ranked.level_of[row]];
      values_(row, j) = quantiles_[low + (high - low) / 2];
      if (low < high) column.tied_rows.push_back(row);
    }
  }
}

Index CompletedScores::sweeps(double nanoseconds) const {
  double time = nanoseconds * static_cast<double>(values_.size());
  for (const Column& column : columns_) {
    time += 50.0 * static_cast<double>(column.missing_rows.size() + column.tied_rows.size());
  }
  return static_cast<Index>(std::clamp(2e9 / time, 120.0, 400.0));
}

Stream CompletedScores::stream(Index sweep, Index j) const {
  return {Seed(0), static_cast<std::uint64_t>(sweep * (values_.cols() + 1) + j + 1)};
}

void CompletedScores::redraw(Index j, Index sweep, const Vector& means, double spread,
                             const Vector& scales) {
  const Column& column = columns_[j];
  Stream source = stream(sweep, j);
  std::vector<double> draws(column.missing_rows.size());
  source.fill_normal(draws);
  for (std::size_t k = 0; const int row : column.missing_rows) {
    values_(row, j) = means[row] + spread * scales[row] * draws[k++];
  }
  if (!draws.empty() && column.ranked->present() >= fewest_values_to_place) {
    make_room_for_missing(j);
  }

  // An interval above its mean is mirrored, so that its probabilities keep their digits.
  draws.resize(column.tied_rows.size());
  source.fill_uniform(draws);
  const auto cdf = [](double z) { return std::isinf(z) ? (z > 0 ? 1 : 0) : normal_cdf(z); };
  const auto interval = [&](int row) {
    const auto [low, high] = column.ends[column.ranked->level_of[row]];
    const double sign = quantiles_[low] + quantiles_[high] > 2 * means[row] ? -1 : 1;
    return std::array{quantiles_[low], quantiles_[high], sign * spread * scales[row]};
  };
  for (std::size_t k = 0; const int row : column.tied_rows) {
    const auto [low, high, unit] = interval(row);
    const double from = cdf((low - means[row]) / unit);
    const double drawn = from + draws[k] * (cdf((high - means[row]) / unit) - from);
    draws[k++] = std::clamp(drawn, 1e-300, 1 - 1e-16);
  }
  normal_quantiles(draws, draws.data());
  for (std::size_t k = 0; const int row : column.tied_rows) {
    const auto [low, high, unit] = interval(row);
    values_(row, j) = std::clamp(means[row] + unit * draws[k++], low, high);
  }
}

// Where gaps depend on other columns, the observed values are no fair sample of their own column.
// Their ranks among all its entries, the drawn ones included, are right.
void CompletedScores::make_room_for_missing(Index j) {
  Column& column = columns_[j];
  const ColumnRanks& ranked = *column.ranked;
  std::vector<double> drawn;
  drawn.reserve(column.missing_rows.size());
  for (const int row : column.missing_rows) drawn.push_back(values_(row, j));
  std::ranges::sort(drawn);
  int passed = 0;
  const auto place_of = [&](int old_place, int observed_below) {
    while (passed < std::ssize(drawn) && drawn[passed] < quantiles_[old_place]) ++passed;
    return observed_below + passed;
  };
  for (Index level = 0; level < ranked.levels(); ++level) {
    std::array<int, 2>& ends = column.ends[level];
    const int low = place_of(ends[0], ranked.below[level]);
    const int high = place_of(ends[1], ranked.below[level + 1]);
    ends = ends[0] < ends[1] ? std::array{2 * low, 2 * high} : std::array{low + high, low + high};
  }
  for (Index row = 0; row < ranked.rows(); ++row) {
    if (ranked.level_of[row] < 0) continue;
    const auto [low, high] = column.ends[ranked.level_of[row]];
    if (low == high) values_(row, j) = quantiles_[low];
  }
}

RowWeights::RowWeights(const Vector& forms, Index dimensions, double df, Stream& stream)
    : means(Vector::Ones(forms.size())), scales(means) {
  if (std::isinf(df)) return;
  Draws draws(stream);
  const double degrees = df + static_cast<double>(dimensions);
  for (Index i = 0; i < forms.size(); ++i) {
    const double length = df + std::max(forms[i], 0.0);
    means[i] = degrees / length;
    scales[i] = std::sqrt(length) / draws.chi(degrees);
  }
}

Matrix likeliest_matrix(const TableRanks& columns, std::span<const Index> used, Matrix start,
                        double df, const Workers& workers) {
  CompletedScores scores(columns, used, df);
  const Matrix& values = scores.values();
  const Index size = values.cols();
  const Index sweeps = scores.sweeps(0.5 * static_cast<double>(size));
  const Index averaged = sweeps / 2;
  Matrix corr = std::move(start);
  Matrix total = Matrix::Zero(size, size);
  for (Index sweep = 0; sweep < sweeps; ++sweep) {
    const Matrix whitening = lower_inverse(cholesky(corr, workers, 1e-8).value(), workers);
    const Matrix precision = product(whitening.transpose(), whitening, workers);
    Stream stream = scores.stream(sweep, -1);
    Vector forms = Vector::Zero(values.rows());
    if (!std::isinf(df)) {
      forms = product(values, whitening.transpose(), workers).rowwise().squaredNorm();
    }
    const RowWeights weights(forms, size, df, stream);
    for (Index j = 0; j < size; ++j) {
      if (!scores.is_open(j)) continue;
      workers.poll();
      Vector means = Vector::Zero(values.rows());
      for (Index k = 0; k < size; ++k) {
        if (k != j) means -= precision(k, j) / precision(j, j) * values.col(k);
      }
      scores.redraw(j, sweep, means, 1 / std::sqrt(precision(j, j)), weights.scales);
    }
    const Matrix normals = values.array().colwise() / weights.scales.array();
    corr = product(normals.transpose(), normals, workers);
    for (Index j = 0; j < size; ++j) corr(j, j) += scores.lost_share(j);
    const Vector norms = corr.diagonal().cwiseSqrt();
    for (Index j = 0; j < size; ++j) corr.col(j).array() /= norms.array() * norms[j];
    if (sweep >= sweeps - averaged) total += corr;
  }
  total /= static_cast<double>(averaged);
  mirror_lower(total);
  total.diagonal().setOnes();
  return total;
}

}  // namespace variates::detail
