#include "tape/interval.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

// Correctly rounded operations are monotone as computed, so their values at the ends of an interval
// enclose the rest exactly. The elementary functions are widened by more than their error.
namespace variates::detail {
namespace {

using std::numbers::pi;

Interval hull(double a, double b) { return {std::min(a, b), std::max(a, b)}; }
Interval hull(Interval a, Interval b) { return {std::min(a.low, b.low), std::max(a.high, b.high)}; }
bool holds_zero(Interval x) { return x.low <= 0 && x.high >= 0; }

Interval within(Interval x, double low, double high) {
  return {std::clamp(x.low, low, high), std::clamp(x.high, low, high)};
}

Interval widened(Interval x, double relative = 4e-15) {
  return {x.low * (x.low > 0 ? 1 - relative : 1 + relative),
          x.high * (x.high > 0 ? 1 + relative : 1 - relative)};
}

Interval monotone(Op op, Interval x) { return hull(evaluate(op, x.low), evaluate(op, x.high)); }

// For an operation that is monotone in each operand. A corner such as 0 ∞ stands for values that
// the other corners and 0 enclose.
Interval corners(Op op, Interval a, Interval b) {
  Interval result{infinity, -infinity};
  for (const double x : {a.low, a.high}) {
    for (const double y : {b.low, b.high}) {
      const double value = evaluate(op, x, y);
      result = hull(result, std::isnan(value) ? Interval{0, 0} : Interval{value, value});
    }
  }
  return result;
}

Interval absolute(Interval x) {
  const Interval ends = monotone(Op::absolute, x);
  return {holds_zero(x) ? 0 : ends.low, ends.high};
}

// The sine or cosine, which has a maximum at `peak`.
Interval wave(Op op, Interval x, double peak) {
  if (!(x.high - x.low < 2 * pi && absolute(x).high < 1e12)) return {-1, 1};
  const double slack = 1e-15 * (1 + absolute(x).high);
  const auto passes = [&](double phase) {
    return std::ceil((x.low - phase) / (2 * pi) - slack) <= (x.high - phase) / (2 * pi) + slack;
  };
  const Interval ends = within(widened(monotone(op, x)), -1, 1);
  return {passes(peak + pi) ? -1 : ends.low, passes(peak) ? 1 : ends.high};
}

Interval quotient(Interval a, Interval b) {
  if (b.low < 0 && b.high >= 0) return {};
  return corners(Op::divide, a, {b.low + 0.0, b.high + 0.0});
}

bool is_whole(Interval x) { return x.low == x.high && x.low == std::floor(x.low); }

Interval power(Interval base, Interval exponent) {
  if (base.low < 0 && is_whole(exponent)) {
    if (std::fmod(exponent.low, 2) == 0) base = absolute(base);
    if (base.low < 0 && base.high >= 0 && exponent.low < 0) return {};
    return widened(corners(Op::power, base, exponent), 1e-12);
  }
  const bool fractional = exponent.low == exponent.high && exponent.low != std::floor(exponent.low);
  if (base.low < 0 && !fractional) {
    const double most = widened(corners(Op::power, absolute(base), exponent), 1e-12).high;
    return {-most, most};
  }
  return widened(corners(Op::power, within(base, 0, infinity), exponent), 1e-12);
}

Interval floored_remainder(Interval a, Interval b) {
  if (b.low == b.high && a.high - a.low < std::abs(b.low) / 2) {
    const Interval ends{evaluate(Op::remainder, a.low, b.low),
                        evaluate(Op::remainder, a.high, b.low)};
    if (ends.low <= ends.high) return ends;
  }
  return hull(b, {0, 0});
}

Interval entries(const LookupTable& table, Interval index) {
  const auto last = static_cast<double>(table.values().size()) - 1;
  if (last < 0) return {};
  const auto [low, high] = within(index, 0, last);
  Interval result{infinity, -infinity};
  for (auto k = static_cast<Index>(low); k <= static_cast<Index>(high); ++k) {
    result = {std::fmin(result.low, table.values()[k]), std::fmax(result.high, table.values()[k])};
  }
  return result.low <= result.high ? result : Interval{};
}

Interval fused(Interval a, Interval b, Interval c) {
  const Interval product = widened(corners(Op::multiply, a, b));
  return {product.low + c.low, product.high + c.high};
}

Interval truth(bool always, bool never) { return {always ? 1.0 : 0.0, never ? 0.0 : 1.0}; }

Interval enclose(const Node& node, Interval a, Interval b, Interval c) {
  const Op op = node.op;
  // clang-format off
  switch (op) {
    case Op::constant: return {node.value, node.value};
    case Op::negative: case Op::floor: case Op::to_single: case Op::to_half: return monotone(op, a);
    case Op::absolute: return absolute(a);
    case Op::sqrt: return monotone(op, within(a, 0, infinity));
    case Op::log: case Op::log2: case Op::log10:
      return widened(monotone(op, within(a, 0, infinity)));
    case Op::exp2: return widened(monotone(op, a), 1e-12);
    case Op::sinh: return widened(monotone(op, a));
    case Op::cosh: return widened(monotone(op, absolute(a)));
    case Op::arccosh: return widened(monotone(op, within(a, 1, infinity)));
    case Op::tan: return widened(quotient(wave(Op::sin, a, pi / 2), wave(Op::cos, a, 0)));
    case Op::hypot: return widened(corners(op, absolute(a), absolute(b)));
    case Op::fma: return fused(a, b, c);
    case Op::log1p: return widened(monotone(op, within(a, -1, infinity)));
    case Op::arcsin: case Op::arccos: case Op::arctanh:
      return widened(monotone(op, within(a, -1, 1)));
    case Op::tanh: case Op::erf: return within(widened(monotone(op, a)), -1, 1);
    case Op::cbrt: case Op::exp: case Op::expm1: case Op::arctan: case Op::arcsinh: case Op::erfc:
      return widened(monotone(op, a));
    case Op::sin: return wave(op, a, pi / 2);
    case Op::cos: return wave(op, a, 0);
    case Op::add: return {a.low + b.low, a.high + b.high};
    case Op::subtract: return {a.low - b.high, a.high - b.low};
    case Op::multiply:
      return node.in[0] == node.in[1] ? corners(op, absolute(a), absolute(a)) : corners(op, a, b);
    case Op::divide: return quotient(a, b);
    case Op::power: return power(a, b);
    case Op::remainder: return floored_remainder(a, b);
    case Op::arctan2: return widened(b.low > 0 ? corners(op, a, b) : Interval{-pi, pi});
    case Op::minimum: case Op::maximum: return corners(op, a, b);
    case Op::less: return truth(a.high < b.low, a.low >= b.high);
    case Op::less_equal: return truth(a.high <= b.low, a.low > b.high);
    case Op::equal: return truth(false, a.high < b.low || b.high < a.low);
    case Op::entry: return entries(LookupTable::of(b.low), a);
    case Op::search: return {evaluate(op, a.low, b.low), evaluate(op, a.high, b.low)};
    case Op::where: return !holds_zero(a) ? b : (a.low == a.high ? c : hull(b, c));
    default: return {};
  }
  // clang-format on
}

// Widened by more than the rounding of a sum in any order.
Interval row_product(const Call& call, Index row, const std::vector<Interval>& ranges) {
  if (!call.function->matrix) return {};
  Interval sum{0, 0};
  Interval slack{0, 0};
  for (const auto& [column, weight] : call.function->matrix->row(row)) {
    const Interval x = ranges[call.arguments[1 + column]];
    const Interval term = hull(weight * x.low, weight * x.high);
    sum = {sum.low + term.low, sum.high + term.high};
    slack = {slack.low + std::abs(term.low), slack.high + std::abs(term.high)};
  }
  const Interval range{sum.low - 1e-10 * slack.low, sum.high + 1e-10 * slack.high};
  return range.low <= range.high ? range : Interval{};
}

// Whether the operation can make a NaN of numbers, after which a comparison is false.
bool can_fail(const Node& node, Interval a, Interval b, Interval result) {
  if (node.op == Op::entry) {
    const LookupTable& table = LookupTable::of(b.low);
    return table.has_nan() || std::isnan(table.entry(a.low)) || std::isnan(table.entry(a.high));
  }
  const auto is_endless = [](Interval x) { return absolute(x).high == infinity; };
  // clang-format off
  switch (node.op) {
    case Op::add: case Op::subtract: return is_endless(a) && is_endless(b);
    case Op::multiply: return (holds_zero(a) && is_endless(b)) || (is_endless(a) && holds_zero(b));
    case Op::divide: return (holds_zero(a) && holds_zero(b)) || (is_endless(a) && is_endless(b));
    case Op::remainder: return is_endless(a) || holds_zero(b);
    case Op::sin: case Op::cos: case Op::tan: return is_endless(a);
    case Op::fma: return is_endless(a) || is_endless(b);
    case Op::sqrt: case Op::log: case Op::log2: case Op::log10: return a.low < 0;
    case Op::power: return a.low < 0 && !is_whole(b);
    case Op::log1p: return a.low < -1;
    case Op::arccosh: return a.low < 1;
    case Op::arcsin: case Op::arccos: case Op::arctanh: return absolute(a).high > 1;
    default: return std::isnan(result.low) || std::isnan(result.high);
  }
  // clang-format on
}

}  // namespace

Interval enclose(const Formula& formula, std::span<const Interval> inputs) {
  const Graph& graph = *formula.graph;
  std::vector<Interval> ranges(graph.size());
  std::vector<bool> maybe_nan(graph.size());
  for (const NodeId id : formula.order) {
    const Node& node = graph[id];
    const auto [a, b, c] = node.in;
    if (node.op == Op::result) continue;
    if (node.op == Op::call) {
      const Call& call = graph.call_at(id);
      for (Index row = 0; row < call.function->shape.size(); ++row) {
        ranges[id + 1 + row] = row_product(call, row, ranges);
        maybe_nan[id + 1 + row] = true;
      }
      continue;
    }
    Interval& range = ranges[id];
    range = node.op == Op::input ? inputs[node.number()]
                                 : enclose(node, ranges[a], ranges[b], ranges[c]);
    // A branch that is NaN, as one that raises is, adds no value.
    const auto is_nan = [&](NodeId k) { return std::isnan(graph.value_of(k).value_or(0)); };
    if (node.op == Op::where && is_nan(b) != is_nan(c)) range = ranges[is_nan(b) ? c : b];
    if (node.op == Op::search && maybe_nan[a]) {
      range.high = evaluate(Op::search, infinity, ranges[b].low);
    }
    maybe_nan[id] =
        maybe_nan[a] || maybe_nan[b] || maybe_nan[c] || can_fail(node, ranges[a], ranges[b], range);
    if (maybe_nan[id] && (node.op == Op::less || node.op == Op::less_equal)) range.low = 0;
    if (std::isnan(range.low)) range.low = -infinity;
    if (std::isnan(range.high)) range.high = infinity;
  }
  return ranges[formula.outputs[0]];
}

}  // namespace variates::detail
