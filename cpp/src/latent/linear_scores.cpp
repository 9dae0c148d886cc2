#include "latent/linear_scores.hpp"

#include "linalg/product.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {

Matrix start_normals(const Seed& seed, Index first, Index draws, Index size) {
  Matrix normals(size, draws);
  for (Index k = 0; k < draws && size > 0; ++k) {
    Stream(seed.derive(first + k), 0).fill_normal(std::span(&normals(0, k), size));
  }
  return normals;
}

LatentProcess::Drawer LinearScores::drawer(const Seed& seed, const Workers& workers) const {
  return [this, seed, &workers](DrawsRef scores, Index first) {
    scores.setZero();
    add_product(scores, 1, loadings_, start_normals(seed, first, scores.cols(), loadings_.cols()),
                workers);
  };
}

LatentProcess::Covariances LinearScores::covariances(const std::vector<Index>& columns,
                                                     const Workers& workers) const {
  const Matrix chosen = loadings_(columns, Eigen::indexing::all);
  return [all = product(loadings_, chosen.transpose(), workers)](const std::vector<Index>& rows,
                                                                 const Workers&) -> Matrix {
    return all(rows, Eigen::indexing::all);
  };
}

}  // namespace variates::detail
