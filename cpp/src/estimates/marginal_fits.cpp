#include "estimates/marginal_fits.hpp"

#include <utility>

#include "core/checks.hpp"
#include "core/parallel.hpp"

namespace variates::detail {

std::vector<Marginal> with_fitted_laws(std::vector<Marginal> observed, Index variables,
                                       const FromDataOptions& options) {
  const Index families = std::ssize(options.families);
  if (families > 1 && families != variables) {
    refuse("There are ", families, " families, but ", variables,
           " variables. Give one for all, or one for each.");
  }
  const Names names(options.names, variables);
  const Workers workers(options.execution);
  const TailOptions tail_options{options.kind == CorrelationKind::pearson, options.execution};
  for (Index j = 0; j < variables; ++j) {
    std::vector<Marginal> seasons;
    for (Index k = j; k < std::ssize(observed); k += variables) seasons.push_back(observed[k]);
    if (const FamilyFit family = families > 0 ? options.families[j % families] : nullptr) {
      for (Marginal& season : seasons) {
        workers.poll();
        const std::vector<double> values = season.sorted_observations();
        if (values.front() < values.back()) season = family(values);
      }
    } else if (options.tails == Tails::gpd) {
      TailFit fit = fit_tails(seasons, tail_options);
      seasons = std::move(fit.marginals);
      if (fit.refused_shape > 0 && options.on_warning) {
        options.on_warning(text("Column ", names[j], " has a tail of shape about ",
                                fixed(fit.refused_shape, 2),
                                ", which leaves it no variance. Pearson's correlations need one, "
                                "so its tail was made lighter. To keep it, use a rank kind."));
      }
      if (fit.heavy_shape > 0 && options.on_warning) {
        options.on_warning(text("Column ", names[j], " was given a tail of shape ",
                                fixed(fit.heavy_shape, 2), ", which leaves it no ",
                                fit.heavy_shape < 1 ? "variance" : "mean",
                                ". Draws may be far beyond the data."));
      }
    }
    for (Index k = j; const Marginal& season : seasons) {
      observed[std::exchange(k, k + variables)] = season;
    }
  }
  return observed;
}

}  // namespace variates::detail
