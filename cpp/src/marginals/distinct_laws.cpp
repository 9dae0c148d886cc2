#include "marginals/distinct_laws.hpp"

#include <bit>

#include "core/hash.hpp"
#include "marginals/shifted_law.hpp"

namespace variates::detail {

DistinctLaws::DistinctLaws(const std::vector<Marginal>& marginals, Index variables) {
  if (marginals.size() == 1 && variables > 0) {
    laws = {&marginals[0].law()};
    first_variable = {0};
    law_of.assign(variables, 0);
    return;
  }
  list(variables, [&](Index j) { return &marginals[j].law(); });
}

DistinctLaws DistinctLaws::shapes() const {
  DistinctLaws found;
  found.list(std::ssize(law_of), [&](Index j) {
    const ShiftedLaw* const shifted = as_rescaled(*laws[law_of[j]]);
    return shifted != nullptr ? &shifted->base() : laws[law_of[j]];
  });
  return found;
}

// The hash table is open, and at most half full, as a node for each of a million laws is slow.
void DistinctLaws::list(Index variables, FunctionRef<const Law*(Index)> law_at) {
  std::vector<Index> slots(std::bit_ceil(2 * static_cast<std::size_t>(variables)), -1);
  const std::size_t mask = slots.size() - 1;
  law_of.reserve(variables);
  for (Index j = 0; j < variables; ++j) {
    const Law* const law = law_at(j);
    std::size_t slot = hash(0, std::bit_cast<std::uintptr_t>(law)) & mask;
    while (slots[slot] >= 0 && laws[slots[slot]] != law) slot = (slot + 1) & mask;
    if (slots[slot] < 0) {
      slots[slot] = std::ssize(laws);
      laws.push_back(law);
      first_variable.push_back(j);
    }
    law_of.push_back(slots[slot]);
  }
}

}  // namespace variates::detail
