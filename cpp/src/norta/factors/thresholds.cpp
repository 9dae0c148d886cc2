#include "norta/factors/thresholds.hpp"

#include <bit>
#include <cmath>

#include "core/simd.hpp"
#include "marginals/step_law.hpp"
#include "numerics/normal.hpp"
#include "random/philox.hpp"

namespace variates::detail {
namespace {

using Singles = simd::Pack<float>;
using HalfWords = simd::Pack<std::uint32_t>;

constexpr Index single_lanes = simd::lanes<float>;
constexpr Index threshold_packs = std::min<Index>(8, threshold_tile / single_lanes);
constexpr float uniform_cells = 65536;

// The minimax odd polynomial for Φ(x) - 1/2, with x held within ±`cdf_reach`, misses by 1.604e-4.
// `cdf_doubt` adds half a cell of the uniform, and the polynomial's own rounding.
constexpr float cdf_reach = 3.42F;
constexpr std::array cdf_terms{0.398310422F,     -0.0648615315F,  0.00874741244F,
                               -0.000770539943F, 3.86050022e-05F, -8.21190269e-07F};
constexpr float cdf_doubt = 1.75e-4F;

// Smaller deviations would leave most cases in doubt, and larger levels overflow a float.
constexpr double least_threshold_deviation = 1e-3;
constexpr double largest_threshold_level = 1e25;

// The middle of each row's cell of the uniform, less about Φ(x), in cells. Row i of a tile has the
// low half of the 32-bit word i, and row 32 + i its high half.
[[gnu::always_inline]] inline Singles uniform_excess(Singles x, const std::uint64_t* bits,
                                                     Index row) {
  HalfWords words;
  std::memcpy(&words, bits + row % 32 / 2, sizeof(words));
  const auto cells =
      std::bit_cast<simd::Pack<std::int32_t>>(row < 32 ? words & 0xFFFF : words >> 16);
  const Singles uniform = __builtin_convertvector(cells, Singles) - (uniform_cells - 1) / 2;
  x = Eigen::internal::pmin<simd::Packet<float>>(x, simd::broadcast(cdf_reach));
  x = Eigen::internal::pmax<simd::Packet<float>>(x, simd::broadcast(-cdf_reach));
  const Singles square = x * x;
  Singles sum = simd::broadcast(-uniform_cells * cdf_terms.back());
#pragma GCC unroll 8
  for (std::size_t k = cdf_terms.size() - 1; k > 0; --k) {
    sum = simd::fma<float>(sum, square, simd::broadcast(-uniform_cells * cdf_terms[k - 1]));
  }
  return simd::fma<float>(sum, x, uniform);
}

struct TileVerdicts {
  std::uint64_t rare = 0;
  std::uint64_t doubtful = 0;
};

// x is weights[terms] times `inverse_scales`, plus each earlier weight times a tile of `factors`.
[[gnu::always_inline]] inline TileVerdicts judge_tile(const float* weights, Index terms,
                                                      const float* factors,
                                                      const float* inverse_scales,
                                                      const std::uint64_t* bits, float doubt) {
  TileVerdicts verdicts;
#pragma GCC unroll 2
  for (Index start = 0; start < threshold_tile; start += threshold_packs * single_lanes) {
    std::array<Singles, threshold_packs> x;
#pragma GCC unroll 8
    for (Index p = 0; p < threshold_packs; ++p) {
      x[p] = weights[terms] * simd::load(inverse_scales + start + p * single_lanes);
    }
    for (Index f = 0; f < terms; ++f) {
      const Singles weight = simd::broadcast(weights[f]);
      const float* const factor = factors + f * threshold_tile + start;
#pragma GCC unroll 8
      for (Index p = 0; p < threshold_packs; ++p) {
        x[p] = simd::fma<float>(weight, simd::load(factor + p * single_lanes), x[p]);
      }
    }
    Singles nearest = simd::broadcast(uniform_cells);
#pragma GCC unroll 8
    for (Index p = 0; p < threshold_packs; ++p) {
      const Index row = start + p * single_lanes;
      x[p] = uniform_excess(x[p], bits, row);
      verdicts.rare |=
          std::uint64_t{simd::lane_bits(std::bit_cast<simd::Pack<std::int32_t>>(x[p]) >> 31)}
          << row;
      x[p] = Eigen::internal::pabs<simd::Packet<float>>(x[p]);
      nearest = Eigen::internal::pmin<simd::Packet<float>>(nearest, x[p]);
    }
    if (!simd::any(nearest <= doubt)) continue;
#pragma GCC unroll 8
    for (Index p = 0; p < threshold_packs; ++p) {
      verdicts.doubtful |= std::uint64_t{simd::lane_bits(x[p] <= doubt)}
                           << (start + p * single_lanes);
    }
  }
  return verdicts;
}

}  // namespace

ThresholdBlock::ThresholdBlock(Index block, Index factors)
    : exact(Matrix::Zero(block, factors + 1)), rounded(block * (factors + 1), 0.0F) {}

void ThresholdBlock::set(const Eigen::Ref<const Matrix>& entries, std::span<const double> scales,
                         Stream& stream) {
  stream.fill_bits(key);
  const Index k = exact.cols() - 1;
  const Index rows = std::ssize(scales);
  exact.setZero();
  exact.col(k).head(rows) = Eigen::Map<const Vector>(scales.data(), rows).cwiseInverse();
  for (Index f = 0; f < k; ++f) {
    exact.col(f).head(rows) = entries.col(f).head(rows).cwiseProduct(exact.col(k).head(rows));
  }
  // Beyond these ends the floats could overflow. So large a factor puts every case in doubt.
  constexpr double end = 1e12;
  largest = static_cast<float>(std::min(exact.leftCols(k).lpNorm<Eigen::Infinity>(), end));
  if (exact.col(k).maxCoeff() > end) largest = static_cast<float>(end);
  for (Index t = 0, at = 0; t < exact.rows(); t += threshold_tile) {
    for (Index f = 0; f <= k; ++f, at += threshold_tile) {
      Eigen::Map<Eigen::ArrayXf>(&rounded[at], threshold_tile) =
          exact.col(f).segment(t, threshold_tile).array().max(-end).min(end).cast<float>();
    }
  }
}

Thresholds::Thresholds(const Factors& factors, const CopulaLaw& copula, const ColumnMaps& maps,
                       FunctionRef<bool(Index)> may_take)
    : factors_(factors), terms_(factors.has_groups() ? 1 : factors.count()) {
  double score = NAN;
  double level = NAN;
  for (Index j = 0; j < maps.size(); ++j) {
    const auto* const law = dynamic_cast<const StepLaw*>(maps.law(j));
    if (law == nullptr || law->values().size() != 2 || !may_take(j)) continue;
    if (law->thresholds()[0] != score) level = copula.entry_at(score = law->thresholds()[0]);
    const double deviation = std::sqrt(factors.own_variance(j));
    if (deviation < least_threshold_deviation ||
        !(std::abs(level) < largest_threshold_level * deviation)) {
      continue;
    }
    if (variables_.empty()) variables_.reserve(maps.size() - j);
    const bool is_high_rare = level >= 0;
    variables_.push_back({j, law->values()[is_high_rare ? 0 : 1],
                          law->values()[is_high_rare ? 1 : 0], (is_high_rare ? 1 : -1) / deviation,
                          level});
  }
  weights_.resize(variables_.size() * (terms_ + 2));
  for (float* weights = weights_.data(); const Variable& variable : variables_) {
    float magnitude = 0;
    for (Index f = 0; f < terms_; ++f) {
      const double loading = factors.has_groups() ? 1 : factors.loadings()(variable.column, f);
      weights[f] = static_cast<float>(loading * variable.slope);
      magnitude += std::abs(weights[f]);
    }
    weights[terms_] = static_cast<float>(-variable.level * variable.slope);
    weights[terms_ + 1] = magnitude;
    weights += terms_ + 2;
  }
}

void Thresholds::decide(Index first, Index count, Index tiles, const ThresholdBlock& block,
                        const std::uint64_t* bits, std::uint64_t* rare) const {
  const Index k = factors_.count();
  const Index room = block.exact.rows() / threshold_tile;
  const Index* const groups = factors_.has_groups() ? factors_.groups().data() : nullptr;
  // Where Φ(x) is not flat, the level's term is at most the factors' terms plus `cdf_reach`. Each
  // rounding is at most 2⁻²⁴ of the sum of the two, and the slope of Φ is below 0.4.
  const float rounding = 0.4F * 0x1p-24F * static_cast<float>(terms_ + 4) * uniform_cells;
  const bool is_clamped = block.largest >= 1e12F;
  for (Index v = 0; v < count; ++v) {
    const Variable& variable = variables_[first + v];
    const float* const weights = &weights_[(first + v) * (terms_ + 2)];
    const float doubt = is_clamped ? HUGE_VALF
                                   : cdf_doubt * uniform_cells +
                                         rounding * (2 * weights[terms_ + 1] * block.largest + 4);
    const Index own_factor = groups != nullptr ? groups[variable.column] : 0;
    for (Index t = 0; t < tiles; ++t) {
      const float* const tile = &block.rounded[t * (k + 1) * threshold_tile];
      const std::uint64_t* const own_bits = bits + (v * room + t) * threshold_tile_words;
      auto [is_set, doubtful] = judge_tile(weights, terms_, tile + own_factor * threshold_tile,
                                           tile + k * threshold_tile, own_bits, doubt);
      for (is_set &= ~doubtful; doubtful != 0; doubtful &= doubtful - 1) {
        const int i = std::countr_zero(doubtful);
        const auto leading =
            static_cast<std::uint32_t>(own_bits[i % 32 / 2] >> (i % 2 * 32 + i / 32 * 16) & 0xFFFF);
        is_set |= std::uint64_t{is_rare(variable, t * threshold_tile + i, leading, block)} << i;
      }
      rare[v * room + t] = is_set;
    }
  }
}

bool Thresholds::is_rare(const Variable& variable, Index row, std::uint32_t leading_bits,
                         const ThresholdBlock& block) const {
  const Index k = factors_.count();
  double part = factors_.has_groups() ? block.exact(row, factors_.groups()[variable.column]) : 0;
  if (!factors_.has_groups()) {
    for (Index f = 0; f < k; ++f) {
      part += factors_.loadings()(variable.column, f) * block.exact(row, f);
    }
  }
  const double x = (part - variable.level * block.exact(row, k)) * variable.slope;
  // The uniform is measured from its nearer end, where Φ keeps its digits.
  const double cell = x <= 0 ? leading_bits : 0xFFFF - leading_bits;
  const double within = normal_cdf(-std::abs(x)) * uniform_cells - cell;
  bool is_inside = within >= 1;
  if (within > 0 && within < 1) {
    const PhiloxBlock later =
        philox({static_cast<std::uint64_t>(variable.column), static_cast<std::uint64_t>(row), 0, 0},
               block.key);
    is_inside = (static_cast<double>(later[0] >> 12) + 0.5) * 0x1p-52 < within;
  }
  return is_inside == (x <= 0);
}

}  // namespace variates::detail
