#include "tape/op.hpp"

#include <stdexcept>
#include <utility>

#include "numerics/elementary.hpp"
#include "tape/table.hpp"

namespace variates::detail {
namespace {

using simd::Doubles;

template <bool Constant>
class Operand {
 public:
  explicit Operand(const double* values) : values_(values) {
    if constexpr (Constant) constant_ = simd::broadcast(*values);
  }
  Doubles operator[](Index i) const { return Constant ? constant_ : simd::load(values_ + i); }

 private:
  const double* values_;
  Doubles constant_{};
};

template <class F, int Arity, unsigned Constants>
void kernel(Index count, double* out, const double* a, const double* b, const double* c) {
  const Operand<(Constants & 1U) != 0> first(a);
  const Operand<(Constants & 2U) != 0> second(b);
  const Operand<(Constants & 4U) != 0> third(c);
  for (Index i = 0; i < count; i += simd::width) {
    if constexpr (Arity == 1) simd::store(out + i, F()(first[i]));
    if constexpr (Arity == 2) simd::store(out + i, F()(first[i], second[i]));
    if constexpr (Arity == 3) simd::store(out + i, F()(first[i], second[i], third[i]));
  }
}

// An operation on constants alone never gets here, as the graph folds it.
template <int Arity, class F>
OpKernel choose(unsigned constants, F /*function*/) {
  return [&]<unsigned... All>(std::integer_sequence<unsigned, All...>) {
    return std::array<OpKernel, sizeof...(All)>{kernel<F, Arity, All>...}.at(constants);
  }(std::make_integer_sequence<unsigned, (1U << Arity) - 1>());
}

// For the rarer functions, which come from the standard library.
template <int Arity, class F>
OpKernel lane_by_lane(unsigned constants, F /*function*/) {
  return choose<Arity>(constants, [](auto... x) {
    Doubles result{};
    for (Index i = 0; i < simd::width; ++i) result[i] = F()(x[i]...);
    return result;
  });
}

template <auto Look>
void in_table(Index count, double* out, const double* a, const double* handle,
              const double* /*c*/) {
  const LookupTable& table = LookupTable::of(*handle);
  for (Index i = 0; i < count || i % simd::width != 0; ++i) out[i] = (table.*Look)(a[i]);
}

template <class Mask>
Doubles truth(Mask mask) {
  return mask ? simd::broadcast(1.0) : Doubles{};
}

template <class Mask>
Doubles first_or_nan(Mask take_first, Doubles a, Doubles b) {
  return (take_first | (a != a)) ? a : b;  // NOLINT(misc-redundant-expression)
}

// With the sign of the divisor, as in Python.
double floored_remainder(double a, double b) {
  const double rest = std::fmod(a, b);
  if (rest == 0) return std::copysign(0.0, b);
  return (rest < 0) != (b < 0) ? rest + b : rest;
}

double nearest_single_precision(double x) {
  const volatile auto nearest = static_cast<float>(x);  // GCC 12 drops a vectorised round trip.
  return nearest;
}

double nearest_half_precision(double x) {
  if (x == 0 || !std::isfinite(x)) return x;
  const double unit = std::ldexp(1.0, std::max(std::ilogb(x), -14) - 10);
  const double nearest = std::nearbyint(x / unit) * unit;
  return std::abs(nearest) > 65504 ? std::copysign(INFINITY, x) : nearest;
}

// A value that just misses a whole number is computed again, so that 8 - 2^3 is not negative.
auto misses_whole(Doubles fast) {
  constexpr double integers_only = 0x1.8p52;
  const Doubles miss = simd::abs(fast - ((fast + integers_only) - integers_only));
  return (miss < simd::min(simd::abs(fast), simd::broadcast(1e10)) * 2e-14) & (miss > 0.0);
}

template <class Exact>
Doubles whole_if_near(Doubles fast, Exact exact) {
  return simd::patched(fast, misses_whole(fast), exact);
}

// The relative error is about |b log a| ulps.
Doubles fast_power(Doubles a, Doubles b) {
  const Doubles exponent = b * simd::log_of_normal(a);
  const auto is_usual = (a > 1e-307) & (a < 1e308) & (simd::abs(exponent) < 700.0);
  const auto is_zero = (a == 0.0) & (b > 0.0);
  const Doubles fast = is_zero ? Doubles{} : simd::exp(exponent);
  return simd::patched(fast, ~(is_usual | is_zero) | misses_whole(fast),
                       [&](int lane) { return std::pow(a[lane], b[lane]); });
}

Doubles fast_exp2(Doubles x) {
  return whole_if_near(simd::exp(std::numbers::ln2 * x),
                       [&](int lane) { return std::exp2(x[lane]); });
}

Doubles fast_log2(Doubles x) {
  return whole_if_near(std::numbers::log2e * simd::log(x),
                       [&](int lane) { return std::log2(x[lane]); });
}

Doubles fast_log10(Doubles x) {
  return whole_if_near(std::numbers::log10e * simd::log(x),
                       [&](int lane) { return std::log10(x[lane]); });
}

Doubles fast_hypot(Doubles a, Doubles b) {
  const Doubles square = a * a + b * b;
  const auto is_usual = ((square > 1e-290) & (square < 1e290)) | ((a == 0.0) & (b == 0.0));
  return simd::patched(simd::sqrt(square), ~is_usual,
                       [&](int lane) { return std::hypot(a[lane], b[lane]); });
}

double evaluate_with(OpKernel apply, double a, double b, double c) {
  std::array<std::array<double, simd::width>, 3> lanes{};
  lanes[0].fill(a);
  lanes[1].fill(b);
  lanes[2].fill(c);
  apply(1, lanes[0].data(), lanes[0].data(), lanes[1].data(), lanes[2].data());
  return lanes[0][0];
}

// Most bridges are far from 0, and (1 + x/8)^8 < exp(x) shows that without an exponential.
Doubles bridge_touches(Doubles ends, Doubles variance, Doubles uniform) {
  const Doubles eighth = ends * (0.25 / variance);
  Doubles power = 1.0 + eighth;
  for (int k = 0; k < 3; ++k) power *= power;
  const auto is_far = (uniform * power > 1.0) & (ends > 0.0);
  if (!simd::any(~is_far)) [[likely]] {
    return Doubles{};
  }
  return truth(~(is_far | (~(uniform <= simd::exp(-8.0 * eighth)) & (ends > 0.0))));
}

Doubles weighted_hypotenuse(Doubles a, Doubles b, Doubles weight) {
  const Doubles size = simd::max(simd::abs(a), simd::abs(b));
  const auto factor = [size](double if_tiny, double if_huge) {
    return size < 1e-100 ? simd::broadcast(if_tiny)
                         : (size > 1e100 ? simd::broadcast(if_huge) : simd::broadcast(1.0));
  };
  a *= factor(0x1p600, 0x1p-600);
  b *= factor(0x1p600, 0x1p-600);
  return factor(0x1p-600, 0x1p600) * simd::sqrt(a * a + b * b * weight);
}

OpKernel unary_kernel(Op op) {
  // clang-format off
  switch (op) {
    case Op::copy: return choose<1>(0, [](Doubles x) { return x; });
    case Op::negative: return choose<1>(0, [](Doubles x) { return -x; });
    case Op::absolute: return choose<1>(0, [](Doubles x) { return simd::abs(x); });
    case Op::floor: return choose<1>(0, [](Doubles x) { return simd::floor(x); });
    case Op::sqrt: return choose<1>(0, [](Doubles x) { return simd::sqrt(x); });
    case Op::exp: return choose<1>(0, [](Doubles x) { return simd::exp(x); });
    case Op::expm1: return choose<1>(0, [](Doubles x) { return simd::expm1(x); });
    case Op::log: return choose<1>(0, [](Doubles x) { return simd::log(x); });
    case Op::log1p: return choose<1>(0, [](Doubles x) { return simd::log1p(x); });
    case Op::sin: return choose<1>(0, [](Doubles x) { return simd::sin(x); });
    case Op::cos: return choose<1>(0, [](Doubles x) { return simd::cos(x); });
    case Op::tanh: return choose<1>(0, [](Doubles x) { return simd::tanh(x); });
    case Op::cbrt: return lane_by_lane<1>(0, [](double x) { return std::cbrt(x); });
    case Op::arcsin: return lane_by_lane<1>(0, [](double x) { return std::asin(x); });
    case Op::arccos: return lane_by_lane<1>(0, [](double x) { return std::acos(x); });
    case Op::arctan: return lane_by_lane<1>(0, [](double x) { return std::atan(x); });
    case Op::arcsinh: return lane_by_lane<1>(0, [](double x) { return std::asinh(x); });
    case Op::erf: return lane_by_lane<1>(0, [](double x) { return std::erf(x); });
    case Op::erfc: return lane_by_lane<1>(0, [](double x) { return std::erfc(x); });
    case Op::exp2: return choose<1>(0, [](Doubles x) { return fast_exp2(x); });
    case Op::log2: return choose<1>(0, [](Doubles x) { return fast_log2(x); });
    case Op::log10: return choose<1>(0, [](Doubles x) { return fast_log10(x); });
    case Op::tan: return lane_by_lane<1>(0, [](double x) { return std::tan(x); });
    case Op::sinh: return lane_by_lane<1>(0, [](double x) { return std::sinh(x); });
    case Op::cosh: return lane_by_lane<1>(0, [](double x) { return std::cosh(x); });
    case Op::arccosh: return lane_by_lane<1>(0, [](double x) { return std::acosh(x); });
    case Op::arctanh: return lane_by_lane<1>(0, [](double x) { return std::atanh(x); });
    case Op::to_single: return lane_by_lane<1>(0, [](double x) { return nearest_single_precision(x); });
    case Op::to_half: return lane_by_lane<1>(0, [](double x) { return nearest_half_precision(x); });
    default: throw std::logic_error("This operation has no kernel.");
  }
  // clang-format on
}

}  // namespace

OpKernel kernel_for(Op op, unsigned constants) {
  using D = Doubles;
  const unsigned k = constants;
  // clang-format off
  switch (op) {
    case Op::add: return choose<2>(k, [](D a, D b) { return a + b; });
    case Op::subtract: return choose<2>(k, [](D a, D b) { return a - b; });
    case Op::multiply: return choose<2>(k, [](D a, D b) { return a * b; });
    case Op::divide: return choose<2>(k, [](D a, D b) { return a / b; });
    case Op::chain: return choose<2>(k, [](D a, D b) { return a == 0.0 ? D{} : a * b; });
    case Op::power: return choose<2>(k, [](D a, D b) { return fast_power(a, b); });
    case Op::hypot: return choose<2>(k, [](D a, D b) { return fast_hypot(a, b); });
    case Op::minimum: return choose<2>(k, [](D a, D b) { return first_or_nan(a < b, a, b); });
    case Op::maximum: return choose<2>(k, [](D a, D b) { return first_or_nan(a > b, a, b); });
    case Op::less: return choose<2>(k, [](D a, D b) { return truth(a < b); });
    case Op::less_equal: return choose<2>(k, [](D a, D b) { return truth(a <= b); });
    case Op::equal: return choose<2>(k, [](D a, D b) { return truth(a == b); });
    case Op::where: return choose<3>(k, [](D a, D b, D c) { return a != 0.0 ? b : c; });
    case Op::multiply_add: return choose<3>(k, [](D a, D b, D c) { return simd::fma(a, b, c); });
    case Op::touches: return choose<3>(k, [](D a, D b, D c) { return bridge_touches(a, b, c); });
    case Op::hypotenuse: return choose<3>(k, [](D a, D b, D c) { return weighted_hypotenuse(a, b, c); });
    case Op::arctan2: return lane_by_lane<2>(k, [](double a, double b) { return std::atan2(a, b); });
    case Op::fma:
      return lane_by_lane<3>(k, [](double a, double b, double c) { return std::fma(a, b, c); });
    case Op::entry: return in_table<&LookupTable::entry>;
    case Op::search: return in_table<&LookupTable::search>;
    case Op::remainder:
      return lane_by_lane<2>(k, [](double a, double b) { return floored_remainder(a, b); });
    default:
      if (k != 0) return kernel<decltype([](D x) { return x; }), 1, 1>;  // Only a copy can be so.
      return unary_kernel(op);
  }
  // clang-format on
}

OpKernel exact_kernel_for(Op op, unsigned constants) {
  const unsigned k = constants;
  // clang-format off
  switch (op) {
    case Op::exp: return lane_by_lane<1>(0, [](double x) { return std::exp(x); });
    case Op::exp2: return lane_by_lane<1>(0, [](double x) { return std::exp2(x); });
    case Op::expm1: return lane_by_lane<1>(0, [](double x) { return std::expm1(x); });
    case Op::log: return lane_by_lane<1>(0, [](double x) { return std::log(x); });
    case Op::log2: return lane_by_lane<1>(0, [](double x) { return std::log2(x); });
    case Op::log10: return lane_by_lane<1>(0, [](double x) { return std::log10(x); });
    case Op::log1p: return lane_by_lane<1>(0, [](double x) { return std::log1p(x); });
    case Op::sin: return lane_by_lane<1>(0, [](double x) { return std::sin(x); });
    case Op::cos: return lane_by_lane<1>(0, [](double x) { return std::cos(x); });
    case Op::tanh: return lane_by_lane<1>(0, [](double x) { return std::tanh(x); });
    case Op::power: return lane_by_lane<2>(k, [](double a, double b) { return std::pow(a, b); });
    case Op::hypot: return lane_by_lane<2>(k, [](double a, double b) { return std::hypot(a, b); });
    default: return kernel_for(op, k);
  }
  // clang-format on
}

double evaluate(Op op, double a, double b, double c) {
  return evaluate_with(kernel_for(op, 0), a, b, c);
}

double evaluate_exactly(Op op, double a, double b, double c) {
  return evaluate_with(exact_kernel_for(op, 0), a, b, c);
}

}  // namespace variates::detail
