#include "fields/free_field.hpp"

#include "core/checks.hpp"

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
    if (dense_ && dense_->radial.miss <= std::max(embedding_->miss(), field_goal)) {
      embedding_ = nullptr;
      max_error_ = dense_->radial.miss;
    } else {
      dense_ = nullptr;
    }
  }
  if (max_error_ > 10 * field_goal) law_->check_possible(sites_, workers);
}

void FreeField::factorise(const Workers& workers) {
  dense_ = std::make_shared<const DenseScores>(*law_, sites_.positions(0, sites_.count()), workers);
  if (!embedding_) max_error_ = dense_->radial.miss;
}

void FreeField::embed(const Workers& workers) {
  const Lattice lattice = sites_.lattice();
  // On a sheared lattice, the shortest lag may be none of the steps.
  const double sheared = 1 / std::max(lattice.steps_within_one(1), lattice.steps_within_one(2));
  const double nearest = lattice.cross == 0 ? lattice.shortest_step() : sheared;
  const auto source = [&](double farthest) -> BatchFunction {
    Radial radial = law_->solved(nearest, farthest, workers);
    max_error_ = radial.miss;
    return radial;
  };
  embedding_ = std::make_shared<const Embedding>(lattice, source, law_->map(), field_goal, workers);
  max_error_ += embedding_->miss();
}

Matrix FreeField::nearest_lags(const std::vector<double>& ascending, const Workers& workers) const {
  using Lag = std::pair<double, double>;
  // The first and the last lag in each gap between the distances.
  std::vector<Lag> firsts(ascending.size() + 1, {HUGE_VAL, 0});
  std::vector<Lag> lasts(ascending.size() + 1, {-HUGE_VAL, 0});
  const Lattice lattice = sites_.lattice();
  embedding_->each_lag(
      [&](const Triple& lag, std::span<const double> values) {
        std::vector<double> distances(values.size());
        lattice.distances(lag, distances);
        for (std::size_t k = 0; k < values.size(); ++k) {
          if (distances[k] == 0) continue;
          const auto gap = std::ranges::lower_bound(ascending, distances[k]) - ascending.begin();
          firsts[gap] = std::min(firsts[gap], {distances[k], values[k]});
          lasts[gap] = std::max(lasts[gap], {distances[k], values[k]});
        }
      },
      workers.at_most(1));
  const Index n = std::ssize(ascending);
  for (Index k = 1; k <= n; ++k) {
    lasts[k] = std::max(lasts[k], lasts[k - 1]);
    firsts[n - k] = std::min(firsts[n - k], firsts[n - k + 1]);
  }
  Matrix nearest(n, 2);
  for (Index k = 0; k < n; ++k) {
    const Lag& lag = firsts[k + 1].first - ascending[k] < ascending[k] - lasts[k].first
                         ? firsts[k + 1]
                         : lasts[k];
    nearest.row(k) << lag.first, lag.second;
  }
  return nearest;
}

void FreeField::corr(std::span<double> distances, const Workers& workers) const {
  if (distances.empty()) return;
  const Kernel& kernel = law_->kernel();
  const Index n = std::ssize(distances);
  std::vector<double> scaled(n);
  for (Index k = 0; k < n; ++k) scaled[k] = std::abs(distances[k]) / kernel.shape().lengths[0];
  kernel(distances);
  if (sites_.count() == 1) return;
  std::vector<double> ascending = scaled;
  std::ranges::sort(ascending);
  Matrix nearest(n, 2);
  if (embedding_) {
    nearest = nearest_lags(ascending, workers);
  } else {
    nearest.colwise() = Vector::Map(ascending.data(), n).cwiseMin(sites_.diameter());
    dense_->radial(std::span(&nearest(0, 1), n));
  }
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
