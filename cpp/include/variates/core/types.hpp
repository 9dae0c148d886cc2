#pragma once

#include <Eigen/Core>

namespace variates {

using Index = Eigen::Index;
using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

}  // namespace variates
