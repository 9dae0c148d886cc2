#pragma once

#include "sde/plan.hpp"
#include "sde/visits.hpp"

// How the steps of a scheme amplify small displacements, beside how the drift does.
namespace variates::detail {

inline constexpr Index most_directions = 8;
inline constexpr Index most_points = 8;

using Small =
    Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, most_directions, most_directions>;

/// See CompiledModel::slopes.
Program slope_program(const Equation& equation);

/// At most `most_points` of a regime's visits, from all over the run. Each is a time and a state.
std::vector<const double*> some_visits(const Visits& visits, int regime);

/// By Arnoldi's method: for each point, a small matrix whose eigenvalues are the outer ones of the
/// drift's Jacobian, and for a few variables all of them. Those that are not finite are left out.
std::vector<Small> jacobians(const Program& product, Index d,
                             const std::vector<const double*>& points);

double spectral_radius(const Small& slopes);

/// Logarithms of factors of growth over one step.
struct GrowthError {
  /// By which the step outgrows both the drift and a constant.
  double excess;

  /// By which the drift outgrows two steps.
  double lost;
};

/// `step` is the Jacobian times the step's length.
GrowthError growth_error(const Small& step, Scheme scheme);

}  // namespace variates::detail
