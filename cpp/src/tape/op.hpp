#pragma once

#include <cstdint>

#include "variates/core/types.hpp"

namespace variates::detail {

/// The operations of a tape, grouped by their number of operands. Truth values are 0 and 1.
enum class Op : std::uint8_t {
  constant,
  input,
  call,  // of a function that the tape can't see into

  result,  // one of a call's
  copy,
  negative,
  absolute,
  floor,
  sqrt,
  cbrt,
  exp,
  expm1,
  log,
  log1p,
  sin,
  cos,
  tanh,
  arcsin,
  arccos,
  arctan,
  arcsinh,
  erf,
  erfc,
  exp2,
  log2,
  log10,
  tan,
  sinh,
  cosh,
  arccosh,
  arctanh,
  to_single,  // the nearest number of 32 bits
  to_half,    // the nearest number of 16 bits

  add,
  subtract,
  multiply,
  divide,
  chain,  // a b, but 0 where a is: the chain rule at a point of infinite slope
  power,
  remainder,
  arctan2,
  hypot,
  minimum,
  maximum,
  less,
  less_equal,
  equal,
  entry,   // of a LookupTable, whose handle is the second operand
  search,  // the same

  where,
  fma,           // a b + c, rounded once
  multiply_add,  // a b + c, rounded once if the processor has an instruction for that

  // Whether a Brownian bridge of variance b touches 0, if its ends have the product a and c is a
  // uniform: c < exp(-2 a / b). Also true if a is not above 0.
  touches,

  // The root of a² + b² c, also where the squares are beyond the range of a double.
  hypotenuse,
};

constexpr int arity(Op op) {
  if (op < Op::result) return 0;
  if (op < Op::add) return 1;
  return op < Op::where ? 2 : 3;
}

constexpr bool is_logarithm(Op op) { return op == Op::log || op == Op::log2 || op == Op::log10; }

/// Applies an operation to `count` lanes, rounded up to whole registers. `out` may be an operand.
using OpKernel = void (*)(Index count, double* out, const double* a, const double* b,
                          const double* c);

/// Bit k of `constants` says that operand k is one number for all lanes.
OpKernel kernel_for(Op op, unsigned constants);

/// Gives the bits of the standard library, as Python does, where `kernel_for` is faster.
OpKernel exact_kernel_for(Op op, unsigned constants);

/// The bits that the two kernels give.
double evaluate(Op op, double a, double b = 0, double c = 0);
double evaluate_exactly(Op op, double a, double b = 0, double c = 0);

}  // namespace variates::detail
