#include "tape/program.hpp"

#include <algorithm>

#include "core/parallel.hpp"

namespace variates::detail {
namespace {

// A call can be a trip to Python, so it gets as many lanes as memory sensibly allows. A matrix
// product needs a few registers of them to be worth reading the matrix.
Index tile_for(Index registers, bool has_calls, bool calls_back) {
  const Index room = calls_back ? 1 << 19 : 3 << 10;
  if (has_calls && !calls_back) return 96;
  const Index lanes = room / std::max<Index>(registers, 1) / 16 * 16;
  return std::clamp<Index>(lanes, registers > 2000 ? 16 : 64, calls_back ? 4096 : 512);
}

}  // namespace

class Program::Compiler {
 public:
  Compiler(Program& program, const Graph& graph, std::vector<NodeId> outputs, Rounding rounding,
           std::span<const NodeId> shared)
      : program_(program),
        graph_(graph),
        outputs_(std::move(outputs)),
        order_(graph.needed_for(outputs_, shared)),
        uses_(graph.size()),
        fused_(graph.size()),
        places_(graph.size()) {
    for (auto base = static_cast<std::int32_t>(first_output_base + outputs_.size());
         const NodeId id : shared) {
      places_[id] = {base++, 0};
    }
    std::erase_if(order_, [&](NodeId id) { return is_shared(places_[id]); });
    for (const NodeId id : order_) {
      for (const NodeId operand : graph.operands(id)) ++uses_[operand];
    }
    for (const NodeId id : outputs_) ++uses_[id];
    if (rounding == Rounding::fused) choose_fusions();
  }

  void compile() {
    program_.tables_ = graph_.tables();
    for (std::int32_t k = 0; k < std::ssize(outputs_); ++k) {
      Place& place = places_[outputs_[k]];
      if (graph_[outputs_[k]].op > Op::result && !is_shared(place)) {
        place = {first_output_base + k, 0};
      }
    }
    for (const NodeId id : order_) emit(id);
    for (std::int32_t k = 0; k < std::ssize(outputs_); ++k) {
      const Place out{first_output_base + k, 0};
      if (places_[outputs_[k]].base != out.base) copy(places_[outputs_[k]], out);
    }
    program_.tile_ = tile_for(program_.registers_, graph_.has_calls(), graph_.calls_back());
    for (Step& step : program_.steps_) {
      spread(step.out);
      for (Place& place : step.in) spread(place);
    }
    for (CallStep& call : program_.calls_) {
      for (Place& place : call.places) spread(place);
    }
  }

 private:
  [[nodiscard]] bool is_shared(Place place) const {
    const Index rank = place.base - first_output_base - program_.outputs_;
    return rank >= 0 && rank < program_.shared_;
  }

  [[nodiscard]] bool is_one_number(Place place) const {
    return place.base == constant_base || is_shared(place);
  }

  // A product that only one sum uses is computed as part of that sum.
  void choose_fusions() {
    for (const NodeId id : order_) {
      if (graph_[id].op != Op::add || graph_[id].is_exact) continue;
      for (const NodeId term : {graph_[id].in[1], graph_[id].in[0]}) {
        if (graph_[term].op != Op::multiply || uses_[term] != 1 || is_shared(places_[term])) {
          continue;
        }
        fused_[term] = true;
        break;
      }
    }
  }

  void emit(NodeId id) {
    const Node& node = graph_[id];
    const auto [a, b, c] = node.in;
    if (node.op == Op::constant) {
      places_[id] = {constant_base, static_cast<std::int32_t>(program_.constants_.size())};
      program_.constants_.push_back(node.value);
    } else if (node.op == Op::input) {
      const auto rank = program_.outputs_ + program_.shared_ + std::ssize(program_.inputs_);
      places_[id] = {first_output_base + static_cast<std::int32_t>(rank), 0};
      program_.inputs_.push_back(node.number());
    } else if (node.op == Op::call) {
      emit_call(id);
    } else if (node.op == Op::add && (fused_[a] || fused_[b])) {
      const Node& product = graph_[fused_[a] ? a : b];
      emit_step(id, Op::multiply_add, {product.in[0], product.in[1], fused_[a] ? b : a});
    } else if (node.op != Op::result && !fused_[id]) {
      emit_step(id, node.op, node.in);
    }
  }

