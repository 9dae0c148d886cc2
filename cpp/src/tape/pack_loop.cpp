#include "tape/pack_loop.hpp"

namespace variates::detail {

PackLoop::PackLoop(const Program& program, Index first, Index states, Index inputs)
    : outputs_(program.outputs_), first_input_(2 * outputs_), slots_(first_input_ + inputs, simd::Doubles{}) {
  const Index first_constant = std::ssize(slots_);
  for (const double constant : program.constants_) slots_.push_back(simd::broadcast(constant));
  const Index first_register = std::ssize(slots_);
  slots_.resize(first_register + program.registers_ + 1, simd::Doubles{});
  for (const Index side : {0, 1}) {
    const auto slot_of = [&](Program::Place place) -> Index {
      if (place.base == Program::constant_base) return first_constant + place.offset;
      if (place.base == Program::register_base) return first_register + place.offset / (program.tile_ + 8);
      const Index rank = place.base - Program::first_output_base - outputs_;
      if (rank < 0) return (2 - side) * outputs_ + rank;
      const Index k = rank < program.shared_ ? program.first_shared_ + rank : program.inputs_[rank - program.shared_];
      return k >= first && k < first + states ? side * outputs_ + k - first : first_input_ + k;
    };
    Index last = -1;
    for (const Program::Step& step : program.steps_) {
      Instruction each{step.op, 0, static_cast<std::int32_t>(slot_of(step.out)), {}, step.kernel};
      for (int k = 0; k < arity(step.op); ++k) {
        each.in.at(k) = static_cast<std::int32_t>(slot_of(step.in.at(k)));
        if (each.in.at(k) == last) each.chained |= 1U << k;
      }
      last = each.out;
      instructions_.at(side).push_back(each);
    }
  }
}

}  // namespace variates::detail
