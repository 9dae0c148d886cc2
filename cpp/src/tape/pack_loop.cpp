#include "tape/pack_loop.hpp"

#include <algorithm>

namespace variates::detail {

PackLoop::PackLoop(const Program& program, Index first, Index states, Index inputs)
    : outputs_(program.outputs_),
      first_input_(2 * outputs_),
      slots_(first_input_ + inputs, simd::Doubles{}) {
  const Index first_constant = std::ssize(slots_);
  for (const double constant : program.constants_) slots_.push_back(simd::broadcast(constant));
  const Index first_result = std::ssize(slots_);
  slots_.resize(first_result + program.size(), simd::Doubles{});
  for (const Index side : {0, 1}) {
    // Each result has a slot of its own, so that those that don't wait for the state can go first.
    std::vector<Index> holders(program.registers_);
    std::vector<bool> waits(slots_.size());
    std::fill_n(waits.begin() + side * outputs_, outputs_, true);
    const auto holder = [&](Program::Place place) -> Index& {
      return holders[place.offset / (program.tile_ + 8)];
    };
    const auto slot_of = [&](Program::Place place) -> Index {
      if (place.base == Program::constant_base) return first_constant + place.offset;
      if (place.base == Program::register_base) return holder(place);
      const Index rank = place.base - Program::first_output_base - outputs_;
      if (rank < 0) return (2 - side) * outputs_ + rank;
      const Index k = rank < program.shared_ ? program.first_shared_ + rank
                                             : program.inputs_[rank - program.shared_];
      return k >= first && k < first + states ? side * outputs_ + k - first : first_input_ + k;
    };
    std::vector<Instruction>& all = instructions_.at(side);
    for (const Program::Step& step : program.steps_) {
      Instruction each{step.op, 0, 0, {}, step.kernel};
      for (int k = 0; k < arity(step.op); ++k) {
        each.in.at(k) = static_cast<std::int32_t>(slot_of(step.in.at(k)));
      }
      if (step.out.base == Program::register_base) {
        holder(step.out) = first_result + std::ssize(all);
      }
      each.out = static_cast<std::int32_t>(slot_of(step.out));
      waits[each.out] = std::any_of(each.in.begin(), each.in.begin() + arity(step.op),
                                    [&](Index slot) { return waits[slot]; });
      all.push_back(each);
    }
    std::stable_partition(all.begin(), all.end(),
                          [&](const Instruction& each) { return !waits[each.out]; });
    for (std::size_t i = 1; i < all.size(); ++i) {
      for (int k = 0; k < arity(all[i].op); ++k) {
        all[i].chained |= all[i].in.at(k) == all[i - 1].out ? 1U << k : 0;
      }
    }
  }
}

}  // namespace variates::detail