  void emit_step(NodeId id, Op op, const std::array<NodeId, 3>& operands) {
    Step step{};
    unsigned constants = 0;
    for (int k = 0; k < arity(op); ++k) {
      step.in[k] = places_[operands[k]];
      if (is_one_number(step.in[k])) constants |= 1U << k;
      use(operands[k]);
    }
    if (places_[id].base < first_output_base) places_[id] = take_register();
    step.kernel = graph_[id].is_exact ? exact_kernel_for(op, constants) : kernel_for(op, constants);
    step.out = places_[id];
    step.op = op;
    program_.steps_.push_back(step);
  }

  void emit_call(NodeId id) {
    const Call& call = graph_.call_at(id);
    CallStep step{call.function, {}};
    std::vector<Place> temporary;
    for (const NodeId argument : call.arguments) {
      Place place = places_[argument];
      if (is_one_number(place)) {
        place = temporary.emplace_back(take_register());
        copy(places_[argument], place);
      }
      step.places.push_back(place);
    }
    // The results of a call follow it in the graph, in order.
    for (NodeId result = id + 1; result <= id + call.function->shape.size(); ++result) {
      places_[result] = step.places.emplace_back(take_register());
      if (uses_[result] == 0) temporary.push_back(places_[result]);
    }
    for (const NodeId argument : call.arguments) use(argument);
    for (const Place place : temporary) free_.push_back(place.offset);
    program_.steps_.push_back({});
    program_.calls_.push_back(std::move(step));
  }

  void copy(Place from, Place to) {
    program_.steps_.push_back({kernel_for(Op::copy, is_one_number(from)), to, {from}, Op::copy});
  }

  void use(NodeId id) {
    if (--uses_[id] == 0 && places_[id].base == register_base) free_.push_back(places_[id].offset);
  }

  Place take_register() {
    if (free_.empty()) return {register_base, static_cast<std::int32_t>(program_.registers_++)};
    const Place place{register_base, free_.back()};
    free_.pop_back();
    return place;
  }

  // Turns a register's number into its offset.
  void spread(Place& place) const {
    if (place.base == register_base) place.offset *= static_cast<std::int32_t>(program_.tile_ + 8);
  }

  Program& program_;
  const Graph& graph_;
  std::vector<NodeId> outputs_;
  std::vector<NodeId> order_;
  std::vector<std::int32_t> uses_;
  std::vector<bool> fused_;
  std::vector<Place> places_;
  std::vector<std::int32_t> free_;
};

Program::Program(const Expressions& outputs, Rounding rounding) : outputs_(std::ssize(outputs)) {
  if (!outputs.empty()) Compiler(*this, *outputs[0].graph, ids_of(outputs), rounding, {}).compile();
}

Program::Program(const Expressions& outputs, std::span<const NodeId> shared, Index first)
    : outputs_(std::ssize(outputs)), shared_(std::ssize(shared)), first_shared_(first) {
  Compiler(*this, *outputs[0].graph, ids_of(outputs), Rounding::fused, shared).compile();
}

bool Program::reads(Index input) const { return std::ranges::count(inputs_, input) > 0; }

void Program::run(Workspace& workspace, Index count, const double* const* in,
                  double* const* out) const {
  const auto at_least = [](auto& vector, Index size) {
    if (std::ssize(vector) < size) vector.resize(size, {});
    return vector.data();
  };
  double** const bases =
      at_least(workspace.bases, first_output_base + outputs_ + shared_ + std::ssize(inputs_));
  bases[constant_base] = const_cast<double*>(constants_.data());
  bases[register_base] = at_least(workspace.registers, registers_ * (tile_ + 8));
  const auto at = [bases](Place place) { return bases[place.base] + place.offset; };

  for (Index first = 0; first < count; first += tile_) {
    const Index lanes = std::min(tile_, count - first);
    double** base = bases + first_output_base;
    for (Index k = 0; k < outputs_; ++k) *base++ = out[k] + first;
    for (Index k = 0; k < shared_; ++k) *base++ = const_cast<double*>(in[first_shared_ + k]);
    for (const Index k : inputs_) *base++ = const_cast<double*>(in[k]) + first;
    auto call = calls_.begin();
    for (const Step& step : steps_) {
      if (step.kernel != nullptr) {
        step.kernel(lanes, at(step.out), at(step.in[0]), at(step.in[1]), at(step.in[2]));
        continue;
      }
      double** const rows = at_least(workspace.arguments, std::ssize(call->places));
      std::ranges::transform(call->places, rows, at);
      const Opaque& f = *call++->function;
      f.batch({lanes, f.states, f.noises, f.shape, rows, rows + 1 + f.states + f.noises});
    }
  }
}

}  // namespace variates::detail
