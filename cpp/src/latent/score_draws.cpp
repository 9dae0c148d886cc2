#include "latent/score_draws.hpp"

namespace variates::detail {

void ScoreDraws::operator()(DrawsRef scores, Index first) {
  const std::optional<Conditioning>& given = shown_.given;
  const Index size = shown_.process.size();
  const bool is_whole = size == shown_.places;
  const Index batch = is_whole ? scores.cols() : std::min(shown_.process.batch(), scores.cols());
  if (!is_whole) whole_.resize(size * batch);
  Matrix drawn(given ? std::ssize(given->places) : 0, scores.cols());
  for (Index from = 0; from < scores.cols(); from += batch) {
    const DrawsRef whole(is_whole ? scores.data() : whole_.data(), size,
                         std::min(batch, scores.cols() - from));
    drawer_(whole, first + from);
    const Index copied = is_whole ? 0 : shown_.places;
    workers_.worth(static_cast<double>((copied + drawn.rows()) * whole.cols()))
        .run_blocks(whole.cols(), 4096 / size + 1, [&](Index start, Index count, int /*worker*/) {
          scores.block(0, from + start, copied, count) =
              whole.block(shown_.first_place, start, copied, count);
          for (Index k = start; k < start + count && given; ++k) {
            for (Index j = 0; const Index place : given->places) {
              drawn(j++, from + k) = whole(place, k);
            }
          }
        });
  }
  if (given) given->apply(scores, shown_.first_place, std::move(drawn), seed_, first, workers_);
}

void draw_in_batches(const ShownScores& shown, const DrawOutput& out,
                     FunctionRef<void(DrawsRef&, const Workers&)> to_values,
                     const DrawOptions& options) {
  const Workers workers(options.execution);
  ScoreDraws draw(shown, options.seed, workers);
  const Index batch = shown.given ? matrix_batch : shown.process.batch();
  for (Index first = 0; first < out.draws; first += batch) {
    DrawsRef scores(out.values + first * out.values_per_draw, shown.places,
                    std::min(batch, out.draws - first));
    draw(scores, options.first + first);
    to_values(scores, workers);
    if (options.on_progress) options.on_progress((first + scores.cols()) * out.progress_per_draw);
  }
}

}  // namespace variates::detail
