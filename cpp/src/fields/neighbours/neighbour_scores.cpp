#include "fields/neighbours/neighbour_scores.hpp"

#include "fields/neighbours/lanes.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {
namespace {

// Small enough that those of all lanes stay in the first cache.
constexpr Index normals_at_a_time = 256;

void fill_normal_lanes(std::span<Stream> streams, std::span<EightLanes> out) {
  std::array<std::array<double, normals_at_a_time>, EightLanes::lanes> normals{};
  for (Index first = 0; first < std::ssize(out); first += normals_at_a_time) {
    for (Index lane = 0; Stream& stream : streams) stream.fill_normal(normals[lane++]);
    for (Index k = 0; k < std::min(normals_at_a_time, std::ssize(out) - first); ++k) {
      for (Index lane = 0; lane < EightLanes::lanes; ++lane) {
        out[first + k].values[lane] = normals[lane][k];
      }
    }
  }
}

}  // namespace

template <class Take>
void NeighbourScores::each_entry(const Part& part, Index copy, std::span<const Index> places,
                                 Index count, Take take) const {
  const std::int32_t* const ranks = part.factor.ranks().data();
  const bool is_joint = part.loadings.size() == 0;
  const Index p = is_joint ? 1 : law_.channels();
  const auto loading = [&](Index a) { return is_joint ? 1 : part.loadings(a, copy); };
  for (Index k = 0; const Index place : places) {
    take(k++, loading(p == 1 ? 0 : place % p), ranks[p == 1 ? place : place / p]);
  }
  for (Index site = 0; site < count / p && places.empty(); ++site) {
    for (Index a = 0; a < p; ++a) take(site * p + a, loading(a), ranks[site]);
  }
}

void NeighbourScores::draw(const Seed& seed, Index first, Eigen::Ref<Matrix> scores,
                           Buffer<EightLanes>& work, const Workers& workers) const {
  const Index p = law_.channels();
  const Index draws = scores.cols();
  for (Index k = 0; k < draws; ++k) {
    if (nugget_.size() == 0) {
      scores.col(k).setZero();
      continue;
    }
    Stream(seed.derive(first + k), 0).fill_normal(std::span(&scores(0, k), size()));
    Eigen::Map<Matrix> sites(&scores(0, k), p, size() / p);
    for (Index a = p - 1; a >= 0; --a) {
      sites.row(a) *= nugget_(a, a);
      for (Index b = 0; b < a; ++b) sites.row(a) += nugget_(a, b) * sites.row(b);
    }
  }
  for (std::uint64_t block = 1; const Part& part : parts_) {
    work.resize(part.factor.size());
    for (Index copy = 0; copy < std::max<Index>(part.loadings.cols(), 1); ++copy, ++block) {
      std::vector<Stream> streams;
      streams.reserve(draws);
      for (Index k = 0; k < draws; ++k) streams.emplace_back(seed.derive(first + k), block);
      fill_normal_lanes(streams, work);
      part.factor.colour(work, workers);
      each_entry(part, copy, {}, size(), [&](Index place, double loading, Index rank) {
        for (Index k = 0; k < draws; ++k) scores(place, k) += loading * work[rank].values[k];
      });
    }
  }
}

void NeighbourScores::multiply(Entries in, Entries out, Buffer<EightLanes>& work,
                               const Workers& workers) const {
  const Index p = law_.channels();
  const auto place_of = [](const Entries& entries, Index k) {
    return entries.places.empty() ? k : entries.places[k];
  };
  std::ranges::fill(out.values, EightLanes{});
  if (nugget_.size() > 0) {
    const Matrix nugget = nugget_.lazyProduct(nugget_.transpose());
    work.assign(size(), EightLanes{});
    for (Index k = 0; k < std::ssize(in.values); ++k) {
      add_scaled(work[place_of(in, k)], 1, in.values[k]);
    }
    for (Index k = 0; k < std::ssize(out.values); ++k) {
      const Index place = place_of(out, k);
      const Index a = place % p;
      for (Index b = 0; b < p; ++b) add_scaled(out.values[k], nugget(a, b), work[place - a + b]);
    }
  }
  for (const Part& part : parts_) {
    for (Index copy = 0; copy < std::max<Index>(part.loadings.cols(), 1); ++copy) {
      work.assign(part.factor.size(), EightLanes{});
      each_entry(part, copy, in.places, std::ssize(in.values),
                 [&](Index k, double loading, Index rank) {
                   add_scaled(work[rank], loading, in.values[k]);
                 });
      part.factor.colour_transposed(work, workers);
      // Far from a few places, the products would otherwise fade into slow, subnormal numbers.
      for (EightLanes& entry : work) lanes_of(entry) += 1e-100;
      part.factor.colour(work, workers);
      each_entry(part, copy, out.places, std::ssize(out.values),
                 [&](Index k, double loading, Index rank) {
                   add_scaled(out.values[k], loading, work[rank]);
                 });
    }
  }
}

double NeighbourScores::nanoseconds() const {
  auto sum = static_cast<double>(20 * size());
  for (const Part& part : parts_) {
    sum += static_cast<double>(part.factor.links() * std::max<Index>(part.loadings.cols(), 1));
  }
  return sum;
}

Index NeighbourScores::batch() const {
  return round_up(std::max<Index>((1 << 25) / size(), 16), EightLanes::lanes);
}

LatentProcess::Drawer NeighbourScores::drawer(const Seed& seed, const Workers& workers) const {
  return [this, seed, &workers, spaces = std::vector<Buffer<EightLanes>>(workers.count())](
             DrawsRef scores, Index first) mutable {
    const Workers team = workers.worth(nanoseconds() * static_cast<double>(scores.cols()) / 4);
    in_lanes(scores.cols(), team, [&](Index from, Index count, int worker) {
      draw(seed, first + from, scores.middleCols(from, count), spaces[worker], team.inside(worker));
    });
  };
}

std::shared_ptr<const FieldScores> NeighbourScores::extended(const Matrix& others,
                                                             const Workers& workers) const {
  if (others.rows() == 0) return shared_from_this();
  return std::make_shared<const NeighbourScores>(law_, sites_, others, workers);
}

void NeighbourScores::each_lag(TakeLags take, const Workers& /*workers*/) const {
  for (const ChannelPair pair : channel_pairs(law_.channels())) {
    const Matrix& lags = lags_[pair.number()];
    Vector gaussian = lags.rightCols(1).cwiseMin(1).cwiseMax(-1);
    if (lags.rows() == 0) continue;
    take(pair, lags.leftCols(lags.cols() - 1), std::span(gaussian.data(), gaussian.size()));
  }
}

}  // namespace variates::detail
