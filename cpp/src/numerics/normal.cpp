#include "numerics/normal.hpp"

#include <array>
#include <limits>

#include "core/simd.hpp"

namespace variates::detail {
namespace {

using simd::Doubles;

struct Rational {
  std::array<double, 8> numerator;
  std::array<double, 8> denominator;

  Doubles operator()(Doubles x) const {
    return simd::polynomial(numerator, x) / simd::polynomial(denominator, x);
  }
};

// The constants of Wichura's algorithm AS 241 (Applied Statistics 37, 1988), good to about 1e-16.
constexpr Rational near_median{
    {3.3871328727963665, 133.14166789178438, 1971.5909503065513, 13731.69376550946,
     45921.95393154987, 67265.7709270087, 33430.57558358813, 2509.0809287301227},
    {1.0, 42.31333070160091, 687.1870074920579, 5394.196021424751, 21213.794301586597,
     39307.89580009271, 28729.085735721943, 5226.495278852854}};
constexpr Rational near_tail{
    {1.4234371107496835, 4.630337846156546, 5.769497221460691, 3.6478483247632045,
     1.2704582524523684, 0.2417807251774506, 0.022723844989269184, 0.0007745450142783414},
    {1.0, 2.053191626637759, 1.6763848301838038, 0.6897673349851, 0.14810397642748008,
     0.015198666563616457, 0.0005475938084995345, 1.0507500716444169e-09}};
constexpr Rational far_tail{
    {6.657904643501103, 5.463784911164114, 1.7848265399172913, 0.29656057182850487,
     0.026532189526576124, 0.0012426609473880784, 2.7115555687434876e-05, 2.0103343992922881e-07},
    {1.0, 0.599832206555888, 0.1369298809227358, 0.014875361290850615, 0.0007868691311456133,
     1.8463183175100548e-05, 1.421511758316446e-07, 2.0442631033899397e-15}};

Doubles quantile(Doubles p) {
  const Doubles offset = p - 0.5;
  const Doubles central = offset * near_median(0.180625 - offset * offset);
  const auto in_tail = simd::abs(offset) > 0.425;
  if (!simd::any(in_tail)) return central;

  // The scaling keeps subnormal probabilities within the reach of the logarithm.
  const Doubles smaller = simd::min(p, 1.0 - p);
  const auto tiny = smaller < 0x1p-900;
  const Doubles logarithm = simd::log(tiny ? smaller * 0x1p100 : smaller);
  const Doubles depth = simd::sqrt(tiny ? 100 * std::numbers::ln2 - logarithm : -logarithm);
  Doubles score = near_tail(depth - 1.6);
  if (const auto far = depth > 5.0; simd::any(far)) {
    score = far ? far_tail(depth - 5.0) : score;
    score = smaller == 0.0 ? simd::broadcast(std::numeric_limits<double>::infinity()) : score;
  }
  score = offset < 0.0 ? -score : score;
  return in_tail ? score : central;
}

}  // namespace

void normal_quantiles(std::span<const double> probabilities, double* scores) {
  simd::transform(probabilities, scores, [](Doubles p) { return quantile(p); });
}

double normal_quantile(double probability) { return quantile(simd::broadcast(probability))[0]; }

}  // namespace variates::detail
