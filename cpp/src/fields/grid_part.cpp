#include "fields/grid_part.hpp"

#include <set>

#include "core/indices.hpp"
#include "linalg/cholesky.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {
namespace {

// A term that is below this across the grid needs little padding, and shares a torus with its like.
constexpr double most_of_short_term = 0.01;

bool is_short_on(const Lattice& lattice, const FieldTarget::Term& term) {
  Matrix distances(1, std::ssize(lattice.metrics));
  for (Index k = 0; k < distances.size(); ++k) distances(k) = lattice.in_metric(k).inner_radius();
  double value = 0;
  term.at(distances, {&value, 1});
  return value < most_of_short_term;
}

// A covariance with its nugget, as a function of the distances in some of its metrics.
ChannelFunction on_lattice(const Covariance& covariance, const std::vector<Index>& metrics) {
  return [covariance, metrics](Index a, Index b, Eigen::Ref<Matrix> distances) {
    Matrix all(distances.rows(), covariance.metrics().count());
    for (Index k = 0; k < all.cols(); ++k) {
      const Index column = std::ranges::find(metrics, k) - metrics.begin();
      all.col(k) = distances.col(column < distances.cols() ? column : 0);
    }
    covariance.at(a, b, all, std::span(distances.data(), distances.rows()));
    const auto first = all.col(metrics.front()).array();
    if (first.minCoeff() > 0) return;
    distances.col(0) = (first == 0).select(covariance.at_site()(a, b), distances.col(0));
  };
}

}  // namespace

GridPart::GridPart(const FieldLaw& law, const Sites& sites)
    : law_(&law), sites_(&sites), metrics_(first_indices(law.metrics().count())) {}

GridPart::GridPart(const FieldLaw& law, const Sites& sites, const Matrix& weights, Shares shares)
    : GridPart(law, sites) {
  weights_ = weights;
  mixing_ = semidefinite_factor(weights, Workers());
  while (mixing_.cols() > 1 && mixing_.rightCols(1).isZero(0)) {
    mixing_.conservativeResize(Eigen::NoChange, mixing_.cols() - 1);
  }
  shares_ = std::move(shares);
  std::set<Index> used;
  for (const auto& [share, term] : shares_) {
    for (const FieldTarget::Factor& factor : term->factors) used.insert(factor.metric.index);
  }
  if (!used.empty()) metrics_.assign(used.begin(), used.end());
}

std::vector<GridPart> GridPart::split(const FieldLaw& law, const Sites& sites) {
  const std::vector<FieldTarget::Term>& terms = law.target().terms();
  const bool is_single = law.channels() == 1;
  const bool is_sum = law.is_linear() && law.target().has_valid_matrices();
  if (!is_sum || (is_single && (terms.size() == 1 || law.metrics().is_periodic()))) {
    return {GridPart(law, sites)};
  }
  if (terms.size() == 1) return {GridPart(law, sites, terms.front().weights, {})};
  std::vector<GridPart> parts;
  Shares short_ones;
  double short_weight = 0;
  for (const FieldTarget::Term& term : terms) {
    if (!(term.weights.trace() > 0)) continue;
    if (is_single && is_short_on(sites.lattice(), term)) {
      short_ones.emplace_back(term.weights(0), &term);
      short_weight += term.weights(0);
    } else {
      parts.push_back(GridPart(law, sites, term.weights, {{1, &term}}));
    }
  }
  if (parts.empty()) return {GridPart(law, sites)};
  if (short_ones.empty()) return parts;
  for (auto& [share, term] : short_ones) share /= short_weight;
  parts.push_back(GridPart(law, sites, Matrix::Constant(1, 1, short_weight), short_ones));
  return parts;
}

Covariance GridPart::own_covariance(const Covariance& whole) const {
  Covariance::Function continuous = [whole](ChannelPair pair, const Distances& distances,
                                            std::span<double> out) {
    whole.at(pair.a, pair.b, distances, out);
  };
  if (!shares_.empty()) {
    continuous = [shares = shares_](ChannelPair, const Distances& distances,
                                    std::span<double> out) {
      const Matrix apart = distances.cwiseMax(1e-60);
      Vector values(apart.rows());
      auto sums = Vector::Map(out.data(), values.size()).setZero();
      for (const auto& [share, term] : shares) {
        term->at(apart, std::span(values.data(), values.size()));
        sums += share * values;
      }
    };
  }
  const Matrix at_site = is_mixed() ? Matrix::Ones(1, 1) : whole.at_site();
  Covariance own(law_->metrics(), continuous, at_site);
  return is_bare_ ? Covariance(law_->metrics(), continuous, at_site - own.nugget()) : own;
}

