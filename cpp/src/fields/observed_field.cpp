#include "fields/observed_field.hpp"

#include "core/checks.hpp"

namespace variates::detail {
namespace {

// A grid up to this size is factorised along with the observations.
constexpr Index most_dense_cells = 1500;

}  // namespace

ObservedField::ObservedField(std::shared_ptr<const FreeField> free, const Matrix& points,
                             const Vector& values, const Workers& workers)
    : free_(std::move(free)), max_error_(free_->max_error()) {
  const Sites& sites = free_->sites();
  if (values.size() != points.rows() ||
      (points.rows() > 0 && points.cols() != sites.dimensions())) {
    refuse("points is ", points.rows(), " x ", points.cols(),
           ", but must have a row for each of the ", values.size(),
           " values, and a column for each of the field's ", sites.dimensions(), " dimensions.");
  }
  if (points.rows() > RandomField::most_observations) {
    refuse("There are ", points.rows(), " observations, but at most ",
           RandomField::most_observations, " may be given. Keep those near the field.");
  }
  if (points.rows() == 0) return;
  check_coordinates(points);
  const std::vector<Index> rows = place(points, values);
  const auto name = [&](Index row) { return text("values[", row, "] = ", values[row]); };
  std::vector<Atom> scores;
  scores.reserve(rows.size());
  for (const Index row : rows) {
    scores.push_back(observed_scores(free_->law().law(), values[row], name(row)));
  }
  values_ = values(rows);
  const Matrix elsewhere =
      points(rows, Eigen::indexing::all).bottomRows(std::ssize(rows) - std::ssize(at_sites_));
  positions_.resize(std::ssize(rows), sites.dimensions());
  positions_.topRows(std::ssize(at_sites_)) = sites.positions(at_sites_);
  for (Index k = 0; k < others(); ++k) {
    positions_.row(std::ssize(at_sites_) + k) = sites.position_of(elsewhere.row(k));
  }

  const bool is_dense = free_->dense() || sites.count() <= most_dense_cells;
  const double ridge = is_dense ? prepare_dense(workers) : prepare_grid(elsewhere, workers);
  Matrix cov = radial_.among(positions_, workers);
  mirror_lower(cov);
  kriging_.emplace(cov, std::move(scores), ridge, workers);
  if (const auto k = kriging_->contradiction()) {
    cov(*k, *k) = 0;
    Index nearest = 0;
    cov.col(*k).maxCoeff(&nearest);
    refuse(name(rows[*k]), " contradicts the observations near it, such as ", name(rows[nearest]),
           ", which all but determine it under this kernel. Give the kernel a nugget, or use one "
           "that is less smooth.");
  }
}

std::vector<Index> ObservedField::place(const Matrix& points, const Vector& values) {
  std::map<std::vector<double>, Index> seen;
  std::vector<Index> rows;
  std::vector<Index> elsewhere;
  for (Index row = 0; row < points.rows(); ++row) {
    if (!std::isfinite(values[row])) {
      refuse("values[", row, "] = ", values[row], " must be finite. Leave that observation out.");
    }
    const std::optional<Index> site = free_->sites().locate(points.row(row));
    std::vector<double> key(points.row(row).begin(), points.row(row).end());
    if (site) key.assign(key.size() + 1, static_cast<double>(*site));
    const auto [earlier, is_new] = seen.try_emplace(key, row);
    if (values[earlier->second] != values[row]) {
      refuse("values[", earlier->second, "] = ", values[earlier->second], " and values[", row,
             "] = ", values[row],
             " contradict each other: they are at the same point. Give one value there, such as "
             "their mean.");
    }
    if (is_new) (site ? rows : elsewhere).push_back(row);
    if (is_new && site) at_sites_.push_back(*site);
  }
  rows.insert(rows.end(), elsewhere.begin(), elsewhere.end());
  return rows;
}

double ObservedField::prepare_dense(const Workers& workers) {
  const Sites& sites = free_->sites();
  dense_ = free_->dense();
  if (!dense_ || others() > 0) {
    Matrix all(sites.count() + others(), sites.dimensions());
    all << sites.positions(0, sites.count()), positions_.bottomRows(others());
    dense_ = std::make_shared<const DenseScores>(free_->law(), all, workers);
  }
  radial_ = dense_->radial;
  max_error_ = radial_.miss;
  return 1e-12;
}

double ObservedField::prepare_grid(const Matrix& others, const Workers& workers) {
  const Sites& sites = free_->sites();
  const FieldLaw& law = free_->law();
  const bool is_repaired = free_->max_error() > 10 * field_goal;
  const double extent = sites.diameter() + 2 * positions_.rowwise().norm().maxCoeff();
  const auto radial_to = [&](double farthest) {
    return is_repaired ? law.repaired(farthest, sites.dimensions(), workers)
                       : law.solved(std::min(extent, 1.0) * 0x1p-40, farthest, workers);
  };
  // One repair must serve every torus that is tried.
  radial_ = radial_to(is_repaired ? 30 * extent : extent);
  embedding_ = free_->embedding();
  // With the nugget in them, the sites near a point would not screen off the others.
  const double nugget = 1 - (*radial_.continuous)(0.0);
  if (is_repaired || (others.rows() > 0 && nugget > 1e-6)) {
    nugget_ = std::max(nugget, 0.0);
    const auto source = [&](double farthest) -> BatchFunction {
      const auto curve =
          (is_repaired || farthest <= extent ? radial_ : radial_to(farthest)).continuous;
      return [curve](std::span<double> distances) { (*curve)(distances); };
    };
    embedding_ =
        std::make_shared<const Embedding>(sites.lattice(), source, law.map(), field_goal, workers);
    max_error_ = radial_.miss + embedding_->miss();
  }
  off_grid_.emplace(sites, others, *radial_.continuous, workers);
  return std::max(embedding_->miss(), 1e-9);
}

Matrix ObservedField::draw_dense(Eigen::Map<Matrix>& scores, Index first,
                                 const DrawOptions& options) const {
  RowMatrix all(scores.cols(), scores.rows() + others());
  dense_->rows.value().draw(all, NormalMethod::exact,
                            {options.seed.derive(0), first, options.execution});
  scores = all.leftCols(scores.rows()).transpose();
  Matrix drawn(positions_.rows(), scores.cols());
  drawn << scores(at_sites_, Eigen::indexing::all), all.rightCols(others()).transpose();
  return drawn;
}

Matrix ObservedField::draw_grid(Eigen::Map<Matrix>& scores, Index first, const Seed& seed,
                                GridDraws& grid, const Workers& workers) const {
  grid(scores, seed.derive(0), first);
  Matrix drawn(positions_.rows(), scores.cols());
  const auto work =
      static_cast<double>(scores.cols() * (300 * others() + (nugget_ > 0 ? 3 * scores.rows() : 0)));
  workers.worth(work).run(scores.cols(), [&](Index k, int /*worker*/) {
    Stream stream(seed.derive(2), first + k);
    const std::span elsewhere(drawn.col(k).data() + at_sites_.size(), others());
    stream.fill_normal(elsewhere);
    off_grid_->draw(&scores(0, k), elsewhere);
    for (const std::span part : {std::span(&scores(0, k), scores.rows()), elsewhere}) {
      std::array<double, 1024> noise;
      for (std::size_t i = 0; i < part.size() && nugget_ > 0; ++i) {
        if (i % noise.size() == 0) stream.fill_normal(noise);
        part[i] += std::sqrt(nugget_) * noise[i % noise.size()];
      }
    }
    for (Index j = 0; const Index site : at_sites_) drawn(j++, k) = scores(site, k);
  });
  return drawn;
}

void ObservedField::draw(std::span<double> out, const DrawOptions& options) const {
  if (!kriging_) {
    free_->draw(out, options);
    return;
  }
  const Workers workers(options.execution);
  std::optional<GridDraws> grid;
  if (embedding_) grid.emplace(*embedding_, workers);
  const Index n = positions_.rows();
  const auto kriged = [&](Eigen::Map<Matrix>& scores, Index first) {
    const Matrix drawn = grid ? draw_grid(scores, first, options.seed, *grid, workers)
                              : draw_dense(scores, first, options);
    const Matrix weights = kriging_->weights(drawn, options.seed.derive(1), first, workers);
    const Workers team =
        workers.worth(static_cast<double>(scores.rows() * n * (20 + scores.cols())) / 10);
    team.run_blocks(scores.rows(), 192, [&](Index from, Index count, int worker) {
      const Matrix positions = free_->sites().positions(from, count);
      Matrix cross(count, n);
      Vector one(positions_.cols());
      for (Index k = 0; k < n; ++k) {
        distances_to(positions, one = positions_.row(k), std::span(&cross(0, k), count));
      }
      radial_(std::span(cross.data(), cross.size()));
      add_product(scores.middleRows(from, count), 1, cross, weights, team.inside(worker));
    });
  };
  const auto honour = [&](Eigen::Map<Matrix>& fields) {
    for (Index k = 0; const Index site : at_sites_) fields.row(site).setConstant(values_[k++]);
  };
  free_->draw_batches(out, 1080, kriged, honour, options);
}

}  // namespace variates::detail
