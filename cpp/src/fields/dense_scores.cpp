#include "fields/dense_scores.hpp"

#include "core/indices.hpp"
#include "linalg/ridge.hpp"

namespace variates::detail {
namespace {

// Channels whose correlation is ±1 get the same row of the factor, or else its ridge would part
// them.
void copy_rows_of_equal_channels(Matrix& lower, const FieldLaw& law, const Workers& workers) {
  const Index p = law.channels();
  for (const auto [a, b] : channel_pairs(p)) {
    const double sign = a == b ? 0 : law.sign_of_copy({a, b}, workers);
    if (sign == 0) continue;
    for (auto column : lower.colwise()) {
      for (Index first = 0; first < lower.rows(); first += p) {
        column[first + a] = sign * column[first + b];
      }
    }
  }
}

}  // namespace

DenseScores::DenseScores(const FieldLaw& law, const Sites& sites, const Matrix& others,
                         const Workers& workers)
    : FieldScores(law, sites, others),
      positions_(positions(first_indices(size() / law.channels()))) {
  const Index n = size();
  check_fits_in_memory(text("A field on ", n, " points"), 13 * static_cast<double>(n * n));
  const double farthest = std::max(extent_of(positions_), 1e-100);
  const auto has_factor = [&](double ridge) { return factorise(ridge, workers); };
  covariance_ = law.solved(std::min(farthest, 1.0) * 0x1p-40, farthest, workers);
  if (!std::ranges::any_of(std::array{0.0, 1e-12, 1e-9, 1e-7, 2e-5}, has_factor)) {
    covariance_ = law.repaired(farthest, workers);
    grow_ridge({1e-9, 100}, has_factor);
  }
  double shrinkage = 0;
  for (const ChannelPair pair : channel_pairs(ridge_ > 0 ? law.channels() : 0)) {
    const double own = pair.a == pair.b ? covariance_.nugget()(pair.a, pair.a) : 0;
    const double top = std::clamp(covariance_.at_site()(pair.a, pair.b) - own, -1.0, 1.0);
    const CorrelationMap& map = law.map(pair);
    shrinkage = std::max(shrinkage, std::abs(map.output_at(top, workers) -
                                             map.output_at(top / (1 + ridge_), workers)));
  }
  set_max_error(covariance_.miss() + shrinkage, workers);
}

bool DenseScores::factorise(double ridge, const Workers& workers) {
  const Index n = size();
  Matrix lower = covariance_.among(positions_, workers);
  lower.diagonal().array() += ridge;
  if (!factorise_in_place(lower, workers)) return false;
  for (Index j = 0; j < n; ++j) {
    lower.col(j).head(j).setZero();
    lower.col(j).tail(n - j) /= std::sqrt(1 + ridge);
  }
  copy_rows_of_equal_channels(lower, law_, workers);
  ridge_ = ridge;
  rows_.emplace(lower, ColumnMaps({[](std::span<double>) {}}, std::vector<Index>(n, 0)), workers);
  return true;
}

LatentProcess::Drawer DenseScores::drawer(const Seed& seed, const Workers& workers) const {
  return [this, seed, &workers](DrawsRef scores, Index first) {
    const Execution execution{workers.count(), [&] { workers.poll(); }};
    rows_.value().draw(RowMatrix::Map(scores.data(), scores.cols(), scores.rows()),
                       NormalMethod::exact, {seed, first, execution});
  };
}

std::shared_ptr<const FieldScores> DenseScores::extended(const Matrix& others,
                                                         const Workers& workers) const {
  if (others.rows() == 0) return shared_from_this();
  return std::make_shared<const DenseScores>(law_, sites_, others, workers);
}

void DenseScores::each_lag(TakeLags take, const Workers& workers) const {
  each_lag_among(channel_pairs(law_.channels()), take, workers);
}

void DenseScores::each_lag_of(ChannelPair pair, TakeLags take, const Workers& workers) const {
  each_lag_among({pair}, take, workers);
}

void DenseScores::each_lag_among(const std::vector<ChannelPair>& pairs, TakeLags take,
                                 const Workers& workers) const {
  const Index n = positions_.rows();
  workers.worth(20 * static_cast<double>(size() * size())).run(n, [&](Index j, int /*worker*/) {
    Matrix distances(n - j, law_.metrics().count());
    law_.metrics().distances(positions_.bottomRows(n - j), positions_.row(j), distances);
    std::vector<double> gaussian(n - j);
    for (const ChannelPair pair : pairs) {
      covariance_.at(pair.a, pair.b, distances, gaussian);
      for (Index k = 0; k < n - j; ++k) {
        const double rho =
            distances(k, 0) > 0 ? gaussian[k] : covariance_.at_site()(pair.a, pair.b);
        gaussian[k] = std::clamp(rho / (1 + ridge_), -1.0, 1.0);
      }
      take(pair, distances, gaussian);
    }
  });
}

}  // namespace variates::detail
