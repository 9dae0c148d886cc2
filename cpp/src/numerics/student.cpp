#include "numerics/student.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/simd.hpp"
#include "numerics/beta_fraction.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

constexpr Index student_terms = 8;
constexpr Index student_cells = 160;

// AVX-512 looks up among 16 doubles in one step, which serves quarters of octaves up to |t| = 15.
[[maybe_unused]] constexpr Index near_terms = 11;
[[maybe_unused]] constexpr Index near_cells = 16;

// The score as a polynomial on [-1, 1], over one of the cells that cut each octave of 1 + |t|.
template <Index Count>
Eigen::Matrix<double, Count, 1> fit_scores(const Student& law, Index cell, Index cells_in_octave) {
  using Terms = Eigen::Matrix<double, Count, 1>;
  const Terms nodes = Terms::NullaryExpr(
      [](Index k) { return std::cos(std::numbers::pi * (static_cast<double>(k) + 0.5) / Count); });
  Terms c = nodes.unaryExpr([&](double place) {
    const double within = static_cast<double>(cell % cells_in_octave) + (place + 1) / 2;
    const auto octave = static_cast<int>(cell / cells_in_octave);
    return law.score(std::ldexp(1 + within / static_cast<double>(cells_in_octave), octave) - 1);
  });
  // Newton's divided differences, and then their expansion in powers.
  for (Index k = 1; k < Count; ++k) {
    for (Index i = Count - 1; i >= k; --i) c[i] = (c[i] - c[i - 1]) / (nodes[i] - nodes[i - k]);
  }
  for (Index k = Count - 2; k >= 0; --k) {
    for (Index i = k; i + 1 < Count; ++i) c[i] -= nodes[k] * c[i + 1];
  }
  return c;
}

}  // namespace

double log_gamma_half_step(double a) {
  double ratio = 1;
  while (a < 25) {
    ratio *= a / (a + 0.5);
    a += 1;
  }
  const double q = 1 / (a * a);
  return std::log(ratio * std::sqrt(a)) -
         (1.0 / 8 - q * (1.0 / 192 - q * (1.0 / 640 - q * 17 / 14336))) / a;
}

Student::Student(double df)
    : df_(df), log_peak_(log_gamma_half_step(df / 2) - std::log(df * std::numbers::pi) / 2) {}

double Student::log_pdf(double t) const {
  const double spread =
      std::abs(t) < 1e100 ? std::log1p(t * t / df_) : 2 * std::log(std::abs(t)) - std::log(df_);
  return log_peak_ - (df_ + 1) / 2 * spread;
}

double Student::tail_ratio(double t, double log_density) const {
  const double square = t * t;
  const double x = df_ / (df_ + square);
  const double y = 1 / (1 + df_ / square);
  if (square * (df_ + 2) > 3 * df_) return 0.5 / beta_kernel_over_cdf(df_ / 2, 0.5, x, y);
  return 0.5 / (t * std::exp(log_density)) - 0.5 / beta_kernel_over_cdf(0.5, df_ / 2, y, x);
}

double Student::tail(double t) const {
  if (t < 1e-100 || std::isinf(t)) return std::isinf(t) ? 0 : 0.5;
  const double log_density = log_pdf(t);
  return std::exp(log_density + std::log(t)) * tail_ratio(t, log_density);
}

double Student::cdf(double t) const { return t < 0 ? tail(-t) : 1 - tail(t); }

double Student::score(double t) const {
  return std::copysign(normal_quantile(std::max(tail(std::abs(t)), 1e-307)), t);
}

// By Newton's method between the logarithms of t and of its tail, which are nearly in a line.
double Student::at_score(double score) const {
  if (std::isinf(score)) return score;
  const double y = std::min(std::abs(score), 37.0);
  if (y < 1e-5) return score * normal_pdf(0) * std::exp(-log_peak_);
  const double goal = std::log(normal_cdf(-y));
  double t = std::sqrt(df_ * std::expm1(std::min(y * y / (df_ - 0.45), 600.0)));
  for (int round = 0; round < 50; ++round) {
    const double log_density = log_pdf(t);
    const double ratio = tail_ratio(t, log_density);
    const double step = (log_density + std::log(t * ratio) - goal) * ratio;
    t *= std::exp(step);
    if (std::abs(step) < 1e-7) break;
  }
  return std::copysign(t, score);
}

