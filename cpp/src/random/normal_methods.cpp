#include "random/normal_methods.hpp"

#include <array>
#include <numbers>

#include "numerics/elementary.hpp"
#include "numerics/normal.hpp"
#include "random/blocks.hpp"

namespace variates {
namespace detail {
namespace {

using simd::Doubles;

// z = 0.3522056 ln(x / (1 - x)), with x = (sin(πu/2) + 1.0017416) / 2.0034832 and u = 2v - 1.
void johnson(std::span<double> values) {
  simd::transform(values, values.data(), [](Doubles v) {
    const Doubles sine = simd::sine_of_small(std::numbers::pi * (v - 0.5));
    return 0.3522056 * simd::log_of_normal((1.0017416 + sine) / (1.0017416 - sine));
  });
}

}  // namespace

void uniforms_to_normals(NormalMethod method, std::span<double> values, double* second) {
  if (method == NormalMethod::exact) {
    // The ends count as the nearest uniforms that a stream can give. Sobol points start at 0.
    for (double& u : values) u = u == 0 ? 0x1p-53 : std::min(u, 1 - 0x1p-53);
    normal_quantiles(values, values.data());
    return;
  }
  johnson(values);
  if (method == NormalMethod::johnson) return;
  johnson({second, values.size()});
  for (double& z : values) z = (z + *second++) * (1 / std::numbers::sqrt2);
}

void draw_normals(Stream& stream, NormalMethod method, std::span<double> out) {
  if (method == NormalMethod::exact) {
    stream.fill_normal(out);
    return;
  }
  constexpr std::size_t batch = 256;
  std::array<std::array<double, batch>, 2> uniforms{};
  for (std::size_t first = 0; first < out.size(); first += batch) {
    for (int k = 0; k < uniforms_per_normal(method); ++k) stream.fill_uniform(uniforms[k]);
    uniforms_to_normals(method, uniforms[0], uniforms[1].data());
    std::copy_n(uniforms[0].begin(), std::min(batch, out.size() - first), &out[first]);
  }
}

}  // namespace detail

void fill_normal(std::span<double> out, NormalMethod method, const DrawOptions& options) {
  using namespace detail;
  fill_by_blocks(out, options, 1 << 13, 2,
                 [&](Stream& stream, std::span<double> part, const Workers&) {
                   draw_normals(stream, method, part);
                 });
}

}  // namespace variates
