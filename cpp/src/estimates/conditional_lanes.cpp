#include "estimates/conditional_lanes.hpp"

#include "stationary/spectral_matrices.hpp"

namespace variates::detail {
namespace {

constexpr Index triangle_row(Index i) { return i * (i + 1) / 2; }

// Sums that are taken side by side, so that each need not wait for its own last step.
constexpr Index chains_at_once = 4;

constexpr std::array<std::array<Index, 2>, 6> axis_pairs{{{0, 0}, {1, 0}, {1, 1}, {2, 0}, {2, 1}, {2, 2}}};

}  // namespace

std::vector<KernelCurve> curves_of(const KernelModel& model) {
  std::vector<KernelCurve> curves;
  for (const FittedTerm& term : model.terms) {
    for (const FittedFactor& factor : term.factors) {
      const bool is_exponential =
          factor.family == KernelFamily::matern && factor.nu == 0.5 && !factor.fits_nu;
      curves.emplace_back(is_exponential ? KernelFamily::exponential : factor.family, factor.nu);
    }
  }
  return curves;
}

ConditionalLanes::ConditionalLanes(const SampleScores& scores, const Conditionals& groups,
                                   const KernelModel& model, const std::vector<KernelCurve>& curves,
                                   bool with_derivatives)
    : scores_(scores),
      groups_(groups),
      model_(model),
      curves_(curves),
      with_derivatives_(with_derivatives),
      stride_(round_up(scores.columns.cols() + (with_derivatives ? model.size() : 0),
                       chains_at_once)) {
  const Index most = groups.most + 1;
  const Packs line(most);
  const Packs triangle(triangle_row(most));
  offsets_ = {line, line, line};
  is_present_ = channels_ = samples_ = noises_ = inverse_pivots_ = last_row_ = line;
  masked_ = sums_ = line;
  factors_.assign(curves.size(), {offsets_, triangle, triangle, triangle});
  products_.assign(model.terms.size(), triangle);
  lower_ = triangle_ = triangle;
  sides_.resize(most * stride_);
}

simd::Doubles ConditionalLanes::deviation() const {
  const Index last = members_ - 1;
  return is_present_[last] > 0.0 ? 1.0 / inverse_pivots_[last] : simd::broadcast(1.0);
}

void ConditionalLanes::solve(Index first, bool has_own_noise) {
  gather(first);
  if (!has_own_noise) noises_[members_ - 1] = simd::Doubles{};
  std::fill_n(lower_.begin(), triangle_row(members_), simd::Doubles{});
  for (std::size_t t = 0, f = 0; t < model_.terms.size(); ++t) {
    const FittedTerm& term = model_.terms[t];
    for (const FittedFactor& factor : term.factors) {
      correlate(factor, curves_[f], factors_[f]);
      ++f;
    }
    const std::size_t count = term.factors.size();
    add_term(term, std::span(factors_).subspan(f - count, count), products_[t]);
  }
  factorise();
  if (with_derivatives_) find_last_row();
  Index column = scores_.columns.cols();
  for (std::size_t t = 0, f = 0; t < model_.terms.size() && with_derivatives_; ++t) {
    differentiate_weights(products_[t], column);
    column += triangle_row(model_.channels());
    for (const FittedFactor& factor : model_.terms[t].factors) {
      differentiate_factor(factor, factors_[f++], column);
      column += factor.size();
    }
  }
  whiten();
}

// A member that is not present is far from all others, and has a sample of its own.
void ConditionalLanes::gather(Index first) {
  const Index lanes = std::min(simd::width, std::ssize(groups_.responses) - first);
  const auto list = [&](Index lane) { return &groups_.lists[(first + lane) * groups_.most]; };
  members_ = 1;
  for (Index lane = 0; lane < lanes; ++lane) {
    while (members_ <= groups_.most && list(lane)[members_ - 1] >= 0) ++members_;
  }
  std::fill_n(sides_.begin(), members_ * stride_, simd::Doubles{});
  for (Index i = 0; i < members_; ++i) {
    is_present_[i] = channels_[i] = noises_[i] = simd::Doubles{};
    samples_[i] = simd::broadcast(static_cast<double>(-1 - i));
    for (Index lane = 0; lane < lanes; ++lane) {
      const Index response = groups_.responses[first + lane];
      const Index entry = i + 1 < members_ ? list(lane)[i] : response;
      if (entry < 0) continue;
      const Index channel = scores_.channels[entry];
      is_present_[i][lane] = 1;
      channels_[i][lane] = static_cast<double>(channel);
      samples_[i][lane] = static_cast<double>(scores_.samples[entry]);
      noises_[i][lane] = scores_.noises[entry] + least_fitted_nugget * scores_.variances[channel];
      for (Index a = 0; a < scores_.positions.cols(); ++a) {
        offsets_[a][i][lane] = scores_.positions(entry, a) - scores_.positions(response, a);
      }
      for (Index c = 0; c < scores_.columns.cols(); ++c) {
        sides_[i * stride_ + c][lane] = scores_.columns(entry, c);
      }
    }
  }
}

void ConditionalLanes::correlate(const FittedFactor& factor, const KernelCurve& curve,
                                 FactorLanes& own) {
  const Index d = factor.metric.rows();
  for (Index a = 0; a < d; ++a) {
    for (Index i = 0; i < members_; ++i) {
      simd::Doubles sum{};
      for (Index b = 0; b < d; ++b) sum += factor.metric(a, b) * offsets_[b][i];
      own.positions[a][i] =
          is_present_[i] > 0.0 ? sum : simd::broadcast(1e30 * static_cast<double>(i + 1));
    }
  }
  const simd::Doubles* const x = own.positions[0].data();
  const simd::Doubles* const y = own.positions[1].data();
  const simd::Doubles* const z = own.positions[2].data();
  simd::Doubles* const squares = triangle_.data();
  Index count = 0;
  for (Index i = 0; i < members_; ++i) {
    for (Index j = 0; j <= i; ++j) {
      const auto [u, v, w] = std::array{x[i] - x[j], y[i] - y[j], z[i] - z[j]};
      squares[count++] = simd::fma(u, u, simd::fma(v, v, w * w));
    }
  }
  simd::Doubles* const values = own.values.data();
  simd::Doubles* const by_square = own.by_square.data();
  simd::Doubles* const by_log_nu = own.by_log_nu.data();
  if (!with_derivatives_) {
    for (Index e = 0; e < count; ++e) values[e] = curve.at(squares[e]).value;
    return;
  }
  for (Index e = 0; e < count; ++e) {
    const KernelCurve::Values found = curve.at(squares[e]);
    values[e] = found.value;
    by_square[e] = found.by_square;
    by_log_nu[e] = found.by_log_nu;
  }
}

// This also turns the derivatives of each factor into those of the covariance.
void ConditionalLanes::add_term(const FittedTerm& term, std::span<FactorLanes> factors,
                                Packs& product) {
  const Index count = triangle_row(members_);
  Packs& weights = triangle_;
  std::fill_n(weights.begin(), count, simd::broadcast(term.weights(0, 0)));
  for (Index i = 0; i < members_ && model_.channels() > 1; ++i) {
    for (Index b = 0; b < model_.channels(); ++b) {
      simd::Doubles weight{};
      for (Index lane = 0; lane < simd::width; ++lane) {
        weight[lane] = term.weights(static_cast<Index>(channels_[i][lane]), b);
      }
      simd::Doubles* const row = &weights[triangle_row(i)];
      const auto channel = static_cast<double>(b);
      for (Index j = 0; j <= i; ++j) row[j] = channels_[j] == channel ? weight : row[j];
    }
  }
  for (Index i = 0, e = 0; i < members_ && factors.empty(); ++i) {
    for (Index j = 0; j <= i; ++j) {
      product[e++] = samples_[i] == samples_[j] ? simd::broadcast(1.0) : simd::Doubles{};
    }
  }
  for (FactorLanes& own : factors) {
    const auto scale = [&](const Packs& by) {
      for (Index e = 0; e < count && with_derivatives_; ++e) {
        own.by_square[e] *= by[e];
        own.by_log_nu[e] *= by[e];
      }
    };
    scale(weights);
    for (const FactorLanes& other : factors) {
      if (&other != &own) scale(other.values);
    }
  }
  if (!factors.empty()) std::swap(product, factors.front().values);
  for (std::size_t f = 1; f < factors.size(); ++f) {
    for (Index e = 0; e < count; ++e) product[e] *= factors[f].values[e];
  }
  for (Index e = 0; e < count; ++e) lower_[e] = simd::fma(weights[e], product[e], lower_[e]);
}

// A matrix that is not positive definite gives NaN.
void ConditionalLanes::factorise() {
  for (Index j = 0; j < members_; ++j) {
    simd::Doubles* const pivot_row = &lower_[triangle_row(j)];
    pivot_row[j] += noises_[j];
    for (Index first = j; first < members_; first += chains_at_once) {
      std::array<simd::Doubles*, chains_at_once> rows{};
      std::array<simd::Doubles, chains_at_once> sums{};
      for (Index r = 0; r < chains_at_once; ++r) {
        rows[r] = &lower_[triangle_row(std::min(first + r, members_ - 1))];
        sums[r] = rows[r][j];
      }
      for (Index k = 0; k < j; ++k) {
        const simd::Doubles minus = -pivot_row[k];
        for (Index r = 0; r < chains_at_once; ++r) sums[r] = simd::fma(minus, rows[r][k], sums[r]);
      }
      if (first == j) inverse_pivots_[j] = 1.0 / simd::sqrt(sums[0]);
      for (Index r = 0; r < chains_at_once; ++r) rows[r][j] = sums[r] * inverse_pivots_[j];
    }
  }
}

void ConditionalLanes::find_last_row() {
  std::fill_n(last_row_.begin(), members_, simd::Doubles{});
  last_row_[members_ - 1] = is_present_[members_ - 1];
  for (Index i = members_ - 1; i >= 0; --i) {
    last_row_[i] *= inverse_pivots_[i];
    const simd::Doubles minus = -last_row_[i];
    const simd::Doubles* const row = &lower_[triangle_row(i)];
    for (Index j = 0; j < i; ++j) last_row_[j] = simd::fma(minus, row[j], last_row_[j]);
  }
}

// The symmetric matrix with this lower triangle, times a vector.
void ConditionalLanes::multiply(const Packs& triangle, const Packs& vector, Packs& out) const {
  const simd::Doubles* const in = vector.data();
  simd::Doubles* const sums = out.data();
  for (Index i = 0; i < members_; ++i) {
    const simd::Doubles* const row = &triangle[triangle_row(i)];
    const simd::Doubles own = in[i];
    simd::Doubles sum = row[i] * own;
    for (Index j = 0; j < i; ++j) {
      sum += row[j] * in[j];
      sums[j] = simd::fma(row[j], own, sums[j]);
    }
    sums[i] = sum;
  }
}

void ConditionalLanes::differentiate_weights(const Packs& product, Index column) {
  for (Index b = 0; b < model_.channels(); ++b) {
    for (Index i = 0; i < members_; ++i) {
      masked_[i] = channels_[i] == static_cast<double>(b) ? last_row_[i] : simd::Doubles{};
    }
    multiply(product, masked_, sums_);
    for (Index a = 0; a < model_.channels(); ++a) {
      const Index own = column + ChannelPair{std::max(a, b), std::min(a, b)}.number();
      for (Index i = 0; i < members_; ++i) {
        sides_[i * stride_ + own] +=
            channels_[i] == static_cast<double>(a) ? sums_[i] : simd::Doubles{};
      }
    }
  }
}

// Along the stretch S, the square of an offset h falls at the rate 2 hᵀ S h.
void ConditionalLanes::differentiate_factor(const FittedFactor& factor, const FactorLanes& own,
                                            Index column) {
  const auto add_column = [&](const Packs& triangle) {
    multiply(triangle, last_row_, sums_);
    for (Index i = 0; i < members_; ++i) sides_[i * stride_ + column] = sums_[i];
    ++column;
  };
  const Index count = triangle_row(members_);
  for (const Matrix& stretch : factor.stretches) {
    std::fill_n(triangle_.begin(), count, simd::Doubles{});
    for (const auto [a, b] : std::span(axis_pairs).first(triangle_row(stretch.rows()))) {
      const double rate = (a == b ? -2 : -4) * stretch(a, b);
      const simd::Doubles* const x = own.positions[a].data();
      const simd::Doubles* const y = own.positions[b].data();
      simd::Doubles* rates = triangle_.data();
      for (Index i = 0; i < members_ && rate != 0; ++i) {
        for (Index j = 0; j <= i; ++j) *rates++ += rate * (x[i] - x[j]) * (y[i] - y[j]);
      }
    }
    for (Index e = 0; e < count; ++e) triangle_[e] *= own.by_square[e];
    add_column(triangle_);
  }
  if (factor.fits_nu) add_column(own.by_log_nu);
}

void ConditionalLanes::whiten() {
  for (Index i = 0; i < members_; ++i) {
    const simd::Doubles* const row = &lower_[triangle_row(i)];
    for (Index first = 0; first < stride_; first += chains_at_once) {
      simd::Doubles* const own = &sides_[i * stride_ + first];
      std::array<simd::Doubles, chains_at_once> sums{};
      for (Index j = 0; j < i; ++j) {
        const simd::Doubles* const earlier = &sides_[j * stride_ + first];
        for (Index c = 0; c < chains_at_once; ++c) sums[c] = simd::fma(row[j], earlier[c], sums[c]);
      }
      for (Index c = 0; c < chains_at_once; ++c) own[c] = (own[c] - sums[c]) * inverse_pivots_[i];
    }
  }
}

}  // namespace variates::detail
