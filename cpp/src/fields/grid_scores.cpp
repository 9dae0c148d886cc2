#include "fields/grid_scores.hpp"

#include "fields/dense_scores.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/spectrum.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {
namespace {

// A grid with up to so many places is factorised along with the observations.
constexpr Index most_dense_cells = 1500;

// A smaller nugget does no harm within the embedding.
constexpr double least_nugget_apart = 1e-6;

// A bound on what the parts miss together.
double miss_of_parts(const std::vector<GridPart>& parts) {
  if (!parts.front().is_mixed()) return parts.front().embedding().miss();
  Vector sums = Vector::Zero(parts.front().weights().rows());
  for (const GridPart& part : parts) sums += part.embedding().miss() * part.weights().diagonal();
  return sums.maxCoeff();
}

}  // namespace

GridScores::GridScores(const FieldLaw& law, const Sites& sites, const Workers& workers)
    : FieldScores(law, sites, {}), parts_(GridPart::split(law, sites)) {
  const auto source = [&](double farthest) {
    return covariance_ = law.solved(sites.shortest_lag(), farthest, workers, sites.diameter());
  };
  for (GridPart& part : parts_) part.embed(source, false, workers);
  if (covariance_.channels() == 0) source(sites.diameter());
  // A sum may be valid around a period although one of its terms is not.
  if (law.metrics().is_periodic() && parts_.size() > 1 && law.channels() <= 4 &&
      miss_of_parts(parts_) > field_goal) {
    GridPart whole(law, sites);
    whole.embed(source, false, workers);
    if (whole.embedding().miss() < miss_of_parts(parts_) / 2) parts_ = {whole};
  }
  set_max_error(covariance_.miss() + miss_of_parts(parts_), workers);
}

GridScores::GridScores(const GridScores& free, const Matrix& others, const Workers& workers)
    : FieldScores(free.law_, free.sites_, others),
      parts_(free.parts_),
      takes_attained_(law_.metrics().is_periodic() && free.max_error() > field_goal) {
  const bool is_valid = law_.is_linear() && law_.target().is_always_valid();
  const bool is_repaired = free.max_error() > 10 * field_goal && !is_valid && !takes_attained_;
  // Positions on a periodic axis go up to the whole period, which is twice the longest lag.
  const double extent = (law_.metrics().is_periodic() ? 2 : 1) * sites_.diameter() +
                        2 * (others.rows() > 0 ? others.rowwise().norm().maxCoeff() : 0);
  const auto up_to = [&](double farthest) {
    return is_repaired ? law_.repaired(farthest, workers)
                       : law_.solved(std::min(extent, 1.0) * 0x1p-40, farthest, workers);
  };
  // One repair must serve every torus that is tried.
  covariance_ = up_to(is_repaired ? 30 * extent : extent);
  const auto source = [&](double farthest) {
    return is_repaired || farthest <= extent ? covariance_ : up_to(farthest);
  };
  // With the nugget in them, the sites near a point would not screen off the others.
  const bool has_nugget = covariance_.nugget().diagonal().maxCoeff() > least_nugget_apart;
  const bool is_anew = (is_repaired || (others.rows() > 0 && has_nugget && !takes_attained_)) &&
                       embed_bare(source, is_repaired, workers);
  for (GridPart& part : parts_) part.extend(covariance_, others, takes_attained_, workers);
  if (is_anew) {
    set_max_error(covariance_.miss() + miss_of_parts(parts_), workers);
  } else {
    max_error_ = free.max_error();
  }
}

// Some kernels are within the marginals' reach only by their nugget. And the nuggets that several
// marginals call for need not be a covariance matrix of their own.
bool GridScores::embed_bare(GridPart::Source source, bool is_repaired, const Workers& workers) {
  const Matrix& nugget = covariance_.nugget();
  if (!is_repaired && smallest_eigenvalue(nugget, workers) < -least_nugget_apart) return false;
  std::vector<GridPart> bare = parts_;
  if (is_repaired) bare = {GridPart(law_, sites_)};
  for (GridPart& part : bare) part.embed(source, true, workers);
  if (!is_repaired && miss_of_parts(bare) > std::max(miss_of_parts(parts_), 2 * field_goal)) {
    return false;
  }
  parts_ = std::move(bare);
  if (nugget.diagonal().maxCoeff() <= 0) return true;
  const Spectrum eigen = spectrum(nugget, workers);
  nugget_factor_ = eigen.vectors * eigen.values.cwiseMax(0).cwiseSqrt().asDiagonal();
  nugget_ = nugget_factor_.lazyProduct(nugget_factor_.transpose());
  return true;
}