void GridPart::embed(Source source, bool is_bare, const Workers& workers) {
  is_bare_ = is_bare;
  const Lattice whole = sites_->lattice();
  Lattice lattice{whole.size, {}, whole.periodic};
  for (const Index metric : metrics_) lattice.metrics.push_back(whole.metrics[metric]);
  std::vector<const CorrelationMap*> maps;
  for (const ChannelPair pair : channel_pairs(channels())) maps.push_back(&law_->map(pair));
  const auto function = [&](double farthest) {
    return on_lattice(own_covariance(shares_.empty() ? source(farthest) : Covariance()), metrics_);
  };
  embedding_ = std::make_shared<const Embedding>(
      lattice, EmbeddingTarget{channels(), function, maps, field_goal, true}, workers);
}

void GridPart::extend(const Covariance& whole, const Matrix& others, bool takes_attained,
                      const Workers& workers) {
  const Covariance own = own_covariance(whole);
  others_ = others.rows();
  nugget_ = own.nugget();
  if (takes_attained) {
    attained_ = std::make_shared<const AttainedCovariance>(*sites_, own, law_->target().metrics(),
                                                           *embedding_, workers);
  }
  const auto column = [&](const Offsets& positions, const Vector& one, Index channel,
                          Eigen::Ref<Matrix> out) {
    if (attained_) {
      attained_->column(positions, one, channel, out);
      return;
    }
    Matrix distances(positions.rows(), own.metrics().count());
    own.metrics().distances(positions, one, distances);
    for (Index a = 0; a < out.cols(); ++a) {
      own.at(a, channel, distances, std::span(&out(0, a), out.rows()));
    }
  };
  const OffGrid::Scores scores{column, own.at_site(), own.nugget(), metrics_, noise_at_sites()};
  off_grid_noise_ = off_grid_.emplace(*sites_, others, scores, workers).errors(scores.noise);
}

double GridPart::nanoseconds() const {
  const double own = embedding_->nanoseconds() + static_cast<double>(300 * others_ * channels());
  const auto mixed = static_cast<double>(sites_->count() * mixing_.rows());
  return is_mixed() ? static_cast<double>(mixing_.cols()) * (own + mixed) : own;
}

double GridPart::noise_at_sites() const {
  return std::max(attained_ ? 0 : embedding_->miss(), SpectralMatrices::rounding);
}

double GridPart::noise(Index site, Index channel) const {
  const Index other = (site - sites_->count()) * channels() + channel % channels();
  const double own = site < sites_->count() ? noise_at_sites() : off_grid_noise_[other];
  return is_mixed() ? weights_(channel, channel) * own : own;
}

void GridPart::draw_own(const Seed& seed, double* scores, RealFft::Workspace& space,
                        const Workers& workers) const {
  embedding_->draw(seed, scores, space, workers);
  if (others_ == 0) return;
  const std::span elsewhere(scores + sites_->count() * channels(), others_ * channels());
  Stream(seed.derive(2), 0).fill_normal(elsewhere);
  off_grid_.value().draw(scores, elsewhere);
}

void GridPart::draw(const Seed& seed, double* scores, RealFft::Workspace& space,
                    const Workers& workers) const {
  if (!is_mixed()) {
    draw_own(seed, scores, space, workers);
    return;
  }
  const Index p = mixing_.rows();
  Buffer<double> own(sites_->count() + others_);
  for (Index column = 0; column < mixing_.cols(); ++column) {
    draw_own(seed.derive(column), own.data(), space, workers);
    workers.worth(static_cast<double>(std::ssize(own) * p))
        .run_blocks(std::ssize(own), 2048, [&](Index first, Index count, int /*worker*/) {
          for (Index a = column; a < p; ++a) {
            const double weight = mixing_(a, column);
            for (Index k = first; k < first + count; ++k) scores[k * p + a] += weight * own[k];
          }
        });
  }
}

void GridPart::add_attained(const Places& rows, const Places& columns, Matrix& sums,
                            const Workers& workers) const {
  const Index p = law_->channels();
  const Index own = channels();
  workers.worth(30 * static_cast<double>(sums.size()))
      .run_blocks(sums.cols(), 16, [&](Index first, Index count, int /*worker*/) {
        Matrix values(sums.rows(), own);
        for (Index j = first; j < first + count; ++j) {
          const Index b = columns.numbers[j] % p;
          attained_->column(rows.positions, columns.positions.row(j), b % own, values);
          for (Index i = 0; i < sums.rows(); ++i) {
            const Index a = rows.numbers[i] % p;
            const bool is_one_site = rows.numbers[i] - a == columns.numbers[j] - b;
            const double value = values(i, a % own) + (is_one_site ? nugget_(a % own, b % own) : 0);
            sums(i, j) += is_mixed() ? weights_(a, b) * value : value;
          }
        }
      });
}

}  // namespace variates::detail
