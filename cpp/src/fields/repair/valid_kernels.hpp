#pragma once

#include "fields/covariance.hpp"
#include "fields/repair/target_scales.hpp"

namespace variates::detail {

/// Kernels near a target's own that are valid on any points, and so are all their
/// mixtures with positive semidefinite matrices. Each is 1 at the lag 0, and has no nugget.
class ValidKernels {
 public:
  /// They are as finely spaced as a count of `most` allows.
  ValidKernels(const FieldTarget& target, TargetScales scales, Index most);

  [[nodiscard]] Index size() const { return std::ssize(profiles_) + std::ssize(products_); }

  /// A column for each kernel.
  [[nodiscard]] Matrix at(const Distances& distances, const Workers& workers) const;

  /// `weights` has a row for each kernel, and a column for each of channel_pairs().
  [[nodiscard]] Covariance::Function mixture(const Matrix& weights, const Workers& workers) const;

  /// The distance √(r[own]² - share r[other]²), for a share that leaves it a norm. It is more
  /// anisotropic than its own metric, which is what crossing kernels of skewed marginals call for.
  struct Norm {
    Index own;
    Index other = 0;
    double share = 0;

    [[nodiscard]] Vector of(const Distances& distances) const;
  };

 private:
  /// A function of one norm: a product of kernels, times a wave in all directions.
  struct Profile {
    Index norm;
    FieldTarget::Term envelope;
    double frequency = 0;
  };

  void add_norms();
  void add_profiles(Index norm, double octaves, bool has_waves);
  void add_own_terms(double octaves);
  void add_products(const FieldTarget::Term& term, double octaves);
  [[nodiscard]] Vector profile_at(const Profile& profile, const Vector& r) const;
  [[nodiscard]] std::vector<double> edges_of(Index norm, const std::vector<Index>& used) const;

  TargetScales scales_;
  std::vector<FieldTarget::Term> own_terms_;  // the target's built-in ones, without their nuggets
  std::vector<Kernel> families_;
  std::vector<Norm> norms_;
  std::vector<Profile> profiles_;
  std::vector<FieldTarget::Term> products_;  // of kernels in several metrics
};

}  // namespace variates::detail
