#include "numerics/simplex.hpp"

#include <algorithm>
#include <cmath>

namespace variates::detail {

Vertex minimise(FunctionRef<double(const std::vector<double>&)> f, const std::vector<double>& start,
                const std::vector<double>& steps, double tolerance) {
  const auto vertex = [&](const std::vector<double>& at) {
    const double value = f(at);
    return Vertex{at, std::isnan(value) ? HUGE_VAL : value};
  };
  const auto along = [&](std::vector<double> from, const std::vector<double>& to, double part) {
    for (std::size_t k = 0; k < from.size(); ++k) from[k] += part * (to[k] - from[k]);
    return from;
  };
  std::vector<Vertex> simplex{vertex(start)};
  for (std::size_t k = 0; k < start.size(); ++k) {
    std::vector<double> at = start;
    at[k] += steps[k];
    if (steps[k] != 0) simplex.push_back(vertex(at));
  }
  const std::size_t last = simplex.size() - 1;
  for (int round = 0;; ++round) {
    std::ranges::stable_sort(simplex, {}, &Vertex::value);
    Vertex& worst = simplex[last];
    if (round == 1000 || !(worst.value - simplex[0].value > tolerance)) return simplex[0];

    std::vector<double> centre = simplex[0].at;
    for (std::size_t k = 1; k < last; ++k) {
      centre = along(centre, simplex[k].at, 1 / static_cast<double>(k + 1));
    }
    const Vertex reflected = vertex(along(centre, worst.at, -1));
    if (reflected.value < simplex[0].value) {
      const Vertex further = vertex(along(centre, worst.at, -2));
      worst = further.value < reflected.value ? further : reflected;
    } else if (reflected.value < simplex[last - 1].value) {
      worst = reflected;
    } else if (const Vertex nearer =
                   vertex(along(centre, worst.at, reflected.value < worst.value ? -0.5 : 0.5));
               nearer.value < std::min(reflected.value, worst.value)) {
      worst = nearer;
    } else {
      for (std::size_t k = 1; k <= last; ++k) {
        simplex[k] = vertex(along(simplex[0].at, simplex[k].at, 0.5));
      }
    }
  }
}

}  // namespace variates::detail
