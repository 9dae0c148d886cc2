#include "fields/free_field.hpp"

#include "core/checks.hpp"
#include "fields/dense_scores.hpp"
#include "fields/grid_scores.hpp"
#include "latent/score_draws.hpp"

namespace variates::detail {
namespace {

// Points get a dense factor, and so does a small grid if that is more accurate or faster.
std::shared_ptr<const FieldScores> choose_scores(const FieldLaw& law, const Sites& sites,
                                                 const Workers& workers) {
  const auto factorised = [&]() -> std::shared_ptr<const FieldScores> {
    return std::make_shared<const DenseScores>(law, sites, Matrix(), workers);
  };
  const Index n = sites.count();
  if (!sites.is_grid() || n == 1) return factorised();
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

FreeField::FreeField(const Marginal& marginal, const Kernel& kernel, Sites sites,
                     const FieldOptions& options)
    : sites_(std::move(sites)) {
  const Workers workers(options.execution);
  law_ = std::make_unique<const FieldLaw>(marginal, kernel, options, workers);
  scores_ = choose_scores(*law_, sites_, workers);
  if (max_error() > 10 * field_goal) law_->check_possible(sites_, workers);
}

void FreeField::corr(std::span<double> distances, const Workers& workers) const {
  if (distances.empty()) return;
  const Kernel& kernel = law_->kernel();
  const Index n = std::ssize(distances);
  std::vector<double> scaled(n);
  for (Index k = 0; k < n; ++k) scaled[k] = std::abs(distances[k]) / kernel.shape().lengths[0];
  kernel(distances);
  if (sites_.count() == 1 || max_error() < 1e-8) return;
  std::vector<double> ascending = scaled;
  std::ranges::sort(ascending);
  Matrix nearest = scores_->nearest_distances(ascending, workers);
  kernel.at_scaled(std::span(nearest.data(), n));
  nearest.col(1) = nearest.col(1).cwiseMin(1).cwiseMax(-1);
  law_->map().to_output(std::span(&nearest(0, 1), n), workers);
  for (Index k = 0; k < n; ++k) {
    const auto at = std::ranges::lower_bound(ascending, scaled[k]) - ascending.begin();
    if (scaled[k] > 0) {
      distances[k] = std::clamp(distances[k] + nearest(at, 1) - nearest(at, 0), -1.0, 1.0);
    }
  }
}

void FreeField::draw_from(const FieldScores& scores, const std::optional<Conditioning>& given,
                          FunctionRef<void(DrawsRef&)> finish, std::span<double> out,
                          const DrawOptions& options) const {
  const Index each = sites_.values();
  const Index fields = std::ssize(out) / each;
  if (fields * each != std::ssize(out)) {
    refuse("out has room for ", out.size(), " values, but must have room for whole fields of ",
           each, ".");
  }
  check_between("first", static_cast<double>(options.first), 0, 0x1p62);
  const std::vector<Index>& site_of = sites_.site_of();
  const auto to_values = [&](DrawsRef& part, const Workers& workers) {
    law_->to_values(std::span(part.data(), part.size()), workers);
    finish(part);
    // No point comes before its site, so repeated points can be filled in from the end, in place.
    for (Index k = part.cols() - 1; k >= 0 && !site_of.empty(); --k) {
      for (Index i = each - 1; i >= 0; --i) part.data()[k * each + i] = part(site_of[i], k);
    }
  };
  draw_in_batches({scores, given, 0, sites_.count()}, {out.data(), fields, each}, to_values,
                  options);
}

void FreeField::draw(std::span<double> out, const DrawOptions& options) const {
  draw_from(*scores_, std::nullopt, [](DrawsRef&) {}, out, options);
}

}  // namespace variates::detail
