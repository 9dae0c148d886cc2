#pragma once

#include "core/buffer.hpp"
#include "linalg/product.hpp"
#include "norta/archimedean/generator.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {

/// The frailties of a block of rows, whose size is a multiple of 64. Each is exp(excess) / rate,
/// and the excess is 0 unless the rate is beyond exp(±550).
struct Frailties {
  explicit Frailties(Index size) : rates(size), excesses(size), first(size), second(size) {}

  [[nodiscard]] double logarithm(Index i) const { return excesses[i] - std::log(rates[i]); }
  void set_logarithm(Index i, double value);

  Buffer<double> rates;
  Buffer<double> excesses;
  Buffer<double> first;  // scratch, as is the second
  Buffer<double> second;
};

/// Draws the V of which a generator is the Laplace transform.
class FrailtySampler {
 public:
  explicit FrailtySampler(const Generator& generator);

  void draw(Stream& stream, Frailties& out) const;

  /// How many standard normals the other draw() takes for a row.
  [[nodiscard]] Index drivers() const;

  /// The same law, as far as possible from `normals`, which has a row for each frailty.
  void draw(Stream& stream, const Matrix& normals, Frailties& out) const;

 private:
  void draw_gamma(Stream& stream, double shape, Frailties& out) const;

  // These turn the uniforms in `first` and `second` into frailties.
  void from_uniforms(Frailties& out) const;
  void to_stable(Frailties& out) const;
  void to_logarithmic(Frailties& out) const;
  void to_sibuya(Frailties& out) const;

  ArchimedeanFamily family_;
  bool is_constant_;
  double theta_;                  // its magnitude
  std::vector<double> survival_;  // P(V > n) under Sibuya's law
};

}  // namespace variates::detail
