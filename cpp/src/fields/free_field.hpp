#pragma once

#include "fields/field_scores.hpp"
#include "fields/trend.hpp"
#include "latent/conditioning.hpp"

namespace variates::detail {

/// A field without observations.
class FreeField {
 public:
  FreeField(const std::vector<Marginal>& marginals, const FieldTarget& target, Sites sites,
            const FieldOptions& options);
  FreeField(const FreeField&) = delete;
  FreeField& operator=(const FreeField&) = delete;
  ~FreeField() = default;

  [[nodiscard]] const Sites& sites() const { return sites_; }
  [[nodiscard]] const FieldLaw& law() const { return *law_; }
  [[nodiscard]] const FieldScores& scores() const { return *scores_; }
  [[nodiscard]] const std::optional<ScoreTrend>& trend() const { return trend_; }

  /// The number of values in one field.
  [[nodiscard]] Index size() const { return sites_.values() * law_->channels(); }
  [[nodiscard]] double max_error() const { return scores_->max_error(); }

  void corr(ChannelPair pair, std::span<double> distances, const Workers& workers) const;
  void draw(std::span<double> out, const DrawOptions& options) const;

  /// Fills `out` with whole fields from some scores at its sites. `finish` sees their values there.
  void draw_from(const ScoreSource& scores, const std::optional<Conditioning>& given,
                 FunctionRef<void(DrawsRef&)> finish, std::span<double> out,
                 const DrawOptions& options) const;

 private:
  Sites sites_;
  std::unique_ptr<const FieldLaw> law_;
  std::shared_ptr<const FieldScores> scores_;
  std::optional<ScoreTrend> trend_;
};

}  // namespace variates::detail
