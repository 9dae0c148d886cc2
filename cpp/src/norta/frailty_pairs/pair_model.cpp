#include "norta/frailty_pairs/pair_model.hpp"

#include <atomic>
#include <mutex>

#include "core/checks.hpp"
#include "norta/frailty_pairs/frailty_pairs.hpp"

namespace variates::detail {

void check_kind_without_matrix(const ArchimedeanLaw& law, CorrelationKind kind) {
  if (kind != CorrelationKind::copula) return;
  refuse("kind=\"copula\" is for a copula's own matrix, but the \"", law.family(),
         "\" copula has none. Give the copula its theta, or pass a target of the kind ",
         "\"pearson\", \"spearman\" or \"kendall\".");
}

PairModel archimedean_pairs(const ArchimedeanLaw& law,
                            const std::vector<StandardisedLaw>& standards, CorrelationKind kind,
                            double /*tolerance*/) {
  check_kind_without_matrix(law, kind);
  struct Shared {
    std::mutex mutex;
    std::atomic<bool> is_ready = false;
    std::optional<FrailtyPairs> pairs;
    FrailtyPairs::Under under;
  };
  const PairCopula copula{law.archimedean_family(), law.generator().theta(), law.is_flipped()};
  const auto corr = [shared = std::make_shared<Shared>(), copula, &standards, kind](
                        Index a, Index b, double /*entry*/, const Workers& workers) {
    if (!shared->is_ready) {
      const std::scoped_lock lock(shared->mutex);
      if (!shared->is_ready) {
        shared->under =
            shared->pairs.emplace(standards, kind).under(copula, FrailtyPairs::fine, workers);
        shared->is_ready = true;
      }
    }
    return shared->under({shared->pairs->shape_of(a), shared->pairs->shape_of(b)}, workers);
  };
  return {corr, [](Index, Index, double, const Workers&) { return 0.0; }};
}

}  // namespace variates::detail
