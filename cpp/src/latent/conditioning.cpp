#include "latent/conditioning.hpp"

#include <numeric>

namespace variates::detail {

void Conditioning::apply(DrawsRef scores, Index first_place, Matrix drawn, const Seed& seed,
                         Index first, const Workers& workers) const {
  const Seed own = seed.derive(std::uint64_t{1} << 63);
  const Seed of_errors = own.derive(1);
  Vector normals(errors.size());
  for (Index k = 0; k < drawn.cols() && errors.size() > 0; ++k) {
    Stream(of_errors, first + k).fill_normal(std::span(normals.data(), normals.size()));
    drawn.col(k).head(errors.size()) += errors.cwiseProduct(normals);
  }
  Matrix weights;
  if (residual) {
    weights = kriging.weights(Matrix::Zero(drawn.rows(), drawn.cols()), own, first, workers) -
              residual->weights_of_white(residual->whiten(drawn, workers), workers);
  } else {
    weights = kriging.weights(drawn, own, first, workers);
  }
  const Workers team =
      workers.worth(static_cast<double>(scores.rows() * drawn.rows() * (20 + scores.cols())) / 10);
  team.run_blocks(scores.rows(), 192, [&](Index from, Index count, int worker) {
    const Workers share = count == scores.rows() ? workers : team.inside(worker);
    std::vector<Index> rows(count);
    std::iota(rows.begin(), rows.end(), first_place + from);
    add_product(scores.middleRows(from, count), 1, covariances(rows, share), weights, share);
  });
}

Conditioning condition(const LatentProcess& process, std::vector<Index> places,
                       const std::vector<Atom>& scores,
                       FunctionRef<double(const Matrix&)> ridge_for, const Workers& workers) {
  LatentProcess::Covariances covariances = process.covariances(places, workers);
  const Matrix cov = covariances(places, workers);
  return {std::move(places), std::move(covariances), Kriging(cov, scores, ridge_for(cov), workers)};
}

}  // namespace variates::detail
