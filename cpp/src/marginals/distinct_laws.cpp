#include "marginals/distinct_laws.hpp"

#include <unordered_map>

namespace variates::detail {

DistinctLaws::DistinctLaws(const std::vector<Marginal>& marginals, Index variables) {
  std::unordered_map<const Law*, Index> seen;
  for (Index j = 0; j < variables; ++j) {
    const Law* const law = &marginals[marginals.size() == 1 ? 0 : j].law();
    const auto [entry, is_new] = seen.try_emplace(law, std::ssize(laws));
    if (is_new) {
      laws.push_back(law);
      first_variable.push_back(j);
    }
    law_of.push_back(entry->second);
  }
}

}  // namespace variates::detail
