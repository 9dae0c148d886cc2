#include "marginals/law_state.hpp"

#include <algorithm>

#include "core/checks.hpp"
#include "marginals/interpolated_law.hpp"
#include "marginals/quantile_table.hpp"
#include "marginals/shifted_law.hpp"
#include "marginals/spliced_law.hpp"
#include "marginals/step_law.hpp"

namespace variates::detail {
namespace {

// A state is a tag, two numbers, and a body.
constexpr double step_tag = 1;
constexpr double interpolated_tag = 2;
constexpr double table_tag = 3;
constexpr double shifted_tag = 4;
constexpr double spliced_tag = 5;

constexpr std::size_t piece_size = 6 + Piece::degree + 1;

void append(std::vector<double>& state, std::span<const double> more) {
  std::ranges::copy(more, std::back_inserter(state));
}

std::vector<double> copy_of(std::span<const double> values) {
  return {values.begin(), values.end()};
}

std::vector<Piece> pieces_from(std::span<const double> body) {
  std::vector<Piece> pieces;
  for (; !body.empty(); body = body.subspan(piece_size)) {
    pieces.push_back(
        {body[0], body[1], body[2], body[3], static_cast<Piece::Form>(body[4]), body[5]});
    std::ranges::copy(body.subspan(6, piece_size - 6), pieces.back().coefficients.begin());
  }
  return pieces;
}

}  // namespace

std::vector<double> state_of(const Law& law) {
  std::vector<double> state;
  if (const auto* steps = dynamic_cast<const StepLaw*>(&law)) {
    state = {step_tag, static_cast<double>(law.observations()), 0};
    append(state, steps->values());
    append(state, steps->thresholds());
  } else if (const auto* interpolated = dynamic_cast<const InterpolatedLaw*>(&law)) {
    state = {interpolated_tag, 0, 0};
    append(state, interpolated->sorted());
  } else if (const auto* shifted = dynamic_cast<const ShiftedLaw*>(&law)) {
    state = {shifted_tag, shifted->shift(), shifted->is_rounded() ? 1.0 : 0.0};
    append(state, state_of(shifted->base()));
  } else if (const auto* spliced = dynamic_cast<const SplicedLaw*>(&law)) {
    const std::vector<double> listed = state_of(spliced->steps());
    state = {spliced_tag, static_cast<double>(listed.size()), 0};
    append(state, listed);
    append(state, state_of(spliced->table()));
  } else {
    state = {table_tag, law.table_error(), static_cast<double>(law.variance())};
    for (const Piece& p : dynamic_cast<const QuantileTable&>(law).pieces()) {
      append(state,
             std::array{p.from, p.to, p.lowest, p.highest, static_cast<double>(p.form), p.base});
      append(state, p.coefficients);
    }
    const auto [misjudged, lumped, extrapolated] = law.tail_error();
    append(state, std::array{misjudged, lumped, extrapolated});
  }
  return state;
}

std::shared_ptr<const Law> law_from_state(std::span<const double> state) {
  const double tag = state.size() > 3 ? state[0] : 0;
  const std::span<const double> body = state.subspan(std::min<std::size_t>(3, state.size()));
  if (tag == step_tag && body.size() % 2 == 1) {
    return std::make_shared<StepLaw>(copy_of(body.first(body.size() / 2 + 1)),
                                     copy_of(body.last(body.size() / 2)),
                                     static_cast<Index>(state[1]));
  }
  if (tag == interpolated_tag && body.size() >= 2) {
    return std::make_shared<InterpolatedLaw>(copy_of(body));
  }
  if (tag == shifted_tag) {
    return std::make_shared<ShiftedLaw>(law_from_state(body), state[1], state[2] != 0);
  }
  if (tag == spliced_tag && state[1] > 0 && state[1] < static_cast<double>(body.size())) {
    const auto listed = static_cast<std::size_t>(state[1]);
    if (auto steps = std::dynamic_pointer_cast<const StepLaw>(law_from_state(body.first(listed)))) {
      return std::make_shared<SplicedLaw>(std::move(steps), law_from_state(body.subspan(listed)));
    }
  }
  // The tail's error follows the pieces, and may be left out.
  const std::span<const double> rest = body.last(body.size() % piece_size);
  if (tag == table_tag && body.size() >= piece_size && (rest.empty() || rest.size() == 3) &&
      state[2] >= 0 && state[2] <= 2) {
    return std::make_shared<QuantileTable>(
        pieces_from(body.first(body.size() - rest.size())), state[1],
        static_cast<Variance>(state[2]),
        rest.empty() ? TailError() : TailError{rest[0], rest[1], rest[2]});
  }
  refuse("This marginal was not pickled by this release of variates. Build the model again.");
}

}  // namespace variates::detail
