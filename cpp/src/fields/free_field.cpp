#include "fields/free_field.hpp"

#include "core/checks.hpp"
#include "fields/dense_scores.hpp"
#include "fields/grid_scores.hpp"
#include "fields/neighbours/neighbour_scores.hpp"
#include "latent/score_draws.hpp"

namespace variates::detail {
namespace {

// Points get a dense factor, and so does a small grid if that is more accurate or faster.
std::shared_ptr<const FieldScores> choose_scores(const FieldLaw& law, const Sites& sites,
                                                 const Workers& workers) {
  const auto factorised = [&]() -> std::shared_ptr<const FieldScores> {
    return std::make_shared<const DenseScores>(law, sites, Matrix(), workers);
  };
  const Index n = sites.count() * law.channels();
  if (!sites.is_grid() && n > most_dense_places(law.channels())) {
    return std::make_shared<const NeighbourScores>(law, sites, Matrix(), workers);
  }
  if (!sites.is_grid() || sites.count() == 1) return factorised();
  // Only the spectrum finds the nearest covariance that is valid around a period.
  if (law.metrics().is_periodic()) return std::make_shared<const GridScores>(law, sites, workers);
  std::shared_ptr<const FieldScores> dense = n <= 400 ? factorised() : nullptr;
  if (dense && dense->max_error() <= field_goal) return dense;
  const auto grid = std::make_shared<const GridScores>(law, sites, workers);
  const bool is_slow = grid->nanoseconds() > static_cast<double>(n * n) / 8;
  if (!dense && n <= 4096 && (grid->max_error() > field_goal || (is_slow && n <= 2000))) {
    dense = factorised();
  }
  return dense && dense->max_error() <= std::max(grid->max_error(), field_goal) ? dense : grid;
}

}  // namespace

FreeField::FreeField(const std::vector<Marginal>& marginals, const FieldTarget& target, Sites sites,
                     const FieldOptions& options)
    : sites_(std::move(sites)) {
  const Workers workers(options.execution);
  if (options.trend) {
    if (options.kind != CorrelationKind::copula) {
      refuse("A trend shifts the scores, so the kernel must be theirs. Use the kind copula.");
    }
    trend_.emplace(*options.trend, sites_, target.channels());
  }
  law_ = std::make_unique<const FieldLaw>(marginals, target, sites_.metrics(), options, workers);
  scores_ = choose_scores(*law_, sites_, workers);
  if (max_error() > 10 * field_goal) law_->check_possible(sites_, workers);
}

void FreeField::corr(ChannelPair pair, std::span<double> distances, const Workers& workers) const {
  if (distances.empty()) return;
  const FieldTarget& target = law_->target();
  for (double& r : distances) r = std::abs(r) / target.leading().shape().lengths[0];
  const std::vector<double> scaled(distances.begin(), distances.end());
  target.along(pair, distances);
  if (max_error() < 1e-7) return;
  std::vector<double> ascending = scaled;
  std::ranges::sort(ascending);
  const Vector misses = scores_->nearest_misses(pair, ascending, workers);
  for (std::size_t k = 0; k < scaled.size(); ++k) {
    if (scaled[k] == 0 && pair.a == pair.b) continue;
    const auto at = std::ranges::lower_bound(ascending, scaled[k]) - ascending.begin();
    distances[k] = std::clamp(distances[k] + misses[at], -1.0, 1.0);
  }
}

void FreeField::draw_from(const ScoreSource& scores, const std::optional<Conditioning>& given,
                          FunctionRef<void(DrawsRef&)> finish, std::span<double> out,
                          const DrawOptions& options) const {
  const Index p = law_->channels();
  const Index each = size();
  const Index fields = std::ssize(out) / each;
  if (fields * each != std::ssize(out)) {
    refuse("out has room for ", out.size(), " values, but must have room for whole fields of ",
           each, ".");
  }
  check_between("first", static_cast<double>(options.first), 0, 0x1p62);
  const std::vector<Index>& site_of = sites_.site_of();
  const auto to_values = [&](DrawsRef& part, const Workers& workers) {
    if (trend_) trend_->apply(part, workers);
    law_->to_values(std::span(part.data(), part.size()), workers);
    finish(part);
    // No point comes before its site, so repeated points can be filled in from the end, in place.
    for (Index k = part.cols() - 1; k >= 0 && !site_of.empty(); --k) {
      for (Index i = each - 1; i >= 0; --i) {
        part.data()[k * each + i] = part(site_of[i / p] * p + i % p, k);
      }
    }
  };
  draw_in_batches({scores, given, 0, sites_.count() * p}, {out.data(), fields, each}, to_values,
                  options);
}

void FreeField::draw(std::span<double> out, const DrawOptions& options) const {
  draw_from(*scores_, std::nullopt, [](DrawsRef&) {}, out, options);
}

}  // namespace variates::detail
