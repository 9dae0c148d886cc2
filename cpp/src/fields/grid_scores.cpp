#include "fields/grid_scores.hpp"

#include "fields/dense_scores.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {
namespace {

// A grid up to this size is factorised along with the observations.
constexpr Index most_dense_cells = 1500;

}  // namespace

GridScores::GridScores(const FieldLaw& law, const Sites& sites, const Workers& workers)
    : FieldScores(law, sites, {}) {
  embedding_ = embed(
      [&](double farthest) -> BatchFunction {
        covariance_ = law.solved(sites.shortest_lag(), farthest, workers, sites.diameter());
        return [own = covariance_](std::span<double> distances) {
          const std::vector<double> given(distances.begin(), distances.end());
          own.along(0, 0, distances);
          for (std::size_t k = 0; k < given.size(); ++k)
            distances[k] = given[k] == 0 ? 1 : distances[k];
        };
      },
      workers);
  set_max_error(covariance_.miss() + embedding_->miss(), workers);
}

GridScores::GridScores(const GridScores& free, const Matrix& others, const Workers& workers)
    : FieldScores(free.law_, free.sites_, others), embedding_(free.embedding_) {
  const bool is_repaired = free.max_error() > 10 * field_goal;
  const double extent =
      sites_.diameter() + 2 * (others.rows() > 0 ? others.rowwise().norm().maxCoeff() : 0);
  const auto radial_to = [&](double farthest) {
    return is_repaired ? law_.repaired(farthest, workers)
                       : law_.solved(std::min(extent, 1.0) * 0x1p-40, farthest, workers);
  };
  // One repair must serve every torus that is tried.
  covariance_ = radial_to(is_repaired ? 30 * extent : extent);
  // With the nugget in them, the sites near a point would not screen off the others.
  const double nugget = covariance_.nugget()(0, 0);
  if (is_repaired || (others.rows() > 0 && nugget > 1e-6)) {
    const auto source = [&](double farthest) -> BatchFunction {
      const Covariance own = is_repaired || farthest <= extent ? covariance_ : radial_to(farthest);
      return [own](std::span<double> distances) { own.along(0, 0, distances); };
    };
    auto bare = embed(source, workers);
    // Some kernels are within the marginal's reach only by their nugget.
    if (is_repaired || bare->miss() <= std::max(embedding_->miss(), 2 * field_goal)) {
      embedding_ = std::move(bare);
      nugget_ = std::max(nugget, 0.0);
    }
  }
  const double at_sites = GridScores::noise(0);
  const BatchFunction curve = [&](std::span<double> r) { covariance_.along(0, 0, r); };
  off_grid_.emplace(sites_, others, OffGrid::Scores{curve, 1 - nugget_, at_sites}, workers);
  off_grid_noise_ = off_grid_->errors(at_sites);
  if (embedding_ == free.embedding_) {
    max_error_ = free.max_error();
  } else {
    set_max_error(covariance_.miss() + embedding_->miss(), workers);
  }
}

std::shared_ptr<const Embedding> GridScores::embed(FunctionRef<BatchFunction(double)> source,
                                                   const Workers& workers) const {
  const auto one_channel = [&](double farthest) -> ChannelFunction {
    return [by_distance = source(farthest)](Index, Index, std::span<double> distances) {
      by_distance(distances);
    };
  };
  return std::make_shared<const Embedding>(
      sites_.lattice(), EmbeddingTarget{1, one_channel, {&law_.map({})}, field_goal}, workers);
}

double GridScores::nanoseconds() const {
  return embedding_->nanoseconds() +
         static_cast<double>(300 * others_.rows() + (nugget_ > 0 ? 3 * size() : 0));
}

double GridScores::noise(Index place) const {
  return place < sites_.count() ? std::max(embedding_->miss(), SpectralMatrices::rounding)
                                : off_grid_noise_[place - sites_.count()];
}

void GridScores::draw(const Seed& seed, double* scores, RealFft::Workspace& space,
                      const Workers& workers) const {
  embedding_->draw(seed, scores, space, workers);
  if (others_.rows() > 0) {
    const std::span elsewhere(scores + sites_.count(), others_.rows());
    Stream(seed.derive(2), 0).fill_normal(elsewhere);
    off_grid_.value().draw(scores, elsewhere);
  }
  if (nugget_ == 0) return;
  constexpr Index block = 4096;
  const Seed own = seed.derive(3);
  workers.worth(3 * static_cast<double>(size()))
      .run_blocks(size(), block, [&](Index first, Index count, int /*worker*/) {
        std::array<double, block> normals;
        Stream(own, first / block).fill_normal(std::span(normals.data(), count));
        Vector::Map(scores + first, count) +=
            std::sqrt(nugget_) * Vector::Map(normals.data(), count);
      });
}

LatentProcess::Drawer GridScores::drawer(const Seed& seed, const Workers& workers) const {
  return one_by_one(std::bind_front(&GridScores::draw, this), nanoseconds(), seed, workers);
}

std::shared_ptr<const FieldScores> GridScores::extended(const Matrix& others,
                                                        const Workers& workers) const {
  if (sites_.count() <= most_dense_cells) {
    return std::make_shared<const DenseScores>(law_, sites_, others, workers);
  }
  return std::make_shared<const GridScores>(*this, others, workers);
}

void GridScores::each_lag(TakeLags take, const Workers& workers) const {
  const Lattice lattice = sites_.lattice();
  embedding_->each_lag(
      [&](ChannelPair pair, const Triple& lag, std::span<const double> values) {
        std::vector<double> distances(values.size());
        std::vector<double> gaussian(values.begin(), values.end());
        lattice.distances(lag, distances);
        take(pair, Vector::Map(distances.data(), std::ssize(distances)), gaussian);
      },
      workers);
}

}  // namespace variates::detail
