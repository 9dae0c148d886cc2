#include "fields/observed_field.hpp"

#include "core/checks.hpp"
#include "fields/lags.hpp"
#include "fields/observation_checks.hpp"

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
  others_ = std::ssize(rows) - std::ssize(at_sites_);
  values_ = values(rows);
  const ObservationChecks checks(rows, values);
  Observations observed;
  observed.positions.resize(std::ssize(rows), sites.dimensions());
  for (Index k = 0; k < std::ssize(rows); ++k) {
    observed.scores.push_back(observed_scores(free_->law().law(), values_[k], checks.name(k)));
    observed.positions.row(k) = k < std::ssize(at_sites_) ? sites.position(at_sites_[k])
                                                          : sites.position_of(points.row(rows[k]));
  }
  if (free_->dense() || sites.count() <= most_dense_cells) {
    prepare_dense(observed, workers);
  } else {
    prepare_grid(observed, workers);
  }
  kriging_.emplace(sites, radial_, std::move(observed), workers);
  checks.refuse_contradiction(*kriging_, radial_, workers);
  for (const auto& warning :
       {checks.beyond_record(free_->law().law()),
        checks.out_of_reach(sites, radial_, *kriging_, workers), checks.too_smooth(*kriging_)}) {
    if (warning) warnings_.push_back(*warning);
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

void ObservedField::prepare_dense(Observations& observed, const Workers& workers) {
  const Sites& sites = free_->sites();
  dense_ = free_->dense();
  if (!dense_ || others_ > 0) {
    Matrix all(sites.count() + others_, sites.dimensions());
    all << sites.positions(0, sites.count()), observed.positions.bottomRows(others_);
    dense_ = std::make_shared<const DenseScores>(free_->law(), std::move(all), workers);
  }
  radial_ = dense_->radial;
  max_error_ = dense_->miss;
  observed.site_error = dense_->ridge;
  observed.errors.setConstant(observed.positions.rows(), dense_->ridge);
}

void ObservedField::prepare_grid(Observations& observed, const Workers& workers) {
  const Sites& sites = free_->sites();
  const FieldLaw& law = free_->law();
  const bool is_repaired = free_->max_error() > 10 * field_goal;
  const double extent = sites.diameter() + 2 * observed.positions.rowwise().norm().maxCoeff();
  const auto radial_to = [&](double farthest) {
    return is_repaired ? law.repaired(farthest, sites.dimensions(), workers)
                       : law.solved(std::min(extent, 1.0) * 0x1p-40, farthest, workers);
  };
  // One repair must serve every torus that is tried.
  radial_ = radial_to(is_repaired ? 30 * extent : extent);
  embedding_ = free_->embedding();
  // With the nugget in them, the sites near a point would not screen off the others.
  const double nugget = 1 - (*radial_.continuous)(0.0);
  if (is_repaired || (others_ > 0 && nugget > 1e-6)) {
    const auto source = [&](double farthest) -> BatchFunction {
      const auto curve =
          (is_repaired || farthest <= extent ? radial_ : radial_to(farthest)).continuous;
      return [curve](std::span<double> distances) { (*curve)(distances); };
    };
    auto bare =
        std::make_shared<const Embedding>(sites.lattice(), source, law.map(), field_goal, workers);
    // Some kernels are within the marginal's reach only by their nugget.
    if (is_repaired || bare->miss() <= std::max(embedding_->miss(), 2 * field_goal)) {
      embedding_ = std::move(bare);
      nugget_ = std::max(nugget, 0.0);
      max_error_ = radial_.miss + embedding_->miss();
      if (max_error_ > field_goal) max_error_ = Lags(sites, *embedding_).largest_miss(law, workers);
    }
  }
  const double noise = std::max(embedding_->miss(), PowerSpectrum::rounding);
  off_grid_.emplace(sites, observed.positions.bottomRows(others_),
                    OffGrid::Scores{*radial_.continuous, 1 - nugget_, noise}, workers);
  observed.site_error = noise;
  observed.errors.setConstant(observed.positions.rows(), noise);
  observed.errors.tail(others_) = off_grid_->errors(noise);
}

Matrix ObservedField::draw_dense(Eigen::Map<Matrix>& scores, Index first,
                                 const DrawOptions& options) const {
  RowMatrix all(scores.cols(), scores.rows() + others_);
  dense_->rows.value().draw(all, NormalMethod::exact,
                            {options.seed.derive(0), first, options.execution});
  scores = all.leftCols(scores.rows()).transpose();
  return all.rightCols(others_).transpose();
}

Matrix ObservedField::draw_grid(Eigen::Map<Matrix>& scores, Index first, const Seed& seed,
                                GridDraws& grid, const Workers& workers) const {
  grid(scores, seed.derive(0), first);
  Matrix drawn(others_, scores.cols());
  const auto work =
      static_cast<double>(scores.cols() * (300 * others_ + (nugget_ > 0 ? 3 * scores.rows() : 0)));
  workers.worth(work).run(scores.cols(), [&](Index k, int /*worker*/) {
    Stream stream(seed.derive(2), first + k);
    const std::span elsewhere(drawn.col(k).data(), others_);
    stream.fill_normal(elsewhere);
    off_grid_->draw(&scores(0, k), elsewhere);
    for (const std::span part : {std::span(&scores(0, k), scores.rows()), elsewhere}) {
      std::array<double, 1024> noise;
      for (std::size_t i = 0; i < part.size() && nugget_ > 0; ++i) {
        if (i % noise.size() == 0) stream.fill_normal(noise);
        part[i] += std::sqrt(nugget_) * noise[i % noise.size()];
      }
    }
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
  const Matrix& known = kriging_->positions();
  const Index n = known.rows();
  const auto kriged = [&](Eigen::Map<Matrix>& scores, Index first) {
    const Matrix elsewhere = grid ? draw_grid(scores, first, options.seed, *grid, workers)
                                  : draw_dense(scores, first, options);
    Matrix drawn(n, scores.cols());
    drawn << scores(at_sites_, Eigen::indexing::all), elsewhere,
        scores(kriging_->anchors(), Eigen::indexing::all);
    const Matrix weights = kriging_->weights(drawn, options.seed.derive(1), first, workers);
    const Workers team =
        workers.worth(static_cast<double>(scores.rows() * n * (20 + scores.cols())) / 10);
    team.run_blocks(scores.rows(), 192, [&](Index from, Index count, int worker) {
      const Matrix cross =
          radial_.between(free_->sites().positions(from, count), known, team.inside(worker));
      add_product(scores.middleRows(from, count), 1, cross, weights, team.inside(worker));
    });
  };
  const auto honour = [&](Eigen::Map<Matrix>& fields) {
    for (Index k = 0; const Index site : at_sites_) fields.row(site).setConstant(values_[k++]);
  };
  free_->draw_batches(out, 1080, kriged, honour, options);
}

}  // namespace variates::detail