StudentScores::StudentScores(double df)
    : law_(df), coefficients_((student_cells + 1) * student_terms, NAN) {
  for (Index cell = 0; cell < student_cells; ++cell) {
    std::ranges::copy(fit_scores<student_terms>(law_, cell, 8),
                      &coefficients_[cell * student_terms]);
  }
#ifdef __AVX512DQ__
  near_coefficients_.resize(near_terms * near_cells);
  for (Index cell = 0; cell < near_cells; ++cell) {
    const auto terms = fit_scores<near_terms>(law_, cell, 4);
    for (Index k = 0; k < near_terms; ++k) near_coefficients_[k * near_cells + cell] = terms[k];
  }
#endif
}

[[gnu::flatten]] void StudentScores::operator()(std::span<double> values) const {
  using simd::Doubles;
  using simd::fma;
  const double* const table = coefficients_.data();
  const Doubles last = simd::broadcast(std::ldexp(1.0, student_cells / 8));
  const auto from_table = [&](Doubles t) {
    // The exponent and three more bits name the cell, and the other bits are the place in it.
    const simd::Words bits = simd::to_bits(simd::min(simd::abs(t) + 1.0, last));
    const simd::Words cells = ((bits >> 49) - std::uint64_t{1023} * 8) * student_terms;
    const Doubles x = simd::from_bits(bits << 15 >> 12 | 0x4000000000000000) - 3.0;
    std::array<Doubles, student_terms> c;
#pragma GCC unroll 8
    for (Index first = 0; first < student_terms; first += simd::width) {
      const auto square = simd::transposed([&](Index lane) { return table + cells[lane] + first; });
#pragma GCC unroll 8
      for (Index k = 0; k < simd::width; ++k) c[first + k] = square[k];
    }
    const Doubles square = x * x;
    const Doubles high = fma(fma(c[7], x, c[6]), square, fma(c[5], x, c[4]));
    Doubles score = fma(fma(high, square, fma(c[3], x, c[2])), square, fma(c[1], x, c[0]));
    for (std::uint32_t far = simd::not_finite(score); far != 0; far &= far - 1) {
      score[std::countr_zero(far)] = law_.score(std::abs(t[std::countr_zero(far)]));
    }
    return t < 0.0 ? -score : score;
  };
#ifdef __AVX512DQ__
  const double* const near = near_coefficients_.data();
  simd::transform(values, values.data(), [&](Doubles t) {
    const Doubles size = simd::abs(t) + 1.0;
    const simd::Words bits = simd::to_bits(size);
    const auto cells = std::bit_cast<__m512i>((bits >> 50) - std::uint64_t{1023} * 4);
    const Doubles x = simd::from_bits(bits << 14 >> 12 | 0x4000000000000000) - 3.0;
    const Doubles square = x * x;
    std::array<Doubles, 2> chains{};  // the even and the odd terms
#pragma GCC unroll 16
    for (Index k = near_terms - 1; k >= 0; --k) {
      const double* const all = near + k * near_cells;
      chains[k % 2] =
          fma(chains[k % 2], square,
              _mm512_permutex2var_pd(simd::load(all), cells, simd::load(all + simd::width)));
    }
    Doubles score = fma(chains[1], x, chains[0]);
    score = t < 0.0 ? -score : score;
    const auto is_near = size < 16.0;
    if (simd::lane_bits(is_near) == 0xFF) return score;
    const Doubles far = from_table(t);
    return is_near ? score : far;
  });
#else
  simd::transform(values, values.data(), from_table);
#endif
}

}  // namespace variates::detail
