#include "fields/free_field.hpp"

#include "core/checks.hpp"
#include "fields/lags.hpp"

namespace variates::detail {

FreeField::FreeField(const Marginal& marginal, const Kernel& kernel, Sites sites,
                     const FieldOptions& options)
    : sites_(std::move(sites)) {
  const Workers workers(options.execution);
  law_ = std::make_unique<const FieldLaw>(marginal, kernel, options, workers);
  const Index n = sites_.count();
  if (!sites_.is_grid() || n <= 400) factorise(workers);
  if (sites_.is_grid() && n > 1 && !(dense_ && max_error_ <= field_goal)) {
    embed(workers);
    const bool is_slow = embedding_->nanoseconds() > static_cast<double>(n * n) / 8;
    if (n > 400 && n <= 4096 && (max_error_ > field_goal || (is_slow && n <= 2000))) {
      factorise(workers);
    }
    if (dense_ && dense_->miss <= std::max(max_error_, field_goal)) {
      embedding_ = nullptr;
      max_error_ = dense_->miss;
    } else {
      dense_ = nullptr;
    }
  }
  if (max_error_ > 10 * field_goal) law_->check_possible(sites_, workers);
}

void FreeField::factorise(const Workers& workers) {
  dense_ = std::make_shared<const DenseScores>(*law_, sites_.positions(0, sites_.count()), workers);
  if (!embedding_) max_error_ = dense_->miss;
}

void FreeField::embed(const Workers& workers) {
  const auto source = [&](double farthest) -> BatchFunction {
    Radial radial = law_->solved(sites_.shortest_lag(), farthest, workers, sites_.diameter());
    max_error_ = radial.miss;
    return radial;
  };
  embedding_ =
      std::make_shared<const Embedding>(sites_.lattice(), source, law_->map(), field_goal, workers);
  max_error_ += embedding_->miss();
  if (max_error_ > field_goal) max_error_ = Lags(sites_, *embedding_).largest_miss(*law_, workers);
}

void FreeField::corr(std::span<double> distances, const Workers& workers) const {
  if (distances.empty()) return;
  const Kernel& kernel = law_->kernel();
  const Index n = std::ssize(distances);
  std::vector<double> scaled(n);
  for (Index k = 0; k < n; ++k) scaled[k] = std::abs(distances[k]) / kernel.shape().lengths[0];
  kernel(distances);
  if (sites_.count() == 1 || (dense_ && max_error_ < 1e-8)) return;
  std::vector<double> ascending = scaled;
  std::ranges::sort(ascending);
  const Lags lags = embedding_ ? Lags(sites_, *embedding_) : Lags(*dense_);
  Matrix nearest = lags.nearest(ascending, workers);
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

void FreeField::draw_batches(std::span<double> out, Index batch, ScoreBatch scores,
                             FunctionRef<void(Eigen::Map<Matrix>&)> finish,
                             const DrawOptions& options) const {
  const Workers workers(options.execution);
  const Index each = sites_.values();
  const Index fields = std::ssize(out) / each;
  if (fields * each != std::ssize(out)) {
    refuse("out has room for ", out.size(), " values, but must have room for whole fields of ",
           each, ".");
  }
  check_between("first", static_cast<double>(options.first), 0, 0x1p62);
  const std::vector<Index>& site_of = sites_.site_of();
  Buffer<double> distinct(site_of.empty() ? 0 : std::min(batch, fields) * sites_.count());
  for (Index first = 0; first < fields; first += batch) {
    Eigen::Map<Matrix> part(site_of.empty() ? &out[first * each] : distinct.data(), sites_.count(),
                            std::min(batch, fields - first));
    scores(part, options.first + first);
    law_->to_values(std::span(part.data(), part.size()), workers);
    finish(part);
    if (!site_of.empty()) {
      Matrix::Map(&out[first * each], each, part.cols()) = part(site_of, Eigen::indexing::all);
    }
    if (options.on_progress) options.on_progress(first + part.cols());
  }
}

void FreeField::draw(std::span<double> out, const DrawOptions& options) const {
  const Workers workers(options.execution);
  std::optional<GridDraws> grid;
  if (embedding_) grid.emplace(*embedding_, workers);
  const auto scores = [&](Eigen::Map<Matrix>& part, Index first) {
    if (grid) {
      (*grid)(part, options.seed, first);
    } else {
      dense_->rows.value().draw(RowMatrix::Map(part.data(), part.cols(), part.rows()),
                                NormalMethod::exact, {options.seed, first, options.execution});
    }
  };
  const Index batch = std::max<Index>((1 << 20) / sites_.count(), grid ? 1 : 1080);
  draw_batches(out, batch, scores, [](Eigen::Map<Matrix>&) {}, options);
}

void GridDraws::operator()(Eigen::Map<Matrix>& scores, const Seed& seed, Index first) {
  const Workers team = workers_.worth(embedding_.nanoseconds() * static_cast<double>(scores.cols()))
                           .at_most(scores.rows() < 1 << 17 ? scores.cols() : 1);
  spaces_.resize(workers_.count());
  team.run(scores.cols(), [&](Index k, int worker) {
    embedding_.draw(seed.derive(first + k), &scores(0, k), spaces_[worker],
                    team.count() == 1 ? workers_ : team.inside(worker));
  });
}

}  // namespace variates::detail
