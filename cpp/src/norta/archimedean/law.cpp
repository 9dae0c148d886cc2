#include "norta/archimedean/law.hpp"

#include "core/checks.hpp"
#include "norta/archimedean/frailty_rows.hpp"
#include "norta/archimedean/frailty_sampler.hpp"
#include "norta/archimedean/rosenblatt.hpp"
#include "norta/archimedean/vector_scores.hpp"
#include "norta/frailty_pairs/pair_model.hpp"

namespace variates::detail {
namespace {

Copula::Parameters archimedean_parameters(std::optional<double> theta, bool is_flipped) {
  Copula::Parameters parameters{{"flipped", is_flipped ? 1 : 0}};
  if (theta) parameters["theta"] = *theta;
  return parameters;
}

class FrailtyCopulaLaw final : public ArchimedeanLaw {
 public:
  FrailtyCopulaLaw(ArchimedeanFamily named, std::optional<double> theta, bool flipped)
      : ArchimedeanLaw(named, theta, flipped) {}

  [[nodiscard]] PairModel pairs(const std::vector<StandardisedLaw>& standards, CorrelationKind kind,
                                double tolerance) const override {
    return archimedean_pairs(*this, standards, kind, tolerance);
  }

  // The shared number is the frailty's logarithm.
  void draw(Stream& stream, std::span<double> shared, MatrixRef /*confined*/,
            const Workers& /*workers*/) const override {
    constexpr Index batch = 128;
    const FrailtySampler sampler(generator());
    Frailties frailties(batch);
    for (Index i = 0; i < std::ssize(shared); ++i) {
      if (i % batch == 0) sampler.draw(stream, frailties);
      shared[i] = frailties.logarithm(i % batch);
    }
  }

  // A variable's exponential comes from its normal, in such a way that its score rises with that.
  void to_scores(Index variable, std::span<double> values,
                 std::span<const double> shared) const override {
    const bool mirrored = is_mirrored(variable);
    for (std::size_t i = 0; i < values.size(); ++i) {
      const Level level = Level::of_score(values[i]).inside().mirrored(mirrored);
      values[i] = std::log(-level.log_below()) - shared[i];
    }
    scores_at_logs(generator(), mirrored, values);
  }

  [[nodiscard]] std::shared_ptr<const RowSource> own_rows(
      const ColumnMaps& maps, const std::vector<GivenScores>& conditions,
      const Workers& workers) const override {
    return frailty_rows(*this, maps, conditions, workers);
  }

  void from_normal(MatrixRef normals) const override { rosenblatt_.from_normal(normals); }

  [[nodiscard]] double transform_nanoseconds(Index variables) const override {
    return rosenblatt_.nanoseconds(variables);
  }

  void to_normal(const ScoreRoot& /*lower*/, Eigen::Ref<RowMatrix> scores) const override {
    rosenblatt_.to_normal(scores);
  }

  [[nodiscard]] Vector log_densities(const ScoreRoot& /*lower*/,
                                     Eigen::Ref<RowMatrix> scores) const override {
    return rosenblatt_.log_densities(scores);
  }

 private:
  Rosenblatt rosenblatt_{*this};
};

Copula archimedean_named(ArchimedeanFamily family, const Copula::Parameters& parameters) {
  const auto theta = parameters.find("theta");
  const double flipped = parameters.contains("flipped") ? parameters.at("flipped") : 0;
  if (flipped != 0 && flipped != 1) {
    refuse("flipped = ", flipped, " must be 0, or 1 for the copula's mirror image.");
  }
  return archimedean_copula(family,
                            theta == parameters.end() ? std::nullopt : std::optional(theta->second),
                            flipped == 1);
}

}  // namespace

ArchimedeanLaw::ArchimedeanLaw(ArchimedeanFamily family, std::optional<double> theta,
                               bool is_flipped)
    : CopulaLaw(std::string(family_name(family)), archimedean_parameters(theta, is_flipped)),
      archimedean_family_(family),
      is_flipped_(is_flipped),
      generator_(theta ? make_generator(family, *theta) : nullptr) {}

const Generator& ArchimedeanLaw::generator() const {
  if (!generator_) {
    refuse("The \"", family(), "\" copula has no theta. Give one, or a target to solve it from.");
  }
  return *generator_;
}

void ArchimedeanLaw::check_variables(Index count) const {
  if (generator().theta() >= 0 || count <= 2) return;
  refuse("theta = ", generator().theta(), " is negative, which Frank's copula allows for two ",
         "variables, but there are ", count, ". Use the Gaussian copula or a t copula.");
}

Copula archimedean_copula(ArchimedeanFamily family, std::optional<double> theta, bool is_flipped) {
  return Copula(std::make_shared<const FrailtyCopulaLaw>(family, theta, is_flipped));
}

Copula clayton_copula(const Copula::Parameters& parameters) {
  return archimedean_named(ArchimedeanFamily::clayton, parameters);
}

Copula gumbel_copula(const Copula::Parameters& parameters) {
  return archimedean_named(ArchimedeanFamily::gumbel, parameters);
}

Copula frank_copula(const Copula::Parameters& parameters) {
  return archimedean_named(ArchimedeanFamily::frank, parameters);
}

Copula joe_copula(const Copula::Parameters& parameters) {
  return archimedean_named(ArchimedeanFamily::joe, parameters);
}

}  // namespace variates::detail

namespace variates {

Copula Copula::clayton(std::optional<double> theta, bool flipped) {
  return detail::archimedean_copula(detail::ArchimedeanFamily::clayton, theta, flipped);
}

Copula Copula::gumbel(std::optional<double> theta, bool flipped) {
  return detail::archimedean_copula(detail::ArchimedeanFamily::gumbel, theta, flipped);
}

Copula Copula::frank(std::optional<double> theta, bool flipped) {
  return detail::archimedean_copula(detail::ArchimedeanFamily::frank, theta, flipped);
}

Copula Copula::joe(std::optional<double> theta, bool flipped) {
  return detail::archimedean_copula(detail::ArchimedeanFamily::joe, theta, flipped);
}

}  // namespace variates