double GridScores::nanoseconds() const {
  auto sum = static_cast<double>(nugget_.size() > 0 ? 3 * size() : 0);
  for (const GridPart& part : parts_) sum += part.nanoseconds();
  return sum;
}

LatentProcess::Covariances GridScores::covariances(const std::vector<Index>& columns,
                                                   const Workers& workers) const {
  if (!takes_attained_) return FieldScores::covariances(columns, workers);
  return [this, fixed = places(columns)](const std::vector<Index>& rows, const Workers& own) {
    const Places at = places(rows);
    Matrix sums = Matrix::Zero(at.positions.rows(), fixed.positions.rows());
    for (const GridPart& part : parts_) part.add_attained(at, fixed, sums, own);
    return sums;
  };
}

double GridScores::noise(Index place) const {
  const Index p = law_.channels();
  double sum = 0;
  for (const GridPart& part : parts_) sum += part.noise(place / p, place % p);
  return sum;
}

void GridScores::draw(const Seed& seed, double* scores, RealFft::Workspace& space,
                      const Workers& workers) const {
  if (parts_.front().is_mixed()) std::fill_n(scores, size(), 0.0);
  for (std::uint64_t k = 4; const GridPart& part : parts_) {
    part.draw(part.is_mixed() ? seed.derive(k++) : seed, scores, space, workers);
  }
  if (nugget_.size() == 0) return;
  constexpr Index most = 4096;
  const Index p = law_.channels();
  const Index block = most / p;
  const Seed own = seed.derive(3);
  workers.worth(3 * static_cast<double>(size()))
      .run_blocks(size() / p, block, [&](Index first, Index count, int /*worker*/) {
        std::array<double, most> normals;
        Stream(own, first / block).fill_normal(std::span(normals.data(), count * p));
        for (Index k = 0; k < p * p; ++k) {
          Matrix::Map(scores + first * p, p, count).row(k % p) +=
              nugget_factor_(k) * Vector::Map(&normals[k / p * count], count);
        }
      });
}

LatentProcess::Drawer GridScores::drawer(const Seed& seed, const Workers& workers) const {
  return one_by_one(std::bind_front(&GridScores::draw, this), nanoseconds(), seed, workers);
}

std::shared_ptr<const FieldScores> GridScores::extended(const Matrix& others,
                                                        const Workers& workers) const {
  if (size() <= most_dense_cells && !law_.metrics().is_periodic()) {
    return std::make_shared<const DenseScores>(law_, sites_, others, workers);
  }
  return std::make_shared<const GridScores>(*this, others, workers);
}

void GridScores::each_lag(TakeLags take, const Workers& workers) const {
  hand_over(channel_pairs(law_.channels()), take, workers);
}

void GridScores::each_lag_of(ChannelPair pair, TakeLags take, const Workers& workers) const {
  hand_over({pair}, take, workers);
}

// The first part hands over its lags, and those of the others are looked up.
void GridScores::hand_over(const std::vector<ChannelPair>& pairs, TakeLags take,
                           const Workers& workers) const {
  const Lattice lattice = sites_.lattice();
  std::vector<AttainedLags> tables;
  for (const GridPart& part : std::span(parts_).subspan(1)) {
    tables.emplace_back(lattice, 1, part.embedding(), workers);
  }
  const GridPart& first = parts_.front();
  first.embedding().each_lag(
      [&](ChannelPair own, const Triple& lag, std::span<const double> values) {
        const Index n = std::ssize(values);
        const Matrix distances = lattice.distances(lag, n);
        for (const ChannelPair pair : pairs) {
          if (!first.is_mixed() && pair.number() != own.number()) continue;
          Vector gaussian = Vector::Map(values.data(), n);
          if (first.is_mixed()) gaussian *= first.weights()(pair.a, pair.b);
          for (std::size_t k = 0; k < tables.size(); ++k) {
            gaussian +=
                parts_[k + 1].weights()(pair.a, pair.b) * Vector::Map(tables[k].from({}, lag), n);
          }
          if (lag == Triple{} && nugget_.size() > 0) gaussian[0] += nugget_(pair.a, pair.b);
          gaussian = gaussian.cwiseMin(1).cwiseMax(-1);
          take(pair, distances, std::span(gaussian.data(), n));
        }
      },
      workers);
}

}  // namespace variates::detail
