#include "sde/equation.hpp"

#include <algorithm>

#include "core/checks.hpp"
#include "sde/roughness.hpp"

namespace variates::detail {
namespace {

Expressions unit(Expression any, Index size, Index k) {
  Expressions vector(size, any.constant(0));
  vector[k] = any.constant(1);
  return vector;
}

std::vector<Interval> bounds_of(const SdeOptions& options, Index variables,
                                const std::string& place) {
  std::vector<Interval> bounds(variables);
  for (const auto& [given, end] :
       {std::pair(&options.lower, &Interval::low), std::pair(&options.upper, &Interval::high)}) {
    if (given->empty()) continue;
    if (given->size() != 1 && std::ssize(*given) != variables) {
      refuse("The bounds", place, " have ", given->size(), " values, but the state has ", variables,
             ". Give one for all variables, or one for each.");
    }
    for (Index k = 0; k < variables; ++k) bounds[k].*end = (*given)[given->size() == 1 ? 0 : k];
  }
  return bounds;
}

bool may_be_infinite_in_time(const Formula& formula) {
  const Graph& graph = *formula.graph;
  const std::vector<bool> timely = graph.following_from(1);
  return formula.is_opaque() || std::ranges::any_of(formula.order, [&](NodeId id) {
           const Node& node = graph[id];
           const NodeId operand = node.in[node.op == Op::divide ? 1 : 0];
           return (node.op == Op::divide || node.op == Op::power || is_logarithm(node.op)) &&
                  timely[operand] && !graph.value_of(operand);
         });
}

bool is_polynomial(const Formula& formula) {
  const Graph& graph = *formula.graph;
  return !formula.is_opaque() && std::ranges::all_of(formula.order, [&](NodeId id) {
    const Op op = graph[id].op;
    return op <= Op::floor || (op >= Op::add && op <= Op::multiply) ||
           (op == Op::divide && graph.value_of(graph[id].in[1])) ||
           (op >= Op::minimum && op <= Op::where);
  });
}

std::shared_ptr<const Opaque> as_constant_matrix(const Formula& formula) {
  if (formula.shape.dimensions < 2 || formula.last_input() >= 0 || formula.graph->has_calls()) {
    return nullptr;
  }
  RowMatrix matrix(formula.shape.rows, formula.shape.columns);
  for (Index k = 0; k < matrix.size(); ++k) {
    matrix.data()[k] = (*formula.graph)[formula.outputs[k]].value;
  }
  return product_with(LinearMap(matrix));
}

}  // namespace

Expressions as_state(Expressions values, Index variables) {
  if (values.size() == 1) values.resize(variables, Expression(values[0]));
  return values;
}

void check_gives_state(const std::string& name, const Shape& shape, Index variables) {
  if (shape.dimensions == 0 ||
      (shape.size() == variables && std::min(shape.rows, shape.columns) == 1)) {
    return;
  }
  refuse(name, " gives ", describe(shape), ", but the state has ", variables,
         ". It must give one number, or one for each variable.");
}

Equation::Equation(const Sde& sde, double t, const Vector& example, std::string place,
                   bool as_gaussian)
    : place_(std::move(place)),
      calculus_(sde.options().calculus),
      boundary_(sde.options().boundary),
      bounds_(bounds_of(sde.options(), example.size(), place_)),
      start_(t),
      example_(example) {
  for (Index k = 0; k < variables(); ++k) {
    example_[k] = std::clamp(example[k], bounds_[k].low, bounds_[k].high);
  }
  drift_ = sde.drift().formula(t, example_, {});
  diffusion_ = sde.diffusion().formula(t, example_, {});
  check_gives_state("The drift" + place_, drift_->shape, variables());
  const Shape& shape = diffusion_->shape;
  if (shape.dimensions > 0 && shape.rows != variables()) {
    refuse("The diffusion", place_, " gives ", describe(shape), ", but the state has ", variables(),
           ". It must give a value for each variable, or a matrix with a row for each.");
  }
  noises_ = shape.dimensions == 2 ? shape.columns : variables();
  driver_ = DrivingNoise(sde.options(), noises_, as_gaussian, place_);
  constant_matrix_ = as_constant_matrix(*diffusion_);
  may_be_singular_ = may_be_infinite_in_time(*drift_);
  is_polynomial_ = is_polynomial(*drift_);
}

bool Equation::is_bounded() const {
  return std::ranges::any_of(bounds_, [](Interval range) { return range != Interval{}; });
}

bool Equation::is_rough() const {
  if (diffusion_->last_input() < 1) return false;
  if (!diffusion_->is_opaque()) return has_root_at_zero(*diffusion_, bounds_);
  return is_bounded() || seems_rough(*diffusion_, start_, example_);
}

bool Equation::stands_still() const {
  const auto is_zero = [](NodeId id) { return id == 0; };
  return std::ranges::all_of(drift_->outputs, is_zero) &&
         std::ranges::all_of(diffusion_->outputs, is_zero);
}

Expressions Equation::clipped(Expressions y) const {
  for (Index k = 0; k < variables(); ++k) {
    y[k] = apply(Op::maximum, y[k], y[k].constant(bounds_[k].low));
    y[k] = apply(Op::minimum, y[k], y[k].constant(bounds_[k].high));
  }
  return y;
}

Expressions Equation::at(const Formula& f, Expression t, const Expressions& y) const {
  return f(joined({t}, clipped(y)));
}

Expressions Equation::slope(const Formula& f, Expression t, const Expressions& y,
                            const Expressions& direction) const {
  const Expression zero = t.constant(0);
  Expressions moves = direction;
  for (Index k = 0; k < variables(); ++k) {
    const auto [low, high] = bounds_[k];
    if (low > -infinity) moves[k] = where(t.constant(low) < y[k], moves[k], zero);
    if (high < infinity) moves[k] = where(y[k] < t.constant(high), moves[k], zero);
  }
  if (!f.is_opaque()) return f.derivative(joined({t}, clipped(y)), joined({zero}, moves));
  Expressions sum(f.outputs.size(), zero);
  for (Index k = 0; k < variables(); ++k) {
    if (moves[k].is_zero()) continue;
    const Expressions quotient = difference_quotient(f, t, y, k);
    for (std::size_t i = 0; i < sum.size(); ++i) {
      sum[i] = sum[i] + apply(Op::chain, moves[k], quotient[i]);
    }
  }
  return sum;
}

Expressions Equation::difference_quotient(const Formula& f, Expression t, const Expressions& y,
                                          Index k) const {
  const double typical = example_[k] == 0 ? 1 : std::abs(example_[k]);
  const Expression step = 1e-5 * apply(Op::maximum, abs(y[k]), t.constant(1e-3 * typical));
  Expressions above = y;
  Expressions below = y;
  above[k] = y[k] + step;
  below[k] = y[k] - step;
  return (1 / (clipped(above)[k] - clipped(below)[k])) * (at(f, t, above) - at(f, t, below));
}

Expressions Equation::times(const Expressions& diffusion, const Expressions& dw) const {
  if (diffusion_->shape.dimensions < 2) {
    Expressions product = as_state(diffusion, variables());
    for (Index k = 0; k < variables(); ++k) product[k] = product[k] * dw[k];
    return product;
  }
  Expressions product(variables(), {nullptr, 0});
  for (Index k = 0; k < variables(); ++k) {
    product[k] = diffusion[k * noises_] * dw[0];
    for (Index j = 1; j < noises_; ++j) {
      product[k] = product[k] + diffusion[k * noises_ + j] * dw[j];
    }
  }
  return product;
}

Expressions Equation::drift_excess(Expression t, const Expressions& y) const {
  Expressions sum(variables(), t.constant(0));
  for (Index j = 0; j < noises_ && diffusion_->last_input() > 0; ++j) {
    sum = sum + 0.5 * noise_slope(t, y, unit(t, noises_, j), column(t, y, j));
  }
  return sum;
}

Expressions Equation::drift(Calculus calculus, Expression t, const Expressions& y) const {
  Expressions drift = as_state(at(*drift_, t, y), variables());
  if (calculus == calculus_) return drift;
  if (calculus == Calculus::stratonovich) return drift - drift_excess(t, y);
  // At a bound where a rough diffusion vanishes, the excess is its limit from within.
  Expressions inside = y;
  for (Index k = 0, count = is_bounded() && is_rough() ? variables() : 0; k < count; ++k) {
    const auto [low, high] = bounds_[k];
    const auto margin = [](double end) {
      return std::isinf(end) ? 0 : 1e-13 * std::abs(end) + 1e-100;
    };
    inside[k] = apply(Op::maximum, inside[k], t.constant(low + margin(low)));
    inside[k] = apply(Op::minimum, inside[k], t.constant(high - margin(high)));
  }
  return drift + drift_excess(t, inside);
}

Expressions Equation::late_drift(Calculus calculus, Expression t, const Expressions& y,
                                 const Expressions& early) const {
  Expressions late = drift(calculus, t, y);
  for (Index k = 0; may_be_singular_ && k < variables(); ++k) {
    late[k] = where(abs(late[k]) < t.constant(infinity), late[k], early[k]);
  }
  return late;
}

Expressions Equation::drift_change(Expression t, const Expressions& y,
                                   const Expressions& direction) const {
  return as_state(slope(*drift_, t, y, direction), variables());
}

Expressions Equation::drift_slope(Expression t, const Expressions& y, Index k) const {
  return drift_change(t, y, unit(t, variables(), k));
}

Expression Equation::finite_slope(Expression slope) const {
  if (is_polynomial_) return slope;
  return where(abs(slope) < slope.constant(infinity), slope, slope.constant(0));
}

Expressions Equation::noise(Expression t, const Expressions& y, const Expressions& dw) const {
  if (constant_matrix_) {
    return expressions_of(*t.graph,
                          t.graph->product(constant_matrix_, ids_of(driver_.correlated(dw))));
  }
  return times(at(*diffusion_, t, y), driver_.correlated(dw));
}

std::vector<Equation::Loading> Equation::loadings(Expression t, const Expressions& y) const {
  std::vector<Loading> rows(variables());
  if (driver_.jumps()) return rows;
  const bool is_matrix = diffusion_->shape.dimensions == 2;
  const Expressions values = at(*diffusion_, t, y);
  const Expressions entries = is_matrix ? values : as_state(values, variables());
  for (Index k = 0; k < std::ssize(entries); ++k) {
    if (!entries[k].is_zero()) rows[is_matrix ? k / noises_ : k].emplace(k % noises_, entries[k]);
  }
  return rows;
}

Expression Equation::size_of(const Loading& loading, Expression zero) {
  Expression sum = zero;
  for (const auto& [process, weight] : loading) sum = sum + abs(weight);
  return sum;
}

Expressions Equation::noise_sizes(Expression t, const Expressions& y) const {
  const Expression zero = t.constant(0);
  Expressions sizes;
  for (const Loading& row : loadings(t, y)) {
    const Expression size = size_of(row, zero);
    sizes.push_back(where(size < t.constant(infinity), size, zero));
  }
  return sizes;
}

Expressions Equation::column(Expression t, const Expressions& y, Index j) const {
  return noise(t, y, unit(t, noises_, j));
}

Expressions Equation::noise_slope(Expression t, const Expressions& y, const Expressions& dw,
                                  const Expressions& direction) const {
  if (diffusion_->last_input() < 1) return Expressions(variables(), t.constant(0));
  return times(slope(*diffusion_, t, y, direction), driver_.correlated(dw));
}

}  // namespace variates::detail
