#pragma once

#include "fields/left_out.hpp"
#include "fields/neighbours/neighbour_kriging.hpp"
#include "latent/observation_checks.hpp"

namespace variates::detail {

/// A field with observations: it is drawn freely, at their points too, and then kriged.
class ObservedField {
 public:
  ObservedField(std::shared_ptr<const FreeField> free, FieldObservations observations,
                const Workers& workers);

  [[nodiscard]] const FreeField& free() const { return *free_; }
  [[nodiscard]] const FieldObservations& observations() const { return observations_; }
  [[nodiscard]] double max_error() const { return scores_->max_error(); }
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }
  [[nodiscard]] const std::vector<ObservedScores::Cell>& cells() const { return observed_.cells; }
  [[nodiscard]] Index chain_steps() const { return chain_steps_; }

  [[nodiscard]] std::vector<LeftOutLaw> left_out(const Workers& workers) const;
  void draw(std::span<double> out, const DrawOptions& options) const;

 private:
  void krige_exactly(const ObservationChecks& checks, const Workers& workers);
  void krige_by_neighbours(const ObservationChecks& checks, const Workers& workers);

  /// Warns if none of the observations at these places is correlated with any site.
  void check_reach(const std::vector<Index>& places, double largest_corr, const Workers& workers);

  std::shared_ptr<const FreeField> free_;
  FieldObservations observations_;
  ObservedScores observed_;
  std::shared_ptr<const FieldScores> scores_;
  std::optional<Conditioning> given_;
  std::optional<NeighbourKriging> by_neighbours_;  // in place of that
  Index chain_steps_ = 0;
  std::vector<std::string> warnings_;
};

}  // namespace variates::detail
