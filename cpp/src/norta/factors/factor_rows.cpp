// A variable's entry of the copula's vector is its part of the factors, plus the row's scale times
// its own noise. A block of rows is drawn in strips of variables, which stay in the cache.
#include "norta/factors/factor_rows.hpp"

#include <bit>
#include <cmath>

#include "core/simd.hpp"
#include "norta/factors/factor_filter.hpp"
#include "norta/factors/shared_part.hpp"
#include "norta/factors/thresholds.hpp"

namespace variates::detail {
namespace {

constexpr Index factor_strip = 16;
constexpr Index strips_between_polls = 1024;

// Each is a multiple of threshold_tile.
Index factor_block(Index variables) {
  if (variables > 100'000) return 64;
  return variables > 32 ? 128 : 512;
}

// The column of the shared entries that each variable is held to, or -1.
std::vector<int> held_columns(const SharedPart& shared, Index variables) {
  std::vector<int> columns(variables, -1);
  for (const auto& [variable, column] : shared.held()) columns[variable] = static_cast<int>(column);
  return columns;
}

class FactorRows final : public RowSource {
 public:
  FactorRows(const Factors& own_factors, const Copula& own_copula, ColumnMaps own_maps,
             const std::vector<GivenScores>& conditions, const Workers& workers)
      : RowSource(std::move(own_maps), factor_block(own_factors.size())),
        factors(own_factors),
        copula(own_copula),
        shared(factors, copula.law(), conditions, workers),
        held(held_columns(shared, columns())),
        thresholds(factors, copula.law(), maps(),
                   [&](Index j) { return held[j] < 0 && shared.centred_sizes().empty(); }) {}

  [[nodiscard]] double nanoseconds() const override {
    const auto terms = static_cast<double>(factors.loadings().cols());
    const auto quick = static_cast<double>(thresholds.variables().size());
    return shared.nanoseconds() + quick * (0.4 + terms / 40) +
           (static_cast<double>(columns()) - quick) * (3 + terms / 20);
  }

  [[nodiscard]] Drivers drivers() const override { return shared.drivers(); }
  [[nodiscard]] std::unique_ptr<BlockDrawer> drawer() const override;

  Factors factors;
  Copula copula;
  SharedPart shared;
  std::vector<int> held;
  Thresholds thresholds;
};

// out = noise_weight scales out + the columns of `factors` weighted by `loadings`
void add_factor_parts(std::span<double> out, double noise_weight, const double* scales,
                      const double* loadings, Index terms, const double* factors, Index stride) {
  constexpr Index packs = 8;
  for (Index i = 0; i < std::ssize(out); i += packs * simd::width) {
    std::array<simd::Doubles, packs> sums;
#pragma GCC unroll 8
    for (Index p = 0; p < packs; ++p) {
      const Index at = i + p * simd::width;
      sums[p] = noise_weight * simd::load(scales + at) * simd::load(&out[at]);
    }
    for (Index f = 0; f < terms; ++f) {
      const simd::Doubles loading = simd::broadcast(loadings[f]);
#pragma GCC unroll 8
      for (Index p = 0; p < packs; ++p) {
        sums[p] =
            simd::fma(loading, simd::load(factors + f * stride + i + p * simd::width), sums[p]);
      }
    }
#pragma GCC unroll 8
    for (Index p = 0; p < packs; ++p) simd::store(&out[i + p * simd::width], sums[p]);
  }
}

class FactorDrawer final : public BlockDrawer {
 public:
  explicit FactorDrawer(const FactorRows& source)
      : source_(source),
        block_(source.block()),
        room_(block_ / threshold_tile),
        normals_(block_, source.shared.factor_count()),
        shared_(Matrix::Zero(block_, source.shared.columns())),
        scales_(block_, 1.0),
        rounded_(block_, source.shared.factor_count()),
        bits_(factor_strip * room_ * threshold_tile_words),
        rare_(factor_strip * room_),
        values_(factor_strip * block_, 0.0) {}

  void draw(Stream& stream, Index rows, const Steering* steering, StripVisitor visit,
            const Workers& workers) override {
    using View = Eigen::Map<const Matrix, Eigen::Unaligned, Eigen::OuterStride<>>;
    walk(
        stream, rows, steering, workers,
        [&](const Thresholds::Variable& variable, const std::uint64_t* rare) {
          double* const column = &values_[variable.column % factor_strip * block_];
          std::fill_n(column, rows, variable.usual);
          each_rare(rare, rows, [&](Index i) { column[i] = variable.rare; });
        },
        [](Index, const double*) {},
        [&](Index first, Index count) {
          visit(first, View(values_.data(), rows, count, Eigen::OuterStride<>(block_)));
        });
  }

  void add_up(Stream& stream, const Steering* steering, std::span<const double> weights,
              std::span<double> totals, const Workers& workers) override {
    const Index rows = std::ssize(totals);
    Eigen::Map<Vector> sums(totals.data(), rows);
    sums.setZero();
    double usual = 0;
    walk(
        stream, rows, steering, workers,
        [&](const Thresholds::Variable& variable, const std::uint64_t* rare) {
          const double weight = weights[variable.column];
          const double step = weight * (variable.rare - variable.usual);
          usual += weight * variable.usual;
          each_rare(rare, rows, [&](Index i) { totals[i] += step; });
        },
        [&](Index j, const double* values) {
          if (weights[j] != 0) sums += weights[j] * Eigen::Map<const Vector>(values, rows);
        },
        [](Index, Index) {});
    sums.array() += usual;
  }

  void own_law(Index j, std::span<double> centres, std::span<double> deviations) override {
    const double variance = source_.held[j] >= 0 ? 0 : source_.factors.own_variance(j);
    const double deviation = variance < least_factor_variance ? 0 : std::sqrt(variance);
    for (Index i = 0; i < block_; ++i) {
      centres[i] = source_.held[j] >= 0 ? shared_(i, source_.held[j]) : 0;
      deviations[i] = deviation * scales_[i];
    }
    if (source_.held[j] < 0) add_shared(j, centres);
  }

 private:
  template <class Use>
  static void each_rare(const std::uint64_t* rare, Index rows, Use use) {
    for (Index first = 0; first < rows; first += threshold_tile, ++rare) {
      std::uint64_t bits = *rare;
      if (rows - first < threshold_tile) bits &= (std::uint64_t{1} << (rows - first)) - 1;
      for (; bits != 0; bits &= bits - 1) use(first + std::countr_zero(bits));
    }
  }

  // Each variable in turn goes to on_threshold(it, its rare rows) or to on_values(its column, its
  // values), and each strip then to on_strip(first, count).
  template <class OnThreshold, class OnValues, class OnStrip>
  void walk(Stream& stream, Index rows, const Steering* steering, const Workers& workers,
            OnThreshold on_threshold, OnValues on_values, OnStrip on_strip) {
    const std::span scales = std::span(scales_).first(rows);
    source_.shared.draw(stream, steering, normals_, scales, shared_, workers);
    members_left_ = source_.shared.centred_sizes();
    const std::vector<Thresholds::Variable>& variables = source_.thresholds.variables();
    const Index all = std::ssize(variables);
    if (all > 0) rounded_.set(shared_, scales, stream);
    for (Index first = 0, next = 0; first < source_.columns(); first += factor_strip) {
      const Index last = std::min(first + factor_strip, source_.columns());
      const Index start = next;
      Index end = start;
      while (end < all && variables[end].column < last) ++end;
      if (end > start) {
        stream.fill_bits(std::span(bits_).first((end - start) * room_ * threshold_tile_words));
        source_.thresholds.decide(start, end - start, ceil_div(rows, threshold_tile), rounded_,
                                  bits_.data(), rare_.data());
      }
      for (Index j = first; j < last; ++j) {
        if (next < end && variables[next].column == j) {
          on_threshold(variables[next], &rare_[(next - start) * room_]);
          ++next;
        } else {
          on_values(j, draw_values(stream, j, rows));
        }
      }
      on_strip(first, last - first);
      if (first % (factor_strip * strips_between_polls) == 0) workers.poll();
    }
  }

  const double* draw_values(Stream& stream, Index j, Index rows) {
    const std::span column = std::span(values_).subspan(j % factor_strip * block_, block_);
    const std::span wanted = column.first(rows);
    stream.fill_normal(column);
    if (source_.held[j] >= 0) {
      std::copy_n(shared_.col(source_.held[j]).data(), rows, column.begin());
    } else {
      add_shared(j, column.first(round_up(rows, threshold_tile)));
    }
    source_.copula.law().finish_from_normal(wanted);
    source_.maps()[j](wanted);
    return column.data();
  }

  // Turns a free variable's noise into its entries of the vector.
  void add_shared(Index j, std::span<double> column) {
    const Factors& factors = source_.factors;
    const double variance = factors.own_variance(j);
    const double deviation = variance < least_factor_variance ? 0 : std::sqrt(variance);
    if (!factors.has_groups()) {
      add_factor_parts(column, deviation, scales_.data(), factors.loadings().row(j).data(),
                       factors.count(), shared_.data(), block_);
      return;
    }
    const Index group = factors.groups()[j];
    const Index rows = std::ssize(column);
    Eigen::Map<Eigen::ArrayXd> entries(column.data(), rows);
    const Eigen::Map<const Eigen::ArrayXd> scales(scales_.data(), rows);
    auto mean = shared_.col(group).head(rows).array();
    if (members_left_.empty()) {
      entries = mean + deviation * scales * entries;
      return;
    }
    // Helmert's recursion: the group's column is the mean of its members that are not yet drawn.
    const auto left = static_cast<double>(members_left_[group]--);
    entries *= deviation * std::sqrt((left - 1) / left) * scales;
    const double share = left > 1 ? 1 / (left - 1) : 0;
    for (Index i = 0; i < rows; ++i) {
      const double apart = entries[i];
      entries[i] += mean[i];
      mean[i] -= share * apart;
    }
  }

  const FactorRows& source_;
  Index block_;
  Index room_;  // tiles in a block
  Matrix normals_;
  Matrix shared_;
  Buffer<double> scales_;
  ThresholdBlock rounded_;
  std::vector<Index> members_left_;
  Buffer<std::uint64_t> bits_;
  Buffer<std::uint64_t> rare_;
  Buffer<double> values_;  // of a strip, column after column
};

std::unique_ptr<BlockDrawer> FactorRows::drawer() const {
  return std::make_unique<FactorDrawer>(*this);
}

}  // namespace

std::shared_ptr<const RowSource> factor_rows(const Factors& factors, const Copula& copula,
                                             ColumnMaps maps,
                                             const std::vector<GivenScores>& conditions,
                                             const Workers& workers) {
  return std::make_shared<const FactorRows>(factors, copula, std::move(maps), conditions, workers);
}

}  // namespace variates::detail
