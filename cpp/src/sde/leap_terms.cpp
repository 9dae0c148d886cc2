#include "sde/leap_terms.hpp"

#include <numeric>

namespace variates::detail {

LeapTerms::LeapTerms(const Regimes& model, int regime)
    : model_(model), regime_(regime), variables_(model.layout.variables) {
  const Equation& equation = model.equations[regime];
  const Exits& exits = model.exits[regime];
  const Index d = variables_;
  Graph graph;
  const Expression t = inputs(graph, 0, 1)[0];
  const Expression zero = t.constant(0);
  const Expressions y = inputs(graph, 1, d);

  Expressions rates(exits.targets.size(), zero);
  for (Index k = 0; k < exits.first_timer(); ++k) {
    if (const FormulaPtr& rate = exits.rates[k].formula()) rates[k] = equation.at(*rate, t, y)[0];
  }
  for (Index k = exits.first_hazard(); const FormulaPtr& rate : exits.hazards) {
    rates[k++] = equation.at(*rate, t, y)[0];
  }
  Expressions gaps;
  for (const Watch::Barrier& barrier : model.watches[regime].barriers()) {
    gaps.push_back(model.watches[regime].gap(barrier, t, y));
  }
  Expressions variance(d, zero);
  for (Index k = 0; const Equation::Loading& row : equation.loadings(t, y)) {
    for (const auto& [process, weight] : row) variance[k] = variance[k] + weight * weight;
    if (!row.empty()) processes_ = equation.noises();
    ++k;
  }
  const Expressions drift = equation.drift(Calculus::ito, t, y);
  const Expressions shock =
      processes_ > 0 ? equation.noise(t, y, inputs(graph, 1 + d, processes_)) : variance;
  const Expressions flow = joined(joined(joined(rates, drift), joined(variance, shock)), gaps);
  flow_ = Program(flow);

  std::vector<Expressions> movers(d);
  for (Index k = 0; k < d; ++k) movers[k] = {drift[k], variance[k]};
  Expressions sizes;
  Index rows = 1 + d + processes_;
  for (Index exit = 0; exit < std::ssize(rates); ++exit) {
    const ResetPlan& reset = model.resets[regime][exit];
    const Expressions z = inputs(graph, rows, reset.noise.variables());
    rows += std::ssize(z);
    if (!z.empty()) lanes_ = 64;
    const Expressions after =
        as_state(reset.formula ? (*reset.formula)(joined(joined({t}, y), z)) : z, d);
    for (Index k = 0; k < std::ssize(after); ++k) {
      if (after[k].id == y[k].id) continue;
      changes_.push_back({exit, k});
      sizes.push_back(after[k] - y[k]);
      movers[k].push_back(after[k]);
    }
  }
  if (!sizes.empty()) jumps_ = Program(sizes);
  find_relevant(joined(rates, gaps), movers);
  in_.reserve(rows, lanes_);
  out_.reserve(std::ssize(flow), 1);
  sizes_.reserve(std::ssize(sizes), lanes_);
}

void LeapTerms::find_relevant(Expressions read, const std::vector<Expressions>& movers) {
  std::vector<bool> is_relevant(variables_);
  while (!read.empty()) {
    const Program program(read);
    read.clear();
    for (Index k = 0; k < variables_; ++k) {
      if (is_relevant[k] || !program.reads(1 + k)) continue;
      is_relevant[k] = true;
      relevant_.push_back(k);
      read.insert(read.end(), movers[k].begin(), movers[k].end());
    }
  }
}

// Whether a model explodes hangs on the mean of its jumps. So the draws are evenly spaced ranks of
// a larger sample, except that each end has the mean of the ranks that it stands for.
void LeapTerms::draw_noise(Stream& stream) {
  constexpr Index stride = 64;
  Index row = 1 + variables_ + processes_;
  for (const ResetPlan& reset : model_.resets[regime_]) {
    if (reset.noise.variables() == 0) continue;
    const RowMatrix sample = reset.noise.draw(stream, stride * lanes_);
    std::vector<Index> order(sample.rows());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](Index i) { return sample(i, 0); });
    double offset = 0;
    stream.fill_uniform({&offset, 1});
    for (Index k = 0; k < sample.cols(); ++k) {
      for (Index i = 0; i < lanes_; ++i) {
        in_[row + k][i] = sample(order[i * stride + static_cast<Index>(offset * stride)], k);
      }
    }
    for (const Index i : {Index{0}, lanes_ - 1}) {
      in_[row][i] = 0;
      for (Index j = 0; j < stride; ++j) in_[row][i] += sample(order[i * stride + j], 0) / stride;
    }
    row += sample.cols();
  }
}

void LeapTerms::evaluate(double t, const Vector& y, Flow& flow) {
  in_[0][0] = t;
  for (Index k = 0; k < variables_; ++k) in_[1 + k][0] = y[k];
  flow_.run(workspace_, 1, in_.from(), out_.from());
  const Exits& exits = model_.exits[regime_];
  Index row = 0;
  const auto read = [&](Vector& to, Index count) {
    to.resize(count);
    for (double& value : to) value = out_[row++][0];
  };
  read(flow.rates, std::ssize(exits.targets));
  for (Vector* const each : {&flow.drift, &flow.variance, &flow.shock}) read(*each, variables_);
  read(flow.gaps, out_.count() - row);
  for (Index k = 0; k < exits.first_timer(); ++k) {
    if (exits.rates[k].formula()) continue;
    flow.rates[k] = exits.majorant.bounds(exits.majorant.cell_at(t))[k];
  }
}

void LeapTerms::evaluate_changes(double t, const Vector& y) {
  if (changes_.empty()) return;
  std::fill_n(in_[0], lanes_, t);
  for (Index k = 0; k < variables_; ++k) std::fill_n(in_[1 + k], lanes_, y[k]);
  jumps_.run(workspace_, lanes_, in_.from(), sizes_.from());
  for (Index row = 0; Change& change : changes_) {
    const Eigen::Map<const Vector> sizes(sizes_[row++], lanes_);
    change.mean = sizes.mean();
    change.square = sizes.squaredNorm() / static_cast<double>(lanes_);
  }
}

}  // namespace variates::detail
