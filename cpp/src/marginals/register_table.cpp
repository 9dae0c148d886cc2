#include "marginals/register_table.hpp"

#include <array>
#include <limits>

#include "marginals/cell_fit.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {

#ifdef __AVX512DQ__
namespace {

template <int Terms>
class RegisterTable {
 public:
  static ScoreMap of(const std::shared_ptr<const Law>& law) {
    RegisterTable table(law);
    const Probes probes = probes_of(*law);
    double left_out = 0;
    for (int cell = 0; cell < cells; ++cell) {
      const double from = cell / 2.0 - edge;
      const std::optional<Piece> piece = fit_cell(*law, probes, from, from + 0.5, Terms - 1);
      if (!piece) left_out += normal_cdf(from + 0.5) - normal_cdf(from);
      if (left_out > 1e-3) return nullptr;
      for (int k = 0; k < Terms; ++k) {
        table.coefficients_[k][cell] =
            piece ? piece->coefficients[k] : std::numeric_limits<double>::quiet_NaN();
      }
    }
    return table;
  }

  [[gnu::flatten]] void operator()(std::span<double> scores) const {
    using simd::Doubles;
    const Doubles lowest = simd::broadcast(lowest_);
    const Doubles highest = simd::broadcast(highest_);
    simd::transform(scores, scores.data(), [&](Doubles z) {
      // Adding this rounds to an integer, and leaves that in the low bits.
      constexpr double integers_only = 0x1.8p52;
      const Doubles place = simd::fma(z, simd::broadcast(2.0), simd::broadcast(2 * edge - 0.5));
      const Doubles rounded = place + integers_only;
      const Doubles t =
          simd::fma(z, simd::broadcast(4.0), 2.0 * (2 * edge - 0.5 - (rounded - integers_only)));
      const auto coefficient = [&](int k) -> Doubles {
        const double* const all = coefficients_[k].data();
        return _mm512_permutex2var_pd(simd::load(all), std::bit_cast<__m512i>(rounded),
                                      simd::load(all + simd::width));
      };
      Doubles x = coefficient(Terms - 1);
#pragma GCC unroll 16
      for (int k = Terms - 2; k >= 0; --k) x = simd::fma(x, t, coefficient(k));
      // An ordered comparison fails for the NaN of a cell that has no polynomial.
      const __mmask8 inside =
          _mm512_cmp_pd_mask(simd::abs(z), simd::broadcast(edge - 1e-9), _CMP_LT_OQ);
      const std::uint32_t missing = _mm512_mask_cmp_pd_mask(inside, x, x, _CMP_ORD_Q) ^ 0xFFU;
      x = simd::min(simd::max(x, lowest), highest);
      return missing == 0 ? x : filled_in(*law_, x, z, missing);
    });
  }

 private:
  static constexpr int cells = 16;
  static constexpr double edge = 4;

  explicit RegisterTable(const std::shared_ptr<const Law>& law)
      : law_(law), lowest_(law->at_score(-edge)), highest_(law->at_score(edge)) {}

  alignas(64) std::array<std::array<double, cells>, Terms> coefficients_{};
  std::shared_ptr<const Law> law_;
  double lowest_;
  double highest_;
};

}  // namespace

ScoreMap register_table(const std::shared_ptr<const Law>& law) {
  if (ScoreMap map = RegisterTable<8>::of(law)) return map;
  return RegisterTable<Piece::degree + 1>::of(law);
}
#else
ScoreMap register_table(const std::shared_ptr<const Law>& /*law*/) { return nullptr; }
#endif

}  // namespace variates::detail
