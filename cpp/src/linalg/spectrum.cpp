#include "linalg/spectrum.hpp"

#include <Eigen/Eigenvalues>
#include <cmath>
#include <stdexcept>

namespace variates::detail {
namespace {

Spectrum solve(const Matrix& symmetric, int options, const Workers& workers) {
  return workers.run_opaque(std::pow(static_cast<double>(symmetric.rows()), 3), [=] {
    Eigen::SelfAdjointEigenSolver<Matrix> solver(symmetric, options);
    double shift = 0;
    if (solver.info() != Eigen::Success) {
      // It can stall on eigenvalues whose squares underflow, so all are moved away from 0.
      shift = 2 * symmetric.cwiseAbs().colwise().sum().maxCoeff();
      Matrix shifted = symmetric;
      shifted.diagonal().array() += shift;
      solver.compute(shifted, options);
    }
    if (solver.info() != Eigen::Success) {
      throw std::runtime_error("The eigenvalue iteration did not converge.");
    }
    return Spectrum{solver.eigenvalues().array() - shift,
                    options == Eigen::ComputeEigenvectors ? solver.eigenvectors() : Matrix()};
  });
}

}  // namespace

Spectrum spectrum(const Matrix& symmetric, const Workers& workers) {
  return solve(symmetric, Eigen::ComputeEigenvectors, workers);
}

Vector eigenvalues(const Matrix& symmetric, const Workers& workers) {
  return solve(symmetric, Eigen::EigenvaluesOnly, workers).values;
}

double spectral_norm(const Matrix& symmetric, const Workers& workers) {
  return eigenvalues(symmetric, workers).cwiseAbs().maxCoeff();
}

}  // namespace variates::detail
