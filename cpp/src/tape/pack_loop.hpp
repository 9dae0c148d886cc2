#pragma once

#include <array>
#include <vector>

#include "core/simd.hpp"
#include "tape/program.hpp"

namespace variates::detail {

/// Runs a program again and again on one register of lanes, and feeds its first outputs back.
///
/// So few lanes can't share the cost of calling a kernel, and each operation waits for the last.
/// Here the cheap ones are inline, and a result stays in its register for the next. The bits are
/// those of Program::run.
class PackLoop {
 public:
  /// Output k becomes input `first` + k, for k below `states`. The program must make no calls.
  PackLoop(const Program& program, Index first, Index states, Index inputs);

  /// Those that are fed back are reached through state().
  simd::Doubles& input(Index k) { return slots_[first_input_ + k]; }

  /// The outputs of the last run that was kept, and those of the latest run.
  simd::Doubles* state() { return &slots_[side_ * outputs_]; }
  const simd::Doubles* results() { return &slots_[(1 - side_) * outputs_]; }

  void keep() { side_ = 1 - side_; }

  [[gnu::always_inline]] void run() {
    using simd::Doubles;
    Doubles* const slots = slots_.data();
    Doubles x{};
    for (const Instruction& each : instructions_[side_]) {
      const auto operand = [&](int k) {
        if ((each.chained >> k & 1U) != 0) return x;
        asm volatile("");  // A branch, which the processor foresees, and not a choice that waits.
        return slots[each.in[k]];
      };
      if (each.op == Op::multiply_add) {  // The commonest, which so needs no table of jumps.
        slots[each.out] = x = simd::fma(operand(0), operand(1), operand(2));
        continue;
      }
      // clang-format off
      switch (each.op) {
        case Op::negative: x = -operand(0); break;
        case Op::add: x = operand(0) + operand(1); break;
        case Op::subtract: x = operand(0) - operand(1); break;
        case Op::multiply: x = operand(0) * operand(1); break;
        case Op::divide: x = operand(0) / operand(1); break;
        case Op::absolute: x = simd::abs(operand(0)); break;
        case Op::less: x = operand(0) < operand(1) ? simd::broadcast(1.0) : Doubles{}; break;
        case Op::where: x = operand(0) != 0.0 ? operand(1) : operand(2); break;
        default:
          each.kernel(1, lanes_of(each.out), lanes_of(each.in[0]), lanes_of(each.in[1]), lanes_of(each.in[2]));
          x = slots[each.out];
          continue;
      }
      // clang-format on
      slots[each.out] = x;
    }
  }

 private:
  struct Instruction {
    Op op;
    std::uint8_t chained;  // Bit k is set if operand k is the last result.
    std::int32_t out;
    std::array<std::int32_t, 3> in;
    OpKernel kernel;
  };

  double* lanes_of(std::int32_t slot) { return reinterpret_cast<double*>(&slots_[slot]); }

  Index outputs_;
  Index first_input_;
  Index side_ = 0;

  // The outputs twice, the inputs, the constants and the other results.
  Buffer<simd::Doubles> slots_;
  std::array<std::vector<Instruction>, 2> instructions_;
};

}  // namespace variates::detail
